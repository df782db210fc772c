package site

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/row"
	"github.com/eigenfleet/eigenfleet/pca"
)

// An order puts rows into the order of a list of columns.
type order struct {
	columns []string
	renames names.Renames

	// The fields of the last batch, and the position among them of each column, or -1.
	given   []string
	index   []int
	matched int
}

// match pairs the columns with a batch's fields.
func (o *order) match(fields []string) {
	if o.index != nil && slices.Equal(fields, o.given) {
		return
	}
	o.given = slices.Clone(fields)
	o.index, _ = names.Match(o.columns, o.renames.Apply(fields))
	if slices.Max(o.index) < 0 {
		o.matchEnds()
	}
	o.matched = 0
	for _, j := range o.index {
		if j >= 0 {
			o.matched++
		}
	}
}

// matchEnds is for a sender that wraps its readings, so that it has pump.flow for the column
// flow, or the other way round. Of several wrappers it takes the one that holds most columns,
// and none if two do.
func (o *order) matchEnds() {
	var best []int
	most := 0
	try := func(columns, fields []string) {
		index, _ := names.Match(columns, fields)
		switch n := len(slices.DeleteFunc(slices.Clone(index), func(j int) bool { return j < 0 })); {
		case n > most:
			best, most = index, n
		case n == most:
			best = nil
		}
	}
	for _, wrapper := range wrappers(o.given) {
		try(o.columns, unwrap(o.given, wrapper))
	}
	if own := wrappers(o.columns); len(own) == 1 {
		try(unwrap(o.columns, own[0]), o.given)
	}
	if best != nil {
		o.index = best
	}
}

// wrappers returns the first few distinct texts that come before a name's last dot.
func wrappers(fields []string) (found []string) {
	const most = 16
	for _, name := range fields {
		if wrapper := name[:strings.LastIndexByte(name, '.')+1]; wrapper != "" && len(found) < most && !slices.Contains(found, wrapper) {
			found = append(found, wrapper)
		}
	}
	return found
}

func unwrap(fields []string, wrapper string) []string {
	bare := make([]string, len(fields))
	for j, name := range fields {
		bare[j] = strings.TrimPrefix(name, wrapper)
	}
	return bare
}

// arrange returns a batch's values in the order of the columns, with a missing cell for each
// that it lacks. They are the batch's own if that is its order too.
func (o *order) arrange(b *row.Batch) (values []float64, shared bool, _ error) {
	p := len(o.columns)
	switch {
	case b.Columns == nil && b.Width != p:
		return nil, false, fmt.Errorf("its rows have %d values and the pipeline has %d columns: %s", b.Width, p, names.List(o.columns))
	case b.Columns == nil || slices.Equal(b.Columns, o.columns):
		return b.Values, true, nil
	}
	o.match(b.Columns)
	return names.PickRows(b.Values, b.Width, o.index), false, nil
}

// IsTooLarge reports whether a value is finite, and too large for the moments.
func IsTooLarge(v float64) bool { return math.Abs(v) > pca.MaxValue && monitor.IsFinite(v) }

// checkBatches refuses such a value, unless it is a code for no data that is yet to be taken out.
func checkBatches(batches []row.Batch, columns []string) error {
	for k := range batches {
		for i, v := range batches[k].Values {
			if IsTooLarge(v) && (!batches[k].Raw || !field.IsCode(v)) {
				return fmt.Errorf("row %d, column %s: %g is too large to square; the limit is %g",
					i/len(columns)+1, names.Quote(columns[i%len(columns)]), v, pca.MaxValue)
			}
		}
	}
	return nil
}
