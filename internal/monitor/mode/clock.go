package mode

import (
	"math"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/monitor"
)

// Where a state may begin or end, a deviation is held back for changeSeconds, up to mostPatience rows.
const changeSeconds, mostPatience = 30 * 60, 600

// surelyNoticed is the share of a state's rows that the baseline must have found suspect to have kept it apart.
const surelyNoticed = 0.8

// followClock gives the row to the rhythm, and returns the age that a new situation would have.
func (d *Detector) followClock(r *monitor.Row) (age int64) {
	h := &d.rhythm
	before := h.expected
	now := r.Time / int64(time.Second)
	step := h.take(d.outputs, r.Noise, now, r.Frozen || d.announced(r.Noise))
	r.Tolerated = h.current == h.expected && !r.Frozen && d.habit.due(now)
	if h.changing && r.Pace.Step > 0 {
		r.Patience = max(int64(min(changeSeconds/r.Pace.Step, mostPatience)), inputPatience)
	}
	switch s := step.learned; {
	case s == nil:
	case s.noticed < surelyNoticed || h.main.noticed > 0.5:
		// The baseline did not tell the two apart, so it and the curves have learned a mixture of them.
		d.situations, d.current, r.Afresh = nil, nil, true
	case d.current == nil:
		d.begin(r)
	}
	if h.expected != before && !step.switched {
		return longestTransient
	}
	return 0
}

// announced reports whether the inputs account for the state that the site is in, as when a command
// stops it every night: the baseline has not noticed it, and its levels are no part of the errors.
func (d *Detector) announced(noise []float64) bool {
	c, main := d.rhythm.current, d.rhythm.main
	if len(d.inputs.names) == 0 || d.current == nil || c == main || c.noticed >= surelyNoticed {
		return false
	}
	for j, variance := range d.current.variance() {
		if step := c.mean[j] - main.mean[j]; c.apart(main, j, noise) >= distinctSpreads && variance*distinctSpreads*distinctSpreads > step*step {
			return false
		}
	}
	return true
}

// begin makes the first situation, for a site whose baseline has so far had its rows unchanged.
func (d *Detector) begin(r *monitor.Row) {
	main, all := d.rhythm.main, make([]int, len(d.columns))
	s := newSituation(0, nil, len(d.columns))
	s.explore(d.inputs.point(nil, longestTransient), 0)
	s.rows, s.scales, s.knots[0].rows, s.covariance[0] = main.rows, true, firstRows, 1/float64(min(main.rows, memoryRows))
	for j, spread := range main.spread {
		all[j], s.origin[j], s.errors[j], s.columns[j].level = j, main.mean[j], spread*spread*math.Pi/2, main.mean[j]
	}
	d.anchor, d.noise = r.Scorer.Expect(r.Cells, all), make([]float64, len(all))
	d.situations, d.current, d.age = []*situation{s}, s, longestTransient
}
