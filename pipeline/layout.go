package pipeline

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/pca"
)

// A layout puts rows into the order of a list of columns.
type layout struct {
	columns []string

	// The last shard's columns, and where each of ours is among them.
	theirs   []string
	index    []int
	mismatch *names.MismatchError
}

// ownColumns returns the names that a shard gives its columns, numbering them if
// it gives none.
func ownColumns(shard codec.Shard) []string {
	if shard.Columns != nil {
		return shard.Columns
	}
	columns := make([]string, shard.Width)
	for j := range columns {
		columns[j] = "c" + strconv.Itoa(j+1)
	}
	return columns
}

// arrange returns a shard's values in the layout's order. They are the shard's own
// if the order is the same. Under hold, a column that is absent is missing from
// every row; otherwise it is an error, as an extra column always is.
func (l *layout) arrange(shard codec.Shard, hold bool) ([]float64, error) {
	p, width := len(l.columns), shard.Width
	if shard.Columns == nil && width != p {
		return nil, fmt.Errorf("its rows have %d values and the pipeline has %d columns: %s", width, p, names.List(l.columns))
	}
	if shard.Columns == nil || slices.Equal(shard.Columns, l.columns) {
		return shard.Values, nil
	}
	if l.index == nil || !slices.Equal(shard.Columns, l.theirs) {
		var err error
		l.theirs, l.mismatch = slices.Clone(shard.Columns), nil
		if l.index, err = names.Match(l.columns, shard.Columns); err != nil && !errors.As(err, &l.mismatch) {
			l.index = nil
			return nil, err
		}
	}
	if m := l.mismatch; m != nil && (!hold || len(m.Extra) > 0 || width == 0) {
		err := fmt.Errorf("its columns are not the pipeline's: %w", m)
		if len(m.Missing) > 0 && len(shard.Ignored) > 0 {
			err = fmt.Errorf("%w (not numeric: %s)", err, names.List(shard.Ignored))
		}
		return nil, err
	}
	values := make([]float64, 0, len(shard.Values)/width*p)
	for row := range slices.Chunk(shard.Values, width) {
		for _, j := range l.index {
			if j < 0 {
				values = append(values, math.NaN())
			} else {
				values = append(values, row[j])
			}
		}
	}
	return values, nil
}

// checkRange refuses a finite value that is too large for the moments.
func checkRange(values []float64, columns []string) error {
	for i, v := range values {
		if size := math.Abs(v); size > pca.MaxValue && size <= math.MaxFloat64 {
			return fmt.Errorf("row %d, column %s: %g is too large to square; the limit is %g",
				i/len(columns)+1, names.Quote(columns[i%len(columns)]), v, pca.MaxValue)
		}
	}
	return nil
}
