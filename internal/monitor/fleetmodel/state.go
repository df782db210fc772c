package fleetmodel

import (
	"cmp"
	"math"
	"slices"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
)

// State is what a site carries from one row to the next. The zero value is a
// site in control. It outlives models, and holds only finite numbers.
type State struct {
	Alarm bool    `json:"alarm,omitempty"`
	Level float64 `json:"level,omitempty"`
	// Run covers the rows that speak for a change of state: those outside the
	// limits since the level left zero or, in alarm, those inside since it
	// left its hold.
	Run   monitor.Run `json:"run,omitzero"`
	Blame Blame       `json:"blame,omitempty"`
	// Probation is the rows left in which an alarm would be a relapse.
	Probation int64 `json:"probation,omitempty"`
	Relapses  uint8 `json:"relapses,omitempty"`
}

// hold is the highest level during an alarm: what normal rows must drain.
func (s *State) hold() float64 { return math.Ldexp(threshold, int(min(s.Relapses, maxRelapses))) }

// turn goes into alarm, or out of it.
func (s *State) turn() {
	if s.Alarm {
		*s = State{Probation: probation * int64(s.hold()), Relapses: s.Relapses}
		return
	}
	next := State{Alarm: true, Blame: s.Blame}
	if s.Probation > 0 {
		next.Relapses = min(s.Relapses+1, maxRelapses)
	}
	next.Level = next.hold()
	*s = next
}

// Blame sums the columns' shares over rows, largest first. Its last entry has
// no name, and sums the shares of the columns that did not fit.
type Blame []codec.Contribution

const (
	// blamed is the most columns that a Blame names.
	blamed = 16
	// trace is the share of a row below which a column is not worth an entry.
	trace = 0.002
)

// add returns b with one row's shares added. It leaves b as it was, so that a
// copy of a State is a snapshot.
func (b Blame) add(columns []string, shares []float64) Blame {
	var rest float64
	if len(b) > 0 {
		b, rest = slices.Clone(b[:len(b)-1]), b[len(b)-1].Share
	}
	known, floor := len(b), min(trace, slices.Max(shares))
	for j, share := range shares {
		if share < floor || share == 0 {
			rest += share
		} else if i := slices.IndexFunc(b[:known], func(c codec.Contribution) bool { return c.Column == columns[j] }); i >= 0 {
			b[i].Share += share
		} else {
			b = append(b, codec.Contribution{Column: columns[j], Share: share})
		}
	}
	slices.SortStableFunc(b, func(x, y codec.Contribution) int { return cmp.Compare(y.Share, x.Share) })
	kept := min(len(b), blamed)
	return append(b[:kept], codec.Contribution{Share: rest + b[kept:].sum()})
}

func (b Blame) sum() (sum float64) {
	for _, c := range b {
		sum += c.Share
	}
	return sum
}

func (b Blame) leading() []codec.Contribution { return monitor.Leading(b[:max(len(b)-1, 0)], b.sum()) }
