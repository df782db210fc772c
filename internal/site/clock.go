package site

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/pack"
	"github.com/eigenfleet/eigenfleet/internal/row"
)

const (
	// A step of over gapSteps usual ones leaves a gap, and the latest mostGaps are remembered.
	gapSteps, mostGaps = 100, 8
	// trustRows is how many rows bear out a leap ahead, or a clock that runs behind.
	trustRows = 8
	// persistRows is how many rows must go on from an earlier time to be taken for a new clock,
	// when nothing else tells them from late ones.
	persistRows = 400

	clockVersion = 1

	lateRowsNote = "rows are older than others that came before them, so they count in the model but neither open nor end an alarm; " +
		"send a site's rows in order of time, or if its clock was set back, wait for that to be followed"
)

// setBackNote marks joined rows among which a step back in time is known to be the clock's.
var setBackNote = row.Note{Text: "the clock was set back"}

// A clock follows the times of a site's rows. It tells a late row, which must not be judged, from
// a row of a clock that was set back, which must. Times are in Unix nanoseconds.
type clock struct {
	newest int64   // of the rows judged since the clock last changed, or row.NoTime
	source string  // of that row
	step   float64 // the usual seconds between two rows, or 0
	gaps   []gap   // oldest first
	// untrusted is how many more rows must follow the latest gap, or the site's first row, before
	// its time is believed.
	untrusted int64
	behind    behind

	lateRows, changes int64
	from, to          int64 // of the last change
}

// A gap is a long time for which there have been no rows, so that late ones may yet come.
type gap struct{ from, to int64 }

// behind describes the latest rows, if they are all late and in order among themselves.
type behind struct {
	rows, outsideGaps int64
	first, last       int64
	arrived           int64 // when the first did, by the broker's clock
}

func newClock() clock { return clock{newest: row.NoTime} }

// check takes the time of the next row, which is one of b, and reports whether that is late. The
// warning is not empty for a change of clock, and for the site's first late row.
func (c *clock) check(at int64, b *row.Batch, arrived time.Time) (late bool, warning string) {
	switch {
	case at == row.NoTime:
		return false, ""
	case c.newest == row.NoTime:
		c.untrusted = trustRows
	case at >= c.newest:
		if c.advance(at) > row.WildLeap {
			warning = c.change(at)
		}
	case c.wasSetBack(at, b, arrived.UnixNano()):
		warning, c.untrusted = c.change(at), 0
		c.gaps = slices.DeleteFunc(c.gaps, func(g gap) bool { return g.to > at })
	default:
		c.lateRows++
		if c.lateRows == 1 {
			warning = lateRowsNote
		}
		return true, warning
	}
	c.newest, c.source, c.behind = at, b.Source, behind{}
	return false, warning
}

// advance learns from a step forwards, and returns its seconds.
func (c *clock) advance(at int64) float64 {
	step := row.Seconds(c.newest, at)
	c.untrusted = max(c.untrusted-1, 0)
	if step > 0 {
		c.step = cmp.Or(c.step, min(step, 3600))
		if step > gapSteps*c.step {
			c.gaps, c.untrusted = append(c.gaps[max(len(c.gaps)+1-mostGaps, 0):], gap{c.newest, at}), trustRows
		}
		c.step += (min(step, 2*c.step) - c.step) / 8
	}
	return step
}

// wasSetBack takes a row that is older than the newest, and reports whether the clock is to blame.
func (c *clock) wasSetBack(at int64, b *row.Batch, arrived int64) bool {
	back, run := row.Seconds(at, c.newest), &c.behind
	if run.rows == 0 || at < run.last {
		*run = behind{first: at, arrived: arrived}
	}
	run.rows, run.last = run.rows+1, at
	if !slices.ContainsFunc(c.gaps, func(g gap) bool { return g.from <= at && at <= g.to }) {
		run.outsideGaps++
	}
	// A few rows from far ahead had the wrong time, if this one goes on from before them.
	strays := c.untrusted > 0 && back > row.Day && (len(c.gaps) == 0 || at >= c.gaps[len(c.gaps)-1].from)
	// Late rows come faster than they were taken. Those of a live clock come at its own pace.
	waited := row.Seconds(run.arrived, arrived)
	live := run.rows >= trustRows && waited >= 5 && math.Abs(row.Seconds(run.first, at)-waited) <= waited/4
	// Older rows from another source are a backfill, however many.
	sameSource := b.Source == c.source && (b.History || back > row.WildLeap || run.outsideGaps >= persistRows)
	return row.Restarts(c.newest, at) || strays || live || sameSource || slices.Contains(b.Notes, setBackNote)
}

func (c *clock) change(to int64) (warning string) {
	c.changes, c.from, c.to = c.changes+1, c.newest, to
	return c.changeNote()
}

func (c *clock) changeNote() string {
	format := func(at int64) string { return time.Unix(0, at).UTC().Format(time.DateTime) }
	return fmt.Sprintf("the site's clock jumped from %s to %s UTC, and rows are judged by the new time; check that clock, and --time-zone", format(c.from), format(c.to))
}

// notes tells of the late rows, and of the last change.
func (c *clock) notes() (list []codec.Note) {
	if c.lateRows > 0 {
		list = append(list, codec.Note{Text: lateRowsNote, Count: c.lateRows})
	}
	if c.changes > 0 {
		list = append(list, codec.Note{Text: c.changeNote(), Count: c.changes})
	}
	return list
}

func (c *clock) fields(coder *pack.Coder) {
	coder.Signed(&c.newest, &c.from, &c.to, &c.behind.first, &c.behind.last, &c.behind.arrived)
	coder.Ints(&c.untrusted, &c.lateRows, &c.changes, &c.behind.rows, &c.behind.outsideGaps)
	coder.Text(&c.source)
	coder.Floats(&c.step)
	pack.List(coder, &c.gaps, mostGaps, func(g *gap) { coder.Signed(&g.from, &g.to) })
}
