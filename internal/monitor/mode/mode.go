// Package mode works out what a machine is doing, and so what its columns should be. It raises no
// alarm itself: it takes that out of each row, and the baseline detector judges what is left.
// docs/contributing/internals.md gives the method.
//
//	rhythm     finds the states that come back on the clock, and says which is expected now
//	habit      does the same for deviations that are too small to be states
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

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
)

const (
	// A deviation is held back for inputPatience rows where there are inputs, which may be logged late.
	inputPatience = 4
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
	age        int64 // rows since it began
	switched   bool  // the change to it is still under way
	settlesAt  int64 // the age at which that will be over

	anchor     []float64 // what the baseline is shown for a column that is as predicted
	noise      []float64 // see [monitor.Row]
	deviates   bool      // the last row was part of a deviation that has been told
	recentring int64     // rows left in which to follow the baseline to a new normal
	unjudged   int64     // the latest rows in which some cell could not be judged

	// Work space, of the latest row.
	outputs               []float64 // its values, with NaN for the inputs
	point                 []float64
	predicted             prediction
	usual, swing          []float64 // each column's largest variance about its curves, and of them
	cells, values, errors []float64
	gaps                  []int
	shown                 monitor.Situation
}

// Observe replaces a row's values by their errors, if the site has inputs or a known state.
func (d *Detector) Observe(r *monitor.Row) []monitor.Finding {
	if !d.checked {
		d.checkInputs(r)
	}
	d.outputs = r.Values
	if len(d.inputs.names) > 0 {
		d.inputs.take(r.Values, r.Lost)
		d.cells = append(d.cells[:0], r.Values...)
		d.withoutInputs(d.cells)
		d.outputs, r.Inputs, r.Patience = d.cells, d.inputs.columns, inputPatience
	}
	age := int64(0)
	if r.Time != codec.NoTime {
		age = d.followClock(r)
	}
	if len(d.inputs.names) == 0 && d.current == nil && !d.rhythm.knowsAny() {
		return nil
	}
	d.enter(age)
	d.point = d.inputs.point(d.point, d.age)
	// Nothing is learned in an alarm, so a row that is new could otherwise neither prolong it nor end it.
	if d.deviates && d.current.rows >= firstRows {
		d.current.confine(d.point)
	}
	beyond := d.current.explore(d.point, d.knots())
	d.current.predict(&d.predicted, d.point)
	d.predicted.guess = d.predicted.guess || beyond
	d.show(r)
	d.shown = monitor.Situation{State: d.current.state, Inputs: d.inputs.latest}
	r.Situation = &d.shown
	return nil
}

// knots returns how many the current situation may have for its inputs.
func (d *Detector) knots() int {
	s := d.current
	if s.state != 0 || slices.ContainsFunc(d.situations, func(other *situation) bool { return other.state == 0 && other.rows > s.rows }) {
		return fewKnots
	}
	return inputKnots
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
	d.inputs, d.rhythm, d.situations, d.current, d.anchor, r.Afresh = newInputs(names), rhythm{}, nil, nil, nil, true
	d.inputs.locate(d.columns)
}

func (d *Detector) withoutInputs(row []float64) {
	for _, j := range d.inputs.columns {
		row[j] = math.NaN()
	}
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
		s.scales, d.anchor, d.noise = true, slices.Clone(d.outputs), make([]float64, len(d.columns))
	}
	if d.current == nil && state == 0 {
		age = longestTransient // a site is taken to have been running before its first row
	}
	d.switched = age == 0 && (d.current == nil || d.switched || d.differs(s))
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
