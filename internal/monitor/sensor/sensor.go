// Package sensor detects columns that are stuck at one value or have stopped reporting.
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
	// How many changes of value show that a column does not rest, and how many that
	// it does not rest at 0, as whatever is switched off or idle does.
	provenMoving, provenNeverZero = 100, 2000
	// provenPresent is how many values show that a column reports.
	provenPresent = 20
	// soundRows is how many sound values end a column's alarm.
	soundRows = 10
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
type sensor struct{ stuck, missing streak }

// Kind describes the detector.
func Kind() monitor.Kind {
	return monitor.Kind{Name: "sensor", Version: 1, New: func(columns []string) monitor.Detector { return New(columns) }}
}

// A Detector watches each column of one site.
type Detector struct {
	columns []string
	rows    int64
	last    []float64 // each column's value, or NaN until it has had one
	each    []sensor

	watched []bool // by column: whether it has a streak or an alarm
	active  []int  // the columns that were watched before or after the latest row
}

// New returns the detector of a site that has sent no row.
func New(columns []string) *Detector {
	p := len(columns)
	return &Detector{columns: columns, last: slices.Repeat([]float64{math.NaN()}, p), each: make([]sensor, p), watched: make([]bool, p)}
}

// Rows returns how many have been observed.
func (d *Detector) Rows() int64 { return d.rows }

// Observe finds the columns that fail with a row, and marks in it those that have no usable value.
func (d *Detector) Observe(r *monitor.Row) (found []monitor.Finding) {
	d.take(r.Cells)
	if len(d.active) == 0 {
		return nil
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
		if s.missing.alarmed || s.stuck.alarmed {
			r.Lost = append(r.Lost, j)
		}
	}
	return found
}

// Reorder treats a new column as one that has been missing from the start.
func (d *Detector) Reorder(columns []string, index []int) (relearns bool) {
	d.last, d.each = names.Pick(d.last, index, math.NaN()), names.Pick(d.each, index, sensor{missing: streak{rows: d.rows}})
	d.columns, d.watched, d.active = columns, make([]bool, len(index)), nil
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
	last, watched := d.last[:len(row)], d.watched[:len(row)]
	for j, x := range row {
		if monitor.IsFinite(x) && x != last[j] && !watched[j] {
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
		d.last[j] = x
	}
	d.update(j)
	d.active = append(d.active, j)
}

// A faultKind is a way in which a column can fail.
type faultKind struct {
	reason string
	least  int64
	streak func(*sensor) *streak
	// proven reports whether a column that has had so many values is known not to do this.
	proven func(s *sensor, values int64, last float64) bool
}

var faultKinds = []faultKind{
	{codec.ReasonMissing, leastMissing, func(s *sensor) *streak { return &s.missing }, func(_ *sensor, values int64, _ float64) bool { return values >= provenPresent }},
	{codec.ReasonStuck, leastStuck, func(s *sensor) *streak { return &s.stuck }, (*sensor).moves},
}

// moves reports whether the column changed more often than not before its current streak.
func (s *sensor) moves(values int64, last float64) bool {
	changes := values - s.stuck.total - s.stuck.rows
	return changes > s.stuck.total && changes >= provenMoving && (last != 0 || changes >= provenNeverZero)
}

// fault returns the fault of a kind that the latest row completes, if any. Columns that fail
// at about the same time share one finding.
func (d *Detector) fault(k faultKind, r *monitor.Row) (monitor.Finding, bool) {
	suspect := func(j int) *streak {
		s := &d.each[j]
		if streak := k.streak(s); !streak.alarmed && streak.rows >= k.least*2/3 && k.proven(s, d.rows-s.missing.total-s.missing.rows, d.last[j]) {
			return streak
		}
		return nil
	}
	for _, j := range d.active {
		first := suspect(j)
		if first == nil || first.rows < first.limit(k.least, r.AlarmRows) {
			continue
		}
		blame := make([]float64, len(d.each))
		for _, j := range d.active {
			if s := suspect(j); s != nil && (s.rows >= first.rows || s.rows >= streakFactor*s.longest) {
				s.alarmed, s.soundNeeded, blame[j] = true, soundRows, 1
			}
		}
		return monitor.Finding{
			Reason: k.reason, FirstRow: max(r.Offset-first.rows+1, 0), Columns: monitor.Blamed(d.columns, blame),
			Score: float64(first.rows), Limit: float64(first.limit(k.least, r.AlarmRows)),
		}, true
	}
	return monitor.Finding{}, false
}

// InAlarm reports whether some column that has failed is not yet sound again.
func (d *Detector) InAlarm() bool {
	return slices.ContainsFunc(d.each, func(s sensor) bool { return s.stuck.soundNeeded+s.missing.soundNeeded > 0 })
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
func (d *Detector) Bytes() int64 { return 112 * int64(len(d.each)) }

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
}
