package mode

import (
	"math"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/pack"
)

// inputs follows the columns that a machine is given.
type inputs struct {
	names []string
	// These are of the first limits.Inputs of them.
	latest []float64 // each one's value, which is held while it is missing
	means  []float64 // and its running means
	parts  []byte    // how it takes part in the situation

	columns []int // their places in a row; these are not stored
}

func newInputs(names []string) inputs {
	n := min(len(names), limits.Inputs)
	return inputs{names: names, latest: slices.Repeat([]float64{math.NaN()}, n), means: make([]float64, n*len(lagRows)), parts: make([]byte, n)}
}

func (in *inputs) locate(columns []string) {
	in.columns = nil
	for j, name := range columns {
		if slices.Contains(in.names, name) {
			in.columns = append(in.columns, j)
		}
	}
	slices.SortFunc(in.columns, func(a, b int) int { return slices.Index(in.names, columns[a]) - slices.Index(in.names, columns[b]) })
}

// take follows them through a row, of which some columns are lost.
func (in *inputs) take(row []float64, lost []int) {
	for i, before := range in.latest {
		if x := row[in.columns[i]]; math.Abs(x) < 1e100 {
			in.latest[i] = x
		}
		means := in.means[i*len(lagRows):]
		for k, rows := range lagRows {
			means[k] += (in.latest[i] - means[k]) / rows
			// A mean that crept on for ever would end in numbers that are slow to compute with.
			if math.IsNaN(before) || math.Abs(in.latest[i]-means[k]) < 1e-100 {
				means[k] = in.latest[i]
			}
		}
		in.parts[i] = partOf(in.latest[i])
		if slices.Contains(lost, in.columns[i]) {
			in.parts[i] = inputAbsent
		}
	}
}

func partOf(x float64) byte {
	switch {
	case math.IsNaN(x):
		return inputAbsent
	case x == 0:
		return inputZero
	}
	return inputOn
}

// point returns the place of the latest row on each axis, in the space of dst.
func (in *inputs) point(dst []float64, age int64) []float64 {
	dst = append(dst[:0], math.Log2(float64(1+min(age, longestTransient))))
	for i, x := range in.latest {
		dst = append(dst, x)
		for k := range lagRows {
			dst = append(dst, x-in.means[i*len(lagRows)+k])
		}
	}
	return dst
}

// resting returns them as they would be if they had long been as in some row.
func (in *inputs) resting(row []float64) inputs {
	rest := newInputs(in.names)
	rest.columns = in.columns
	rest.take(row, nil)
	return rest
}

func (in *inputs) fields(c *pack.Coder, columns []string) {
	names := in.names
	pack.List(c, &names, len(columns), c.Text)
	if !slices.Equal(names, in.names) {
		*in = newInputs(names)
		in.locate(columns)
		c.Require(len(in.columns) == len(names), "it has an input that there is not")
	}
	c.Fixed(in.latest)
	c.Fixed(in.means)
}
