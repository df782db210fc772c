package codec

import (
	"encoding/json"
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// A heading is column names that have passed the check, and their JSON.
type heading struct {
	columns []string
	json    string
}

// latestHeadings save checking and encoding the same names for every message. In a wide or short
// shard they would cost more than the values. A few columns do not displace many.
var latestHeadings [2]atomic.Pointer[heading]

func latestHeading(columns []string) *atomic.Pointer[heading] {
	return &latestHeadings[min(len(columns)/manyColumns, 1)]
}

func knownHeading(columns []string) *heading {
	if h := latestHeading(columns).Load(); h != nil && slices.Equal(h.columns, columns) {
		return h
	}
	return nil
}

func checkWidth(width int) error {
	if width > limits.Columns {
		return fmt.Errorf("%d columns is over the limit of %d", width, limits.Columns)
	}
	return nil
}

// checkColumns makes sure that columns could be those of a pipeline.
func checkColumns(columns []string) error {
	if err := checkWidth(len(columns)); err != nil || knownHeading(columns) != nil {
		return err
	}
	seen := make(map[string]struct{}, len(columns))
	for i, column := range columns {
		if err := names.Check(column); err != nil {
			return fmt.Errorf("column %d: %w", i+1, err)
		}
		if seen[column] = struct{}{}; len(seen) <= i {
			return fmt.Errorf("column %s appears twice", names.Quote(column))
		}
	}
	latestHeading(columns).Store(&heading{slices.Clone(columns), columnsJSON(columns)})
	return nil
}

const manyColumns = 256

func columnsJSON(columns []string) string {
	if len(columns) == 0 {
		return ""
	}
	if h := knownHeading(columns); h != nil {
		return h.json
	}
	text, _ := json.Marshal(columns) // strings always marshal
	return string(text)
}
