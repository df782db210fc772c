package mode

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
)

// namedInputs is the most inputs that the description of a situation names.
const namedInputs = 3

// States implements [monitor.StateKeeper].
func (d *Detector) States() []codec.KnownState {
	states := d.describeSituations()
	if when := d.habit.String(); when != "" {
		states = append(states, codec.KnownState{Basis: codec.BasisClock, When: "a small deviation, " + when})
	}
	return states
}

// describeSituations lists those that are judged, or that the site is in, the commonest first.
func (d *Detector) describeSituations() (states []codec.KnownState) {
	listed := slices.DeleteFunc(slices.Clone(d.situations), func(s *situation) bool {
		return s.rows < firstRows && s != d.current && s.state == 0 || s.state != 0 && d.rhythm.byID(s.state) == nil
	})
	if len(listed) < 2 {
		return nil
	}
	slices.SortStableFunc(listed, func(a, b *situation) int { return cmp.Compare(b.rows, a.rows) })
	columns := d.mostApart(listed)
	main := listed[max(slices.IndexFunc(listed, func(s *situation) bool { return s.state == 0 }), 0)]
	for _, s := range listed {
		state := codec.KnownState{Basis: codec.BasisUsual, Current: s == d.current, Rows: s.rows}
		when := d.contrast(s, main)
		if s.state != 0 {
			state.Basis, when = codec.BasisClock, slices.Insert(when, 0, cmp.Or(d.rhythm.byID(s.state).String(), "not lately"))
		} else if s != main {
			state.Basis = codec.BasisInputs
		}
		state.When = strings.Join(when, "; ")
		for _, j := range columns {
			if x := s.columns[j].level; monitor.IsFinite(x + s.origin[j]) {
				state.Levels = append(state.Levels, codec.Level{Column: d.columns[j], Value: rounded(x, math.Sqrt(s.variance()[j]+main.variance()[j]/100))})
			}
		}
		states = append(states, state)
	}
	return states
}

func (h *rhythm) byID(id int64) *state {
	if i := slices.IndexFunc(h.states, func(s *state) bool { return s.id == id }); i >= 0 {
		return h.states[i]
	}
	return nil
}

// mostApart returns the columns whose levels differ most from those of the first situation.
func (d *Detector) mostApart(situations []*situation) (columns []int) {
	first, apart := situations[0], make([]float64, len(d.columns))
	for j := range apart {
		for _, s := range situations {
			if distance := math.Abs(s.columns[j].level-first.columns[j].level) / math.Sqrt(s.variance()[j]+first.variance()[j]); distance > apart[j] {
				apart[j] = distance
			}
		}
		if apart[j] > 1 {
			columns = append(columns, j)
		}
	}
	slices.SortStableFunc(columns, func(a, b int) int { return cmp.Compare(apart[b], apart[a]) })
	return columns[:min(len(columns), codec.MostStateLevels)]
}

// contrast says in which inputs a situation differs from another.
func (d *Detector) contrast(s, other *situation) (parts []string) {
	for i, part := range s.inputs {
		if part != other.inputs[i] {
			parts = append(parts, d.inputs.names[i]+[]string{inputOn: " is not 0", inputZero: " is 0", inputAbsent: " has no sound value"}[part])
		}
	}
	if len(parts) > namedInputs {
		return append(parts[:namedInputs], "and more")
	}
	return parts
}

// rounded drops the digits of x that are far below its spread.
func rounded(x, spread float64) float64 {
	if math.Abs(x) < spread/100 {
		return 0
	}
	return monitor.Rounded(x, int(max(min(2+math.Log10(math.Abs(x)/max(spread, 1e-300)), 8), 2)))
}
