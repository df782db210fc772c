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
	// sampleRows is how many rows one stands for where a sample will do.
	sampleRows = 16
)

// Kind describes the detector. It must come before the mode detector, which can make the baseline
// forget what the mark is to start from.
func Kind() monitor.Kind {
	return monitor.Kind{Name: "wear", Version: 1, New: func(columns []string) monitor.Detector {
		p := len(columns)
		return &Detector{timeline: newTimeline(), sums: slices.Repeat([]sum{newSum()}, p), columns: slices.Repeat([]column{{gap: newSum()}}, p)}
	}}
}

// A Detector keeps the history of one site.
type Detector struct {
	// Began is when the mark was begun or last reset, in Unix nanoseconds of the broker's clock.
	Began int64

	timeline
	open    Span  // the rows that are not yet in a bin
	sums    []sum // of the series own in those, by column
	columns []column
	// mark has no rows until it is fixed. Till then it is taken from the first bins.
	mark bin

	started  bool  // there has been a row or a reset
	timed    bool  // places are times
	untimed  int64 // the latest rows that have lacked a time
	situated bool  // the site has inputs or a known state
	effects  mode.Effects
	work     []float64
}

// A column is what is known of one beside its bins.
type column struct {
	gap    sum     // of the open rows
	levels float64 // the sum of the peers' level in those with a gap
	// These are running means: of own in the rows without a fault, of what the effects take out of
	// it, and of how far the peers are scattered.
	usual, effect, scatter running
	input, angle           bool
}

// A sum adds up some values, and the squares of their differences.
type sum struct{ count, total, squares, last float64 }

func newSum() sum { return sum{last: math.NaN()} }

func (s *sum) add(x float64) {
	if step := x - s.last; !math.IsNaN(step) {
		s.squares += step * step
	}
	s.count, s.total, s.last = s.count+1, s.total+x, x
}

// A running mean covers about the latest levelRows values.
type running struct{ count, mean float64 }

// add takes a value that stands for some rows.
func (r *running) add(x, rows float64) {
	if r.count < levelRows {
		r.count += rows
	}
	r.mean += (x - r.mean) * rows / r.count
}

// Observe starts the mark from what the baseline knows, if the site is older than this detector.
func (d *Detector) Observe(r *monitor.Row) []monitor.Finding {
	if d.started {
		return nil
	}
	d.started = true
	means := r.Scorer.Means()
	if means == nil {
		return nil
	}
	d.mark.Rows = max(r.Offset, 1)
	for j, mean := range means {
		if math.Abs(mean) < largest {
			d.mark.set(own, j, len(d.columns), mean)
			d.columns[j].usual = running{levelRows, mean}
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
				c.scatter.add(min(l.Scatter(), largest), 1)
			}
		}
	}
	// A machine at rest or changing state shows nothing of its wear.
	if r.Quiet || r.Switched {
		return
	}
	values := r.Cells
	if d.situated {
		values = d.withoutEffects(r)
	}
	sums := d.sums[:len(values)]
	for j, x := range values {
		if math.Abs(x) < largest {
			sums[j].add(x)
		}
	}
	// The usual level matters only to the effects, so until there are any a sample will do.
	rows := int64(sampleRows)
	if d.situated {
		rows = 1
	}
	for j := 0; j < len(values) && r.Offset%rows == 0 && !r.Suspect; j++ {
		if math.Abs(values[j]) < largest {
			d.columns[j].usual.add(values[j], float64(rows))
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

// withoutEffects returns a row less what the situation adds to it, or nothing if that is not known.
func (d *Detector) withoutEffects(r *monitor.Row) []float64 {
	d.work = d.work[:0]
	for j := 0; j < len(r.Cells) && !r.Suspect; j++ {
		c, x := &d.columns[j], r.Cells[j]
		if !(math.Abs(x) < largest) {
			x = math.NaN()
		} else if c.usual.count == 0 {
			c.usual.add(x, 1)
		}
		d.work = append(d.work, x-c.usual.mean)
	}
	effects := d.effects.Predict(r.Situation, len(d.columns), d.work)
	d.work = d.work[:0]
	for j, effect := range effects {
		d.work = append(d.work, r.Cells[j]-effect)
		if math.Abs(effect) < largest {
			d.columns[j].effect.add(effect, 1)
		}
	}
	return d.work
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
		d.sums[j], c.gap, c.levels = sum{last: d.sums[j].last}, sum{last: c.gap.last}, 0
	}
	if len(d.recent.bins) == recentBins-1 && d.recent.length == 1 {
		d.fixMark()
	}
}

// openBin returns the means of the open rows.
func (d *Detector) openBin() bin {
	b, p := bin{Span: d.open}, len(d.columns)
	for j := range d.columns {
		c := &d.columns[j]
		if n := d.sums[j].count; n > 0 {
			b.set(own, j, p, d.sums[j].total/n)
			b.set(ownNoise, j, p, math.Sqrt(d.sums[j].squares/(2*n)))
		}
		if n := c.gap.count; n > 0 {
			b.set(gap, j, p, c.gap.total/n)
			b.set(gapNoise, j, p, math.Sqrt(c.gap.squares/(2*n)))
			b.set(level, j, p, c.levels/n)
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
		d.sums[j], d.columns[j] = newSum(), column{gap: newSum(), input: c.input, scatter: c.scatter}
	}
}

// InAlarm is always false.
func (d *Detector) InAlarm() bool { return false }

// Accept does nothing: a change that needs no alarm is still a change.
func (d *Detector) Accept() {}
