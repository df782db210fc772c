package site

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/stream/config"
	"github.com/eigenfleet/eigenfleet/pca"
)

// An Order puts rows into the order of a list of columns.
type Order struct {
	Columns []string

	// The columns of the last shard, and the position in it of each of Columns.
	given    []string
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

// A Run is rows that follow one another in a source, in the pipeline's column order.
type Run struct {
	values []float64
	source string
	offset int64
	hold   bool
}

func (r Run) span(p int) codec.Span {
	return codec.Span{From: r.offset, To: r.offset + int64(len(r.values)/p)}
}

// Runs arranges the shards of one message. Those that name no policy for missing cells
// get the one given.
func (o *Order) Runs(shards []codec.Shard, missing string) ([]Run, error) {
	var runs []Run
	size := 0
	for _, shard := range shards {
		r := Run{source: shard.Source, offset: shard.Offset, hold: cmp.Or(shard.Missing, missing) == config.MissingHold}
		rows := shard.Rows()
		if size += 8 * rows * len(o.Columns); size > limits.ShardBytes {
			return nil, fmt.Errorf("with all %d columns its rows exceed %d bytes", len(o.Columns), limits.ShardBytes)
		}
		if r.offset < 0 || r.offset > math.MaxInt64-int64(rows) {
			return nil, fmt.Errorf("its row offset %d is out of range", r.offset)
		}
		var err error
		if r.values, err = o.arrange(shard, r.hold); err != nil {
			return nil, err
		}
		if rows > 0 {
			runs = append(runs, r)
		}
	}
	return runs, nil
}

// FirstColumns returns the columns that the shards of a pipeline's first message would
// fix, or none if they have no rows. It fails if a tally would refuse them.
func FirstColumns(shards []codec.Shard, missing string) ([]string, error) {
	if len(shards) == 0 {
		return nil, nil
	}
	own := Order{Columns: ownColumns(shards[0])}
	if err := config.CheckColumns(own.Columns); err != nil {
		return nil, err
	}
	runs, err := own.Runs(shards, missing)
	if err != nil || len(runs) == 0 {
		return nil, err
	}
	return own.Columns, checkRuns(runs, own.Columns)
}

func checkRuns(runs []Run, columns []string) error {
	for _, r := range runs {
		if err := CheckRange(r.values, columns); err != nil {
			return err
		}
	}
	return nil
}

// arrange returns a shard's values in the order of Columns. They are the shard's own
// if that is its order too. Under hold, a column that is absent is missing from
// every row; otherwise it is an error, as an extra column always is.
func (o *Order) arrange(shard codec.Shard, hold bool) ([]float64, error) {
	p, width := len(o.Columns), shard.Width
	if shard.Columns == nil && width != p {
		return nil, fmt.Errorf("its rows have %d values and the pipeline has %d columns: %s", width, p, names.List(o.Columns))
	}
	if shard.Columns == nil || slices.Equal(shard.Columns, o.Columns) {
		return shard.Values, nil
	}
	if o.index == nil || !slices.Equal(shard.Columns, o.given) {
		var err error
		o.given, o.mismatch = slices.Clone(shard.Columns), nil
		if o.index, err = names.Match(o.Columns, shard.Columns); err != nil && !errors.As(err, &o.mismatch) {
			o.index = nil
			return nil, err
		}
	}
	if m := o.mismatch; m != nil && (!hold || len(m.Extra) > 0 || width == 0) {
		err := fmt.Errorf("its columns are not the pipeline's: %w", m)
		if len(m.Missing) > 0 && len(shard.Ignored) > 0 {
			err = fmt.Errorf("%w (not numeric: %s)", err, names.List(shard.Ignored))
		}
		return nil, err
	}
	values := make([]float64, 0, len(shard.Values)/width*p)
	for row := range slices.Chunk(shard.Values, width) {
		for _, j := range o.index {
			if j < 0 {
				values = append(values, math.NaN())
			} else {
				values = append(values, row[j])
			}
		}
	}
	return values, nil
}

// CheckRange refuses a finite value that is too large for the moments.
func CheckRange(values []float64, columns []string) error {
	for i, v := range values {
		if size := math.Abs(v); size > pca.MaxValue && size <= math.MaxFloat64 {
			return fmt.Errorf("row %d, column %s: %g is too large to square; the limit is %g",
				i/len(columns)+1, names.Quote(columns[i%len(columns)]), v, pca.MaxValue)
		}
	}
	return nil
}
