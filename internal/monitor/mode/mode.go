// Package mode works out what a machine is doing, and so what its columns should be. It raises no
// alarm itself: it takes that out of each row, and the baseline detector judges what is left.
// docs/contributing/internals.md gives the method.
//
//	rhythm     finds the states that come back on the clock, and says which is expected now
//	inputs     follows the columns that the machine is given
//	situation  is an expected state with some inputs at zero
//	curves     predict the columns in one situation, from the inputs and the time since it began
//
// A site without inputs or a known state has no situation, and its rows pass unchanged.
package mode

import (
	"bytes"
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
)

const (
	// A deviation is held back for inputPatience rows where there are inputs, which may be logged
	// late. Where a state may begin or end, it is for changeSeconds, up to mostPatience rows.
	inputPatience, changeSeconds, mostPatience = 4, 30 * 60, 600
	// A site's situations may hold baseValues numbers, and columnValues more for each column.
	baseValues, columnValues, mostSituations = 2048, 48, 64
)

// Kind describes the detector. It must follow the sensor detector, and come before the baseline.
func Kind() monitor.Kind {
	return monitor.Kind{Name: "mode", Version: 1, New: func(columns []string) monitor.Detector { return &Detector{columns: columns} }}
}

// A Detector watches one site.
type Detector struct {
	columns []string
	rhythm  rhythm
	habit   habit
	inputs  inputs
	void    bool // an input has gone, so what the baseline has learned no longer holds
	checked bool // the inputs are those of the options; this is not stored

	situations []*situation
	current    *situation
	age        int64     // rows since it began
	anchor     []float64 // what the baseline is shown for a column that is as predicted
	noise      []float64 // see [monitor.Row]
	suspect    bool      // the last row
	unjudged   int64     // the latest rows in which some cell could not be judged
	switched   bool      // the change to it is still under way
	settlesAt  int64     // the age at which that will be over

	// Work space, of the latest row.
	outputs, values, errors, point, usual, swing []float64
	gaps                                         []int
	predicted                                    prediction
}

// Observe replaces a row's values by their errors, if the site has inputs or a known state.
func (d *Detector) Observe(r *monitor.Row) []monitor.Finding {
	if !d.checked {
		d.checkInputs(r)
	}
	d.outputs = r.Values
	if len(d.inputs.names) > 0 {
		d.inputs.take(r.Values, r.Lost)
		d.errors = append(d.errors[:0], r.Values...)
		d.outputs, r.Inputs, r.Patience = d.withoutInputs(d.errors), d.inputs.columns, inputPatience
	}
	age := int64(0)
	if r.Time != codec.NoTime {
		age = d.followClock(r)
	}
	if len(d.inputs.names) == 0 && len(d.situations) == 0 {
		return nil
	}
	d.enter(age)
	d.point = d.inputs.point(d.point, d.age)
	// Nothing is learned in an alarm, so a row that is new could otherwise neither prolong it nor end it.
	if d.suspect && r.AlarmRows > 0 && d.current.rows >= firstRows {
		d.current.confine(d.point)
	}
	beyond := d.current.explore(d.point)
	d.current.predict(&d.predicted, d.point)
	d.predicted.guess = d.predicted.guess || beyond
	d.show(r)
	return nil
}

// checkInputs starts afresh if the columns that are inputs have changed.
func (d *Detector) checkInputs(r *monitor.Row) {
	var names []string
	if r.IsInput != nil {
		names = slices.DeleteFunc(slices.Clone(d.columns), func(c string) bool { return !r.IsInput(c) })
	}
	d.checked, d.void, r.Afresh = true, false, d.void
	if slices.Equal(slices.Sorted(slices.Values(names)), slices.Sorted(slices.Values(d.inputs.names))) {
		return
	}
	// A site that is new has nothing to give up but the fleet's covariance, which is of unexplained rows.
	d.inputs, d.rhythm, d.situations, d.current, d.anchor, r.Afresh = newInputs(names), rhythm{}, nil, nil, nil, true
	d.inputs.locate(d.columns)
}

func (d *Detector) withoutInputs(row []float64) []float64 {
	for _, j := range d.inputs.columns {
		row[j] = math.NaN()
	}
	return row
}

// followClock gives the row to the rhythm, and returns the age that a new situation would have.
func (d *Detector) followClock(r *monitor.Row) (age int64) {
	h := &d.rhythm
	before := h.expected
	now := r.Time / int64(time.Second)
	step := h.take(d.outputs, r.Noise, now, r.Frozen || d.announced())
	r.Tolerated = h.current == h.expected && !r.Frozen && d.habit.due(now)
	if h.changing && r.Pace.Step > 0 {
		r.Patience = max(int64(min(changeSeconds/r.Pace.Step, mostPatience)), inputPatience)
	}
	if s := step.learned; s != nil {
		// A baseline that did not tell the two apart has learned a mixture of them.
		r.Afresh = r.Afresh || s.noticed < 0.5 || h.main.noticed > 0.5
		d.begin(r)
	}
	if h.expected != before && !step.switched {
		return longestTransient
	}
	return 0
}

// announced reports whether the inputs account for the state that the site is in, as when a
// command stops it every night.
func (d *Detector) announced() bool {
	if len(d.inputs.names) == 0 || d.rhythm.current == nil {
		return false
	}
	return d.rhythm.current.noticed < 0.5
}

// begin makes the first situation, for a site whose baseline has so far had its rows unchanged.
func (d *Detector) begin(r *monitor.Row) {
	if len(d.situations) > 0 {
		return
	}
	main, all := d.rhythm.main, make([]int, len(d.columns))
	s := newSituation(0, nil, len(d.columns))
	s.explore(d.inputs.point(nil, longestTransient))
	s.rows, s.scales, s.knots[0].rows, s.covariance[0] = main.rows, true, float64(main.rows), 1/float64(min(main.rows, memoryRows))
	for j, spread := range main.spread {
		all[j], s.origin[j], s.errors[j], s.columns[j].level = j, main.mean[j], spread*spread*math.Pi/2, main.mean[j]
	}
	d.anchor, d.noise = r.Scorer.Expect(r.Cells, all), make([]float64, len(all))
	d.situations, d.current, d.age = []*situation{s}, s, longestTransient
}

// enter makes the situation of the latest row the current one. If that is a change, it has the given age.
func (d *Detector) enter(age int64) {
	d.age = min(d.age+1, longestTransient)
	state := d.stateID(d.rhythm.expected)
	if s := d.current; s != nil && s.state == state && bytes.Equal(s.inputs, d.inputs.parts) {
		return
	}
	s := d.find(state, d.inputs.parts)
	if s == nil {
		s = d.add(state)
	}
	if d.current == nil {
		age, s.scales, d.anchor, d.noise = longestTransient, true, slices.Clone(d.outputs), make([]float64, len(d.columns))
	}
	d.switched = age == 0 && (d.switched || d.differs(s))
	d.current, d.age, d.settlesAt = s, age, 0
}

// differs reports whether some column of the latest row is far from what the current situation
// expected, so that going to another explains a change.
func (d *Detector) differs(s *situation) bool {
	if s.state != d.current.state {
		return true
	}
	d.current.predict(&d.predicted, d.inputs.point(d.point, d.age))
	for j, x := range d.outputs {
		if miss := x - d.predicted.mean[j]; miss*miss > farErrors*farErrors*d.predicted.variance[j] {
			return true
		}
	}
	return false
}

func (d *Detector) stateID(s *state) int64 {
	if s == d.rhythm.main {
		return 0
	}
	return s.id
}

func (d *Detector) find(state int64, parts []byte) *situation {
	if i := slices.IndexFunc(d.situations, func(s *situation) bool { return s.state == state && bytes.Equal(s.inputs, parts) }); i >= 0 {
		return d.situations[i]
	}
	return nil
}

// add makes a situation for the latest row. It forgets the rarest ones if they take too much room.
func (d *Detector) add(state int64) *situation {
	for len(d.situations) >= mostSituations || len(d.situations) > 2 && d.size() > baseValues+columnValues*len(d.columns) {
		rarest := slices.MinFunc(d.situations, func(a, b *situation) int { return cmp.Compare(a.rows, b.rows) })
		d.situations = slices.DeleteFunc(d.situations, func(s *situation) bool { return s == rarest })
	}
	s := newSituation(state, d.inputs.parts, len(d.columns))
	d.situations = append(d.situations, s)
	return s
}

func (d *Detector) size() (values int) {
	for _, s := range d.situations {
		values += s.size()
	}
	return values
}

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
	d.suspect = r.Suspect
	if r.Moved != nil {
		d.move(r.Moved)
	}
	if r.Moved != nil || !d.mayLearn(r) {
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
	case d.rhythm.current != nil && d.rhythm.outOfPlace():
		return false
	case s.rows < firstRows || d.unjudged > firstRows:
		return true
	case e.guess || r.Switched:
		return !r.Suspect || r.AlarmRows == 0
	case r.Frozen && s.rows >= establishedRows && e.leverage*firstRows < 1:
		return false
	}
	return !r.Suspect && !(score > limit/4) || r.Tolerated
}

// move follows the baseline to a new normal. A column's change holds for the current situation, and
// for those in which it has the same level.
func (d *Detector) move(by []float64) {
	for j, moved := range by {
		// The baseline has seen the error rescaled.
		scale := (d.outputs[j] - d.predicted.mean[j]) / (d.values[j] - d.anchor[j])
		d.anchor[j] += moved
		if scale > 0 && scale < mostGain {
			moved *= scale
		}
		for _, s := range slices.DeleteFunc(slices.Clone(d.situations), func(s *situation) bool { return !s.alike(d.current, j) }) {
			s.origin[j] += moved
			s.columns[j].level += moved
		}
	}
}

// Adjust takes out of any row what is expected of it, as if its state and inputs had lasted.
func (d *Detector) Adjust(row []float64) {
	if d.current == nil {
		return
	}
	in, h := d.inputs.resting(row), &d.rhythm
	d.withoutInputs(row)
	expected := h.expected
	if expected != nil && !h.outOfPlace() {
		expected = expected.nearest(row, slices.DeleteFunc(slices.Clone(h.states), func(s *state) bool { return !s.known && s != h.main }), nil)
	}
	var e prediction
	s, point := cmp.Or(d.find(d.stateID(expected), in.parts), d.current), in.point(nil, longestTransient)
	s.confine(point)
	s.predict(&e, point)
	for j := range row {
		row[j] += d.anchor[j] - e.mean[j]
	}
}

// InAlarm is always false.
func (d *Detector) InAlarm() bool { return false }

// Accept does nothing: the baseline says later what it has accepted.
func (d *Detector) Accept() {}
