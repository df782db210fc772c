package mode

import (
	"bytes"
	"cmp"
	"math"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/pack"
)

const (
	// An effect is final once it is as sure as a mean of effectRows.
	effectRows = 512
	// The inputs of a situation share effectKnots, and mostEffects situations are kept.
	effectKnots, mostEffects = 16, 8
)

// Effects holds what the inputs and the state add to each column, as that was first learned. The
// curves of a [Detector] follow a machine as it ages. These do not, so wear shows against them.
type Effects struct {
	list []*effect

	// Work space.
	parts     []byte
	predicted prediction
	point     []float64
	errors    []float64
}

// An effect is that of one situation. It has an axis for each input.
type effect struct {
	state  int64
	inputs []byte // how each takes part
	rows   int64
	curves
}

// Predict returns each column's effect in a situation, or nil if that would be a guess. Where the
// effect is not yet final, it learns excess, unless that is empty: by how much each column is above its
// level now, or NaN. The result is good until the next call.
func (e *Effects) Predict(in *monitor.Situation, columns int, excess []float64) []float64 {
	s := e.find(in, columns)
	s.explore(in.Inputs)
	e.point = append(append(e.point[:0], in.Inputs...), 0) // there is an axis even without inputs
	s.predict(&e.predicted, e.point)
	if len(excess) > 0 && e.predicted.leverage*effectRows > 1 {
		e.errors = zeros(e.errors, columns)
		for j, x := range excess {
			e.errors[j] = x - e.predicted.mean[j]
			if math.IsNaN(s.origin[j]) {
				s.origin[j] = x
			}
		}
		s.learn(&e.predicted, e.errors, 1)
	}
	s.rows++
	if e.predicted.guess {
		return nil
	}
	return e.predicted.mean
}

// find returns the effect of a situation. A new one may take the place of the rarest.
func (e *Effects) find(in *monitor.Situation, columns int) *effect {
	e.parts = e.parts[:0]
	for _, x := range in.Inputs {
		e.parts = append(e.parts, partOf(x))
	}
	for _, s := range e.list {
		if s.state == in.State && bytes.Equal(s.inputs, e.parts) {
			return s
		}
	}
	if len(e.list) == mostEffects {
		rarest := slices.MinFunc(e.list, func(a, b *effect) int { return cmp.Compare(a.rows, b.rows) })
		e.list = slices.DeleteFunc(e.list, func(s *effect) bool { return s == rarest })
	}
	s := &effect{state: in.State, inputs: slices.Clone(e.parts), curves: newCurves(columns)}
	e.list = append(e.list, s)
	return s
}

// explore gives the curves the knots that some inputs need. A single knot on any axis is a constant.
func (s *effect) explore(inputs []float64) {
	on := bytes.Count(s.inputs, []byte{inputOn})
	for axis, part := range s.inputs {
		if part == inputOn {
			s.cover(axis, inputs[axis], max(min(effectKnots/on, mostKnots), lagKnots))
		}
	}
	if len(s.knots) == 0 {
		s.cover(0, 0, lagKnots)
	}
}

// Reorder makes column i what column index[i] was, or a new one if that is -1.
func (e *Effects) Reorder(index []int) {
	for _, s := range e.list {
		s.reorder(index)
	}
}

// Bytes estimates the memory that they hold.
func (e *Effects) Bytes() (bytes int64) {
	for _, s := range e.list {
		bytes += 16 * int64(s.size())
	}
	return bytes
}

// Fields codes them.
func (e *Effects) Fields(c *pack.Coder, columns int) {
	pack.List(c, &e.list, mostEffects, func(s **effect) {
		if *s == nil {
			*s = &effect{curves: newCurves(columns)}
		}
		c.Ints(&(*s).state, &(*s).rows)
		c.Bytes(&(*s).inputs)
		(*s).fields(c, max(len((*s).inputs), 1))
	})
}
