package mode

import (
	"math"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
)

// Follow learns the row, unless it is part of a fault.
func (d *Detector) Follow(r *monitor.Row) {
	h := &d.rhythm
	if c := h.current; c != nil && r.Time != codec.NoTime {
		noticed := 0.0
		if r.Suspect {
			noticed = 1
		}
		c.noticed += (noticed - c.noticed) * 2 / float64(min(c.rows, stateRows)+1)
		h.disputed = h.disputed || r.Disputed && c != h.main
		d.habit.take(r.Time/int64(time.Second), r.Suspect, c == h.expected && !r.Disputed)
	}
	s := d.current
	if s == nil {
		return
	}
	d.deviates = r.Suspect && !r.Untold
	if r.Renewed {
		d.recentring = firstRows
	}
	if d.recentring > 0 {
		d.recentre()
		return
	}
	if !d.mayLearn(r) {
		return
	}
	d.values = append(d.values[:0], d.outputs...)
	for _, j := range r.Lost {
		d.values[j] = math.NaN()
	}
	d.errors = zeros(d.errors, len(d.columns))
	s.learn(&d.predicted, d.values, d.usual, d.errors)
}

// mayLearn reports whether the latest row may shape the curves. They must not take up a fault
// before the baseline has seen enough of it, and must learn a row that cannot be judged otherwise.
func (d *Detector) mayLearn(r *monitor.Row) bool {
	s, e := d.current, &d.predicted
	score, limit := r.Scorer.Score()
	switch {
	case d.rhythm.current != nil && d.rhythm.outOfPlace() && (s.state != 0 || !slices.Contains(s.inputs, inputZero)):
		// Unless an input accounts for it, this is not the situation that it is taken for.
		return false
	case s.rows < firstRows || d.unjudged > firstRows:
		return true
	case e.guess || r.Switched:
		return !d.deviates
	case r.Frozen && s.rows >= establishedRows && e.leverage*firstRows < 1:
		return false
	}
	return !r.Suspect && !(score > limit/4) || r.Tolerated
}

// recentre follows the baseline to a new normal, over firstRows rows. The change is taken out of the
// errors, so that the curves do not learn it, and added to what the baseline is shown. It holds for
// the current situation, and for those in which a column has the same level.
func (d *Detector) recentre() {
	rate := 1 / float64(1+firstRows-d.recentring)
	d.recentring--
	for j, x := range d.outputs {
		shown, step := (d.values[j]-d.anchor[j])*rate, (x-d.predicted.mean[j])*rate
		if !monitor.IsFinite(shown + step) {
			continue
		}
		d.anchor[j] += shown
		for _, s := range slices.DeleteFunc(slices.Clone(d.situations), func(s *situation) bool { return !s.alike(d.current, j) }) {
			s.origin[j] += step
			s.columns[j].level += step
		}
	}
}
