// Package sensor detects columns that are stuck at one value or have stopped reporting. It also
// tells later detectors what the instruments are like: which are angles, how finely each can be
// read, and how often.
package sensor

import (
	"math"
	"slices"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/pack"
)

const (
	// A streak is a fault once it is this many times the column's longest so far,
	// and has lasted the least rows of its kind.
	streakFactor, leastStuck, leastMissing = 4, 30, 10
	// provenPresent is how many values show that a column reports.
	provenPresent = 20
	// soundRows is how many sound values end a column's alarm.
	soundRows = 10
	// noiseRows is how many rows pass between two estimates of the columns' noise.
	noiseRows = 64
	// A gauge sees routine changes only twice in sampleRows.
	sampleRows = 128
)

// A streak is consecutive rows in which a column has repeated its value, or has had none.
type streak struct {
	rows  int64 // of the one under way
	total int64 // rows of earlier ones
	// longest is the longest that counts as normal. One that raised an alarm counts
	// only once a second has been as long, so longestAlarmed holds the length of the last such.
	longest, longestAlarmed int64
	alarmed                 bool  // the one under way has raised an alarm
	soundNeeded             int64 // sound values still needed to end that alarm
}

// limit returns how long the streak may last. One that began during an alarm may last
// longer: it is most often a symptom, such as a valve driven to its stop.
func (s *streak) limit(least, alarmRows int64) int64 {
	if s.rows < alarmRows {
		least *= streakFactor
	}
	return max(least, streakFactor*s.longest)
}

func (s *streak) end() {
	if s.alarmed {
		s.longest, s.longestAlarmed = max(s.longest, min(s.longestAlarmed, s.rows)), s.rows
	} else {
		s.longest = max(s.longest, s.rows)
	}
	s.rows, s.total, s.alarmed, s.soundNeeded = 0, s.total+s.rows, false, max(s.soundNeeded-1, 0)
}

// A sensor is what is known of one column.
type sensor struct {
	stuck, missing streak
	resting        bool // its repeats are no fault; see [Detector.rests]
}

// Kind describes the detector. Its versions 1 and 2 have the same layout.
func Kind() monitor.Kind {
	return monitor.Kind{Name: "sensor", Version: 3, New: func(columns []string) monitor.Detector { return New(columns) }}
}

// A Detector watches each column of one site.
type Detector struct {
	columns  []string
	rows     int64
	last     []float64 // each column's value, or NaN until it has had one
	each     []sensor
	gauges   []gauge
	ungauged int64     // the rows that a release without gauges has observed
	noise    []float64 // see [monitor.Row]
	pace     pace

	angles  []int     // the columns that are
	cells   []float64 // the latest row, with those unwrapped
	watched []bool    // by column: whether it has a streak or an alarm
	active  []int     // the columns that were watched before or after the latest row
}

// New returns the detector of a site that has sent no row.
func New(columns []string) *Detector {
	p := len(columns)
	return &Detector{
		columns: columns, last: slices.Repeat([]float64{math.NaN()}, p), each: make([]sensor, p), gauges: make([]gauge, p),
		pace: pace{last: codec.NoTime}, watched: make([]bool, p),
	}
}

// Rows returns how many have been observed.
func (d *Detector) Rows() int64 { return d.rows }

// Observe finds the columns that fail with a row, and marks in it those that have no usable value.
func (d *Detector) Observe(r *monitor.Row) (found []monitor.Finding) {
	d.take(r.Cells)
	d.describe(r)
	if len(d.active) == 0 {
		return nil
	}
	for _, j := range d.active {
		if s := &d.each[j]; s.stuck.rows == restRows && s.missing.rows == 0 {
			s.resting = d.rests(j, r.Options)
		}
	}
	for _, k := range faultKinds {
		if f, failed := d.fault(k, r); failed {
			found = append(found, f)
		}
	}
	for _, j := range d.active {
		s := &d.each[j]
		if s.missing.rows > 0 || s.stuck.alarmed {
			r.Gaps = append(r.Gaps, j)
		}
		if s.missing.alarmed || s.stuck.alarmed || d.doubtful(j) && r.IsInput != nil && r.IsInput(d.columns[j]) {
			r.Lost = append(r.Lost, j)
		}
	}
	return found
}

// describe adds to a row what is known of its instruments.
func (d *Detector) describe(r *monitor.Row) {
	d.pace.take(r.Time)
	for j := 0; j < len(d.gauges) && d.rows%noiseRows == 0; j++ {
		d.estimateNoise(j)
	}
	r.Pace, r.Noise, r.Angles = d.pace.Pace, d.noise, d.angles
	if len(d.angles) > 0 {
		d.cells = append(d.cells[:0], r.Values...)
		d.Adjust(d.cells)
		r.Values = d.cells
	}
}

// estimateNoise changes a column's noise only by much, since each change costs a new fit.
func (d *Detector) estimateNoise(j int) {
	noise := d.gauges[j].noise(d.last[j], d.rows-d.ungauged)
	if noise > 0 && len(d.noise) == 0 {
		d.noise = make([]float64, len(d.gauges))
	}
	if len(d.noise) > 0 && math.Abs(noise-d.noise[j]) > d.noise[j]/4 {
		d.noise[j] = noise
	}
}

// Adjust unwraps the angles of a row.
func (d *Detector) Adjust(cells []float64) {
	for _, j := range d.angles {
		cells[j] = d.gauges[j].unwrapped(cells[j])
	}
}

func (d *Detector) findAngles() {
	d.angles = nil
	for j := range d.gauges {
		if d.gauges[j].turn > 0 {
			d.angles = append(d.angles, j)
		}
	}
}

// Reorder treats a new column as one that has been missing from the start.
func (d *Detector) Reorder(columns []string, index []int) (relearns bool) {
	d.last, d.each = names.Pick(d.last, index, math.NaN()), names.Pick(d.each, index, sensor{missing: streak{rows: d.rows}})
	d.columns, d.watched, d.active, d.gauges = columns, make([]bool, len(index)), nil, names.Pick(d.gauges, index, gauge{})
	if len(d.noise) > 0 {
		d.noise = names.Pick(d.noise, index, 0)
	}
	d.findAngles()
	for j := range index {
		d.update(j)
	}
	return false
}

func (d *Detector) update(j int) {
	s := &d.each[j]
	d.watched[j] = s.stuck.rows+s.stuck.soundNeeded+s.missing.rows+s.missing.soundNeeded > 0
}

// take follows the streaks through a row. An infinite cell is a missing one.
func (d *Detector) take(row []float64) {
	d.rows++
	d.active = d.active[:0]
	last, watched, gauges := d.last[:len(row)], d.watched[:len(row)], d.gauges[:len(row)]
	sampled := d.rows%sampleRows < 2 // two, so that a reversal can be seen
	for j, x := range row {
		g := &gauges[j]
		if size := math.Abs(x - last[j]); size < g.routine && size > 0 && g.low <= x && x <= g.high && !sampled && !watched[j] {
			last[j] = x
			continue
		}
		changed := monitor.IsFinite(x) && x != last[j]
		if changed && !math.IsNaN(last[j]) {
			turn := g.turn
			g.change(last[j], x, d.rows)
			if g.turn != turn {
				d.findAngles()
			}
			if g.changes == 1 && d.rows > noiseRows {
				d.estimateNoise(j) // the first step of a coarse sensor
			}
		}
		if changed && !watched[j] {
			last[j] = x
		} else {
			d.follow(j, x)
		}
	}
}

func (d *Detector) follow(j int, x float64) {
	switch s := &d.each[j]; {
	case !monitor.IsFinite(x):
		s.missing.rows++
	case x == d.last[j]:
		s.missing.end()
		s.stuck.rows++
	default:
		s.missing.end()
		if math.IsNaN(d.last[j]) {
			s.missing.longest = 0 // the wait for a first value is no habit
		}
		s.stuck.end()
		d.last[j], s.resting = x, false
	}
	d.update(j)
	d.active = append(d.active, j)
}

// A faultKind is a way in which a column can fail.
type faultKind struct {
	reason string
	streak func(*sensor) *streak
	// least returns the fewest rows of a column's streak that are a fault, or 0 if it is not known
	// that the column does not do this.
	least func(d *Detector, column int) int64
}

var faultKinds = []faultKind{
	{codec.ReasonMissing, func(s *sensor) *streak { return &s.missing }, (*Detector).leastMissing},
	{codec.ReasonStuck, func(s *sensor) *streak { return &s.stuck }, (*Detector).leastStuck},
}

func (d *Detector) leastMissing(j int) int64 {
	if d.values(j) < provenPresent {
		return 0
	}
	return leastMissing
}

// fault returns the fault of a kind that the latest row completes, if any. Columns that fail
// at about the same time share one finding.
func (d *Detector) fault(k faultKind, r *monitor.Row) (monitor.Finding, bool) {
	suspect := func(j int) (*streak, int64) {
		s := k.streak(&d.each[j])
		if s.alarmed || s.rows < leastMissing*2/3 {
			return nil, 0
		}
		if least := k.least(d, j); least > 0 && s.rows >= least*2/3 {
			return s, s.limit(least, r.AlarmRows)
		}
		return nil, 0
	}
	for _, j := range d.active {
		first, limit := suspect(j)
		if first == nil || first.rows < limit {
			continue
		}
		blame := make([]float64, len(d.each))
		for _, j := range d.active {
			if s, _ := suspect(j); s != nil && (s.rows >= first.rows || s.rows >= streakFactor*s.longest) {
				s.alarmed, s.soundNeeded, blame[j] = true, soundRows, 1
			}
		}
		return monitor.Finding{
			Reason: k.reason, FirstRow: max(r.Offset-first.rows+1, 0), Columns: monitor.Blamed(d.columns, blame),
			Score: float64(first.rows), Limit: float64(limit),
		}, true
	}
	return monitor.Finding{}, false
}

// InAlarm reports whether some column that has failed is not yet sound again.
func (d *Detector) InAlarm() bool {
	return slices.ContainsFunc(d.each, func(s sensor) bool { return s.stuck.soundNeeded+s.missing.soundNeeded > 0 })
}

// Finds implements [monitor.Excusable].
func (d *Detector) Finds(reason string) bool {
	return reason == codec.ReasonStuck || reason == codec.ReasonMissing
}

// Accept ends the alarms. A column that is still stuck or missing stays a gap.
func (d *Detector) Accept() {
	for j := range d.each {
		s := &d.each[j]
		s.stuck.soundNeeded, s.missing.soundNeeded = 0, 0
		d.update(j)
	}
}

// Bytes estimates the memory that the detector holds.
func (d *Detector) Bytes() int64 { return 208 * int64(len(d.each)) }

// Fields codes all that the detector needs to carry on.
func (d *Detector) Fields(c *pack.Coder) {
	c.Ints(&d.rows)
	c.Fixed(d.last)
	for j := range d.each {
		for _, s := range []*streak{&d.each[j].stuck, &d.each[j].missing} {
			c.Ints(&s.rows, &s.total, &s.longest, &s.longestAlarmed, &s.soundNeeded)
			c.Bools(&s.alarmed)
		}
		d.update(j)
	}
	if c.Version() < 3 {
		d.ungauged = d.rows
		return
	}
	c.Ints(&d.ungauged)
	for j := range d.gauges {
		d.gauges[j].fields(c)
		c.Bools(&d.each[j].resting)
	}
	d.findAngles()
	c.Rows(&d.noise, len(d.gauges), 1)
	d.pace.fields(c)
}
