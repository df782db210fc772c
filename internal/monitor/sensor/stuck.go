package sensor

import (
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/row"
)

const (
	// How many changes of value show that a column does not rest, and how many that
	// it does not rest at 0, as whatever is switched off or idle does.
	provenMoving, provenNeverZero = 100, 2000
	// restRows is the length at which a streak is found to be a rest or not. Columns that jump
	// within as many rows of its start have jumped with it.
	restRows = 4
	// A coarse or interpolated column must be frozen for a day. For frozenRows will do without
	// times, or if it changes in most rows.
	frozenRows = 1440
	// manySteps is the range, in steps, from which a coarse column is seldom at its ends by chance.
	manySteps = 10
	// A column seldom repeats a value if it changes seldomRepeats times as often.
	seldomRepeats = 20
)

// rests reports whether column j, which has begun to repeat its value, has a reason to. It has come
// to a stop by an ordinary change, or else together with other columns, as when a machine is
// switched off. A sensor that fails jumps alone.
func (d *Detector) rests(j int, o *monitor.Options) bool {
	g, since := &d.gauges[j], d.rows-2*restRows
	if !g.isStop(d.last[j]) {
		return false
	}
	if g.jumpedAt < since {
		return true
	}
	others := 0
	for k := range d.gauges {
		switched := o.IsInput != nil && d.each[k].stuck.rows > 0 && d.each[k].stuck.rows <= 2*restRows && !d.lively(k) && o.IsInput(d.columns[k])
		if k != j && (d.gauges[k].jumpedAt >= since || switched) {
			others++
		}
	}
	return others > len(d.gauges)/16
}

func (d *Detector) values(j int) int64 {
	return d.rows - d.each[j].missing.total - d.each[j].missing.rows
}

func (d *Detector) changes(j int) int64 {
	return d.values(j) - d.each[j].stuck.total - d.each[j].stuck.rows
}

// lively reports whether column j changed more often than not before its current streak.
func (d *Detector) lively(j int) bool { return d.changes(j) > d.each[j].stuck.total }

// leastStuck returns for how many rows column j must repeat its value to be stuck, whatever its
// habits, or 0 if that says nothing.
func (d *Detector) leastStuck(j int) int64 {
	s, g, x, changes := &d.each[j], &d.gauges[j], d.last[j], d.changes(j)
	if d.lively(j) && !g.interpolated() {
		if s.resting || changes < provenMoving || x == 0 && changes < provenNeverZero {
			return 0
		}
		return leastStuck
	}
	steps := (g.high - g.low) / g.least
	if !g.coarse() && !g.interpolated() || g.changes < provenChanges || steps < 1.5 || x == 0 || s.resting && steps >= manySteps {
		return 0
	}
	if d.pace.Step == 0 {
		return frozenRows
	}
	day := max(int64(min(row.Day/d.pace.Step, 1e15)), leastStuck)
	if d.lively(j) {
		return min(day, frozenRows)
	}
	return day
}

// doubtful reports whether a column that changes in most rows has gone without a new value for
// unusually long, so that nothing should be concluded from it even before it has raised an alarm.
func (d *Detector) doubtful(j int) bool {
	s := &d.each[j]
	if s.missing.rows > 0 {
		return s.missing.rows > max(s.missing.longest, 1) && d.lively(j)
	}
	unusual := s.stuck.rows > s.stuck.longest || seldomRepeats*s.stuck.total < d.changes(j)
	return s.stuck.rows > 1 && unusual && d.last[j] != 0 && !d.gauges[j].isStop(d.last[j]) && d.leastStuck(j) == leastStuck
}
