package record

import (
	"crypto/sha256"
	"encoding/hex"
	"strconv"
	"strings"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// advertisedSources is how many of a site's latest sources a producer can see.
const advertisedSources = 32

// CountedHeader returns the values of a checkpoint's store.HeaderCounted.
func CountedHeader(sources []codec.Source) []string {
	var values []string
	for _, source := range sources[max(0, len(sources)-advertisedSources):] {
		if len(source.Spans) > 0 && source.Spans[0].From == 0 {
			values = append(values, sourceLabel(source.ID)+strconv.FormatInt(source.Spans[0].To, 10))
		}
	}
	return values
}

// Counted reads from a checkpoint's header how many leading rows of a source it counts.
func Counted(header store.Header, source string) (int64, error) {
	for _, value := range header[store.HeaderCounted] {
		if rows, ok := strings.CutPrefix(value, sourceLabel(source)); ok {
			return strconv.ParseInt(rows, 10, 64)
		}
	}
	return 0, nil
}

// sourceLabel stands for a source in a header, whatever text its name holds.
func sourceLabel(source string) string {
	sum := sha256.Sum256([]byte(source))
	return hex.EncodeToString(sum[:16]) + "="
}
