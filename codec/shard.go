package codec

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"

	"github.com/eigenfleet/eigenfleet/internal/arrowio"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// The keys of a shard's Arrow metadata.
const (
	keyFormat  = "eigenfleet.format"
	keyColumns = "eigenfleet.columns"
	keySource  = "eigenfleet.source"
	keyOffset  = "eigenfleet.offset"
	keyMissing = "eigenfleet.missing"
)

const (
	cellBytes = 8
	// shardFraming is more than an encoded shard needs beside its names and values.
	shardFraming = 1024
	// maxOffset leaves room to add any number of rows without overflow.
	maxOffset = 1 << 62
)

// Shard is a run of rows from one site.
type Shard struct {
	// Columns names the variables. It is nil if the sender gave no names, and
	// they are then known by position.
	Columns []string
	// Width is the number of values in a row. Decoding always sets it; encoding
	// needs it only if Columns is nil.
	Width int
	// Values holds the rows one after another, with NaN for a missing cell.
	Values []float64
	// Source identifies the sequence of rows that these belong to, and Offset is
	// the position of the first in it. Together they let rows that are sent twice
	// count once. Without a Source, Offset means nothing.
	Source string
	Offset int64
	// Missing says what to do about a missing cell: "skip" the row, or "hold" the
	// column's last value. If empty, the pipeline decides.
	Missing string
	// Ignored names the fields that decoding left out as not being variables.
	Ignored []string
}

// Rows returns the number of rows in s.
func (s Shard) Rows() int { return len(s.Values) / max(s.width(), 1) }

func (s Shard) width() int {
	if len(s.Columns) > 0 {
		return len(s.Columns)
	}
	return s.Width
}

// AppendShard appends s to dst as an Arrow IPC stream. The stream keeps the values
// in row order, so that encoding copies them once and decoding need not.
func AppendShard(dst []byte, s Shard) ([]byte, error) {
	if err := s.validate(); err != nil {
		return nil, fmt.Errorf("encoding a shard: %w", err)
	}
	// What changes from shard to shard goes with the record batch, and so a
	// decoder sees the same schema each time.
	columns := columnsJSON(s.Columns)
	ofSchema := metadata(keyFormat, strconv.Itoa(Format), keyColumns, columns, keyMissing, s.Missing)
	var ofBatch arrow.Metadata
	if s.Source != "" {
		ofBatch = metadata(keySource, s.Source, keyOffset, strconv.FormatInt(s.Offset, 10))
	}
	rows := arrowio.Rows(s.Values, s.width())
	schema := arrow.NewSchema([]arrow.Field{{Name: "values", Type: rows.DataType()}}, &ofSchema)
	dst = slices.Grow(dst, shardFraming+len(columns)+len(s.Source)+cellBytes*len(s.Values))
	return arrowio.AppendStream(dst, array.NewRecordBatchWithMetadata(schema, []arrow.Array{rows}, int64(rows.Len()), ofBatch))
}

// ShardRows returns how many rows [AppendShard] can encode in maxBytes, which is
// 0 if not even one fits.
func ShardRows(columns []string, source string, maxBytes int) int {
	room := min(maxBytes, limits.ShardBytes) - shardFraming - len(columnsJSON(columns)) - len(source)
	return max(room, 0) / (cellBytes * max(len(columns), 1))
}

func columnsJSON(columns []string) string {
	if len(columns) == 0 {
		return ""
	}
	text, _ := json.Marshal(columns) // strings always marshal
	return string(text)
}

// metadata pairs up keys and values, and leaves out the empty values.
func metadata(pairs ...string) arrow.Metadata {
	var keys, values []string
	for pair := range slices.Chunk(pairs, 2) {
		if pair[1] != "" {
			keys, values = append(keys, pair[0]), append(values, pair[1])
		}
	}
	return arrow.NewMetadata(keys, values)
}

func (s Shard) validate() error {
	width := s.width()
	switch {
	case width <= 0:
		return errors.New("it has no columns")
	case len(s.Values)%width != 0:
		return fmt.Errorf("%d values do not make whole rows of %d", len(s.Values), width)
	}
	if err := errors.Join(checkWidth(width), checkSize(cellBytes*len(s.Values), limits.ShardBytes)); err != nil {
		return err
	}
	return errors.Join(checkColumns(s.Columns), s.checkOrigin())
}

// checkOrigin checks the fields that say where rows come from and how to take them.
func (s Shard) checkOrigin() error {
	if s.Missing != "" && s.Missing != "skip" && s.Missing != "hold" {
		return fmt.Errorf("the rule for missing values is %s, not skip or hold", names.Quote(s.Missing))
	}
	if s.Source == "" {
		return nil
	}
	if err := names.Check(s.Source); err != nil {
		return fmt.Errorf("source %w", err)
	}
	if s.Offset < 0 || s.Offset > maxOffset {
		return fmt.Errorf("offset %d is not between 0 and 2^62", s.Offset)
	}
	return nil
}

// wholeNumber reads an offset or a version, which a writer may have held as a float.
func wholeNumber(field, text string) (int64, error) {
	n, err := strconv.ParseInt(strings.TrimSuffix(text, ".0"), 10, 64)
	if err != nil || n < 0 {
		return 0, fmt.Errorf("%s is %s, not a whole number from 0 up", field, names.Quote(text))
	}
	return n, nil
}

// ShardDecoder decodes shards, and is quickest when one has the same columns as
// the last. The zero value is ready. It is not safe for concurrent use.
type ShardDecoder struct {
	arrow *arrowDecoder
	json  jsonDecoder
}

// Decode reads a payload of Arrow IPC or JSON. It returns a shard for each record
// batch, or for each run of JSON rows that have the same fields and follow on in
// their source; none of them is empty. After an error it returns no rows at all.
//
// The shards stay valid after later calls, but must not be changed: Values shares
// the memory of a payload from [AppendShard] that is aligned to 8 bytes, and
// Columns is the very same slice for as long as the payloads' columns are equal.
func (d *ShardDecoder) Decode(payload []byte) ([]Shard, error) {
	shards, err := d.decode(payload)
	if err != nil {
		return nil, classify("shard", err)
	}
	return shards, nil
}

func (d *ShardDecoder) decode(payload []byte) ([]Shard, error) {
	if err := checkSize(len(payload), limits.ShardBytes); err != nil {
		return nil, err
	}
	if arrowio.Detect(payload) {
		if d.arrow == nil {
			d.arrow = new(arrowDecoder)
		}
		shards, err := d.arrow.decode(payload)
		if err != nil {
			d.arrow = nil // it may be holding on to the payload
		}
		return shards, err
	}
	switch text := bytes.TrimLeft(bytes.TrimPrefix(payload, byteOrderMark), " \t\r\n"); {
	case len(text) == 0:
		return nil, errors.New("the message is empty")
	case text[0] != '{' && text[0] != '[':
		return nil, fmt.Errorf("neither Arrow IPC nor a JSON object or array in UTF-8: it starts with %q", text[:min(len(text), 24)])
	default:
		return d.json.decode(payload, len(payload)-len(text))
	}
}
