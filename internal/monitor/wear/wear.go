// Package wear keeps the long history of a site: each column's means over its whole life, alone and
// beside its peers, and the mark, which is their early level. It raises no alarm. Package condition
// ranks the sites by their histories, and docs/contributing/internals.md gives the method.
package wear

import (
	"math"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/monitor/mode"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/pack"
)

const (
	// RowsPerDay is how many rows without times count as a day.
	RowsPerDay = 256
	// Day is a day in nanoseconds.
	Day = float64(24 * time.Hour)
	// largest is the size from which a value does not fit a bin, and is left out.
	largest = 1e36
	// levelRows is about how many rows a column's running means cover.
	levelRows = 1024
)

// Kind describes the detector. It must come before the mode detector, which can make the baseline
// forget what the mark is to start from.
func Kind() monitor.Kind {
	return monitor.Kind{Name: "wear", Version: 1, New: func(columns []string) monitor.Detector {
		return &Detector{timeline: newTimeline(), columns: slices.Repeat([]column{newColumn()}, len(columns))}
	}}
}

// A Detector keeps the history of one site.
type Detector struct {
	// Began is when the mark was begun or last reset, in Unix nanoseconds of the broker's clock.
	Began int64

	timeline
	open    Span // the rows that are not yet in a bin
	columns []column
	// mark has no rows until it is fixed. Till then it is taken from the first bins.
	mark bin

	started  bool  // there has been a row or a reset
	timed    bool  // places are times
	untimed  int64 // the latest rows that have lacked a time
	situated bool  // the site has inputs or a known state
	effects  mode.Effects
	excess   []float64 // work space
}

// A column is what is known of one beside its bins.
type column struct {
	own, gap sum     // of the open rows
	levels   float64 // the sum of the peers' level in those with a gap
	// These are running means: of own in the rows without a fault, of what the effects take out of
	// it, and of how far the peers are scattered.
	usual, effect, scatter running
	input, angle           bool
}

func newColumn() column { return column{own: sum{last: math.NaN()}, gap: sum{last: math.NaN()}} }

// A sum adds up some values, and the squares of their differences.
type sum struct{ count, total, squares, last float64 }

func (s *sum) add(x float64) {
	if step := x - s.last; !math.IsNaN(step) {
		s.squares += step * step
	}
	s.count, s.total, s.last = s.count+1, s.total+x, x
}

// A running mean covers about the latest levelRows values.
type running struct{ count, mean float64 }

func (r *running) add(x float64) {
	if r.count < levelRows {
		r.count++
	}
	r.mean += (x - r.mean) / r.count
}

// Observe starts the mark from what the baseline knows, if the site is older than this detector.
func (d *Detector) Observe(r *monitor.Row) []monitor.Finding {
	if d.started {
		return nil
	}
	d.started = true
	for j, mean := range r.Scorer.Means() {
		if j == 0 {
			d.mark.Rows, d.mark.means[own] = max(r.Offset, 1), slices.Repeat([]float32{float32(math.NaN())}, len(d.columns))
		}
		if math.Abs(mean) < largest {
			d.mark.means[own][j], d.columns[j].usual = float32(mean), running{levelRows, mean}
		}
	}
	return nil
}

// Follow adds a row that the other detectors have judged.
func (d *Detector) Follow(r *monitor.Row) {
	d.followSituation(r)
	d.advance(r)
	for _, j := range r.Angles {
		d.columns[j].angle = true
	}
	if r.Interval != nil {
		for j, x := range r.Cells {
			if c, l := &d.columns[j], &r.Interval.Levels[j]; math.Abs(x) < largest && math.Abs(l.Median) < largest {
				c.gap.add(x - l.Median)
				c.levels += l.Median
				c.scatter.add(min(l.Scatter(), largest))
			}
		}
	}
	// A machine at rest or changing state shows nothing of its wear.
	if r.Quiet || r.Switched {
		return
	}
	effects := d.effectsOf(r)
	if effects == nil && d.situated {
		return
	}
	for j, x := range r.Cells {
		c := &d.columns[j]
		if effects != nil {
			x -= effects[j]
		}
		if !(math.Abs(x) < largest) {
			continue
		}
		c.own.add(x)
		if !r.Suspect {
			c.usual.add(x)
		}
		if effects != nil {
			c.effect.add(effects[j])
		}
	}
}

// followSituation learns the effects again when the site comes to have other inputs, or its first
// known state. A mark that is not yet fixed starts again too, since it has mixed what they tell apart.
func (d *Detector) followSituation(r *monitor.Row) {
	same := d.situated == (r.Situation != nil)
	for _, j := range r.Inputs {
		same = same && d.columns[j].input
	}
	if same && d.inputs() == len(r.Inputs) {
		return
	}
	if d.mark.Rows == 0 {
		d.restart()
	}
	d.situated, d.effects = r.Situation != nil, mode.Effects{}
	for j := range d.columns {
		d.columns[j].input, d.columns[j].effect = slices.Contains(r.Inputs, j), running{}
	}
}

func (d *Detector) inputs() (count int) {
	for j := 0; j < len(d.columns) && d.situated; j++ {
		if d.columns[j].input {
			count++
		}
	}
	return count
}

// effectsOf returns what the situation adds to each column of a row, or nil if that is not known.
func (d *Detector) effectsOf(r *monitor.Row) []float64 {
	if r.Situation == nil {
		return nil
	}
	if r.Suspect {
		return d.effects.Predict(r.Situation, len(d.columns), nil)
	}
	d.excess = d.excess[:0]
	for j, x := range r.Cells {
		c := &d.columns[j]
		if !(math.Abs(x) < largest) {
			x = math.NaN()
		} else if c.usual.count == 0 {
			c.usual.add(x)
		}
		d.excess = append(d.excess, x-c.usual.mean)
	}
	return d.effects.Predict(r.Situation, len(d.columns), d.excess)
}

// advance extends the open span by a row, or closes it and begins another.
func (d *Detector) advance(r *monitor.Row) {
	place, timed := float64(r.Time)/Day, true
	d.untimed++
	switch {
	case r.Time != codec.NoTime:
		d.untimed = 0
	case d.timed && d.untimed <= RowsPerDay && d.open.Rows > 0:
		place = d.open.Last
	default:
		place, timed = float64(r.Offset)/RowsPerDay, false
	}
	if timed != d.timed || place < d.open.Last || !d.recent.together(d.open.First, place) || d.open.Rows == 0 {
		d.close()
		d.endBy(place, timed != d.timed)
		d.open.First, d.timed = place, timed
	}
	d.open.Last = place
	d.open.Rows++
}

// close makes a bin of the open rows.
func (d *Detector) close() {
	if d.open.Rows == 0 {
		return
	}
	d.add(d.openBin())
	d.open = Span{}
	for j := range d.columns {
		c := &d.columns[j]
		c.own, c.gap, c.levels = sum{last: c.own.last}, sum{last: c.gap.last}, 0
	}
	if len(d.recent.bins) == recentBins-1 && d.recent.length == 1 {
		d.fixMark()
	}
}

// openBin returns the means of the open rows.
func (d *Detector) openBin() bin {
	b, p := bin{Span: d.open}, len(d.columns)
	set := func(series, j int, mean float64) {
		if b.means[series] == nil {
			b.means[series] = slices.Repeat([]float32{float32(math.NaN())}, p)
		}
		b.means[series][j] = float32(mean)
	}
	for j := range d.columns {
		c := &d.columns[j]
		if n := c.own.count; n > 0 {
			set(own, j, c.own.total/n)
			set(ownNoise, j, math.Sqrt(c.own.squares/(2*n)))
		}
		if n := c.gap.count; n > 0 {
			set(gap, j, c.gap.total/n)
			set(gapNoise, j, math.Sqrt(c.gap.squares/(2*n)))
			set(level, j, c.levels/n)
		}
	}
	return b
}

// Reset begins a new mark, as after an overhaul. The bins so far are kept only to be drawn.
func (d *Detector) Reset(at time.Time) {
	d.restart()
	d.Began, d.started = at.UnixNano(), true
}

func (d *Detector) restart() {
	d.close()
	d.timeline.restart()
	d.mark, d.effects = bin{}, mode.Effects{}
	for j, c := range d.columns {
		d.columns[j] = newColumn()
		d.columns[j].input, d.columns[j].scatter = c.input, c.scatter
	}
}

// InAlarm is always false.
func (d *Detector) InAlarm() bool { return false }

// Accept does nothing: a change that needs no alarm is still a change.
func (d *Detector) Accept() {}

// Reorder keeps the history of the columns that stay.
func (d *Detector) Reorder(_ []string, index []int) (relearns bool) {
	d.columns = names.Pick(d.columns, index, newColumn())
	for _, b := range append(d.all(), &d.mark) {
		b.reorder(index)
	}
	d.effects.Reorder(index)
	return false
}

// Bytes estimates the memory that the detector holds.
func (d *Detector) Bytes() int64 {
	bytes := 512 + 136*len(d.columns)
	for _, t := range []*tier{&d.older, &d.recent} {
		for i := range t.bins {
			bytes += 160
			for _, means := range t.bins[i].means {
				bytes += 4 * len(means)
			}
		}
	}
	return int64(bytes) + d.effects.Bytes()
}

// Fields codes all that the detector needs to carry on.
func (d *Detector) Fields(c *pack.Coder) {
	p := len(d.columns)
	c.Signed(&d.Began)
	c.Bools(&d.started, &d.timed, &d.situated)
	c.Ints(&d.untimed, &d.open.Rows)
	c.Floats(&d.open.First, &d.open.Last)
	d.fields(c, p)
	fixed := d.mark.Rows > 0
	c.Bools(&fixed)
	if fixed {
		d.mark.fields(c, p)
	}
	for j := range d.columns {
		each := &d.columns[j]
		compared := each.scatter.count > 0
		c.Bools(&each.input, &each.angle, &compared)
		c.Floats(&each.own.count, &each.own.total, &each.own.squares, &each.own.last, &each.usual.count, &each.usual.mean)
		if compared {
			c.Floats(&each.gap.count, &each.gap.total, &each.gap.squares, &each.gap.last, &each.levels, &each.scatter.count, &each.scatter.mean)
		}
		if d.situated {
			c.Floats(&each.effect.count, &each.effect.mean)
		}
	}
	d.effects.Fields(c, p)
}
