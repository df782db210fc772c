package columnar

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"

	"github.com/eigenfleet/eigenfleet/internal/arrowio"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// namesSites reports whether a column of type t can say which site a row is from.
func namesSites(t arrow.DataType) bool {
	switch t := arrowio.ValueType(t); t.ID() {
	case arrow.STRING, arrow.LARGE_STRING, arrow.STRING_VIEW, arrow.BINARY, arrow.LARGE_BINARY, arrow.BINARY_VIEW,
		arrow.BOOL, arrow.DATE32, arrow.DATE64, arrow.TIME32, arrow.TIME64, arrow.TIMESTAMP:
		return true
	case arrow.FIXED_SIZE_BINARY:
		return t.(*arrow.FixedSizeBinaryType).ByteWidth <= limits.NameBytes
	default:
		return arrowio.Numeric(t)
	}
}

// appendTexts appends the elements of column in [from, to) as text. A run of one
// value shares one string.
func appendTexts(texts []string, column arrow.Array, from, to int) []string {
	previous := ""
	for i := from; i < to; i++ {
		text := siteText(arrowio.Resolve(column, i))
		if text = text[:min(len(text), limits.NameBytes+1)]; text != previous {
			previous = strings.Clone(text)
		}
		texts = append(texts, previous)
	}
	return texts
}

func appendSites(sites []string, column arrow.Array, from, to int) ([]string, error) {
	sites = appendTexts(sites, column, from, to)
	if i := slices.IndexFunc(sites, func(site string) bool { return len(site) > limits.NameBytes }); i >= 0 {
		return nil, fmt.Errorf("site name %s is over the limit of %d bytes", names.Quote(sites[i]), limits.NameBytes)
	}
	return sites, nil
}

// siteText returns a string that may share the memory of column.
func siteText(column arrow.Array, i int) string {
	if arrowio.IsNull(column, i) {
		return ""
	}
	switch a := column.(type) {
	case array.StringLike:
		return a.Value(i)
	case interface{ ValueString(int) string }:
		return a.ValueString(i)
	case *array.FixedSizeBinary:
		return fixedText(a.Value(i))
	case *array.Timestamp:
		t := a.DataType().(*arrow.TimestampType)
		if t.TimeZone == "" {
			return a.Value(i).ToTime(t.Unit).Format("2006-01-02T15:04:05.999999999")
		}
		return a.Value(i).ToTime(t.Unit).Format(time.RFC3339Nano)
	case *array.Float32:
		return strconv.FormatFloat(float64(a.Value(i)), 'f', -1, 32)
	}
	if t := column.DataType(); arrowio.Numeric(t) && !arrow.IsInteger(t.ID()) {
		var cell [1]float64
		arrowio.Widen(cell[:], 1, column, i, i+1)
		return strconv.FormatFloat(cell[0], 'f', -1, 64)
	}
	return column.ValueStr(i)
}

// fixedText shows bytes that are padded text as that text, and others, such as a
// UUID, in hexadecimal.
func fixedText(value []byte) string {
	if text := strings.TrimRight(string(value), "\x00"); names.Printable(text) == text {
		return text
	}
	return fmt.Sprintf("%x", value)
}
