// Package join makes rows of readings that come apart. A row holds the mean of each column's
// readings in one interval of time. Files and live sites share it, and it reads no clock.
package join

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/pack"
)

const (
	// Exact is the interval that joins only readings of the very same time. Its row is
	// finished as soon as it is complete.
	Exact = time.Nanosecond
	// Patience is how long after its last reading, beyond its own length, the site must send
	// something for an incomplete interval to be overdue. It then waits as long again. So an
	// outage between two parts of a row costs nothing.
	Patience = 15 * time.Second
	// Idle is how long such an interval waits at a site that sends nothing.
	Idle = 5 * time.Minute

	fewestOpen, mostOpen, mostCells = 16, 1024, 1 << 16
	// mostRuns bounds the memory of finished intervals. Evenly spaced ones make one run.
	mostRuns = 512
)

// Room returns how many intervals of so many columns a site may have open.
func Room(columns int) int { return min(max(mostCells/columns, fewestOpen), mostOpen) }

// A Site joins the readings of one site. Times are in nanoseconds.
type Site struct {
	width    int
	open     []*Interval // by start
	finished []run       // oldest first
	newest   int64       // the latest start among them
	// heard marks the columns that the site is known to have. It is nil if it must have all.
	heard   []bool
	unheard int64
	certain bool // whether those are known without a finished interval
}

// An Interval gathers one row.
type Interval struct {
	start, length int64
	touched       int64 // when its last reading arrived
	overdue       int64 // since when, or 0
	filled        int64
	means, counts []float64
}

// A run is the starts first, first+step, ... up to last.
type run struct{ first, last, step int64 }

// New returns a site without readings.
func New(columns int) *Site { return &Site{width: columns, newest: math.MinInt64} }

// Start returns that of the interval that holds a time. Intervals count from 1970, in UTC.
func Start(at int64, every time.Duration) int64 {
	return at - (at%int64(every)+int64(every))%int64(every)
}

// Hear tells of a reading of a column. From the first call on, an interval is complete without
// the columns that have had none, once the site has finished one to show which it has.
func (s *Site) Hear(column int) {
	if s.heard == nil {
		s.heard, s.unheard = make([]bool, s.width), int64(s.width)
	}
	if !s.heard[column] {
		s.heard[column], s.unheard = true, s.unheard-1
	}
}

// Expect readies a site whose rows may lack columns, before their readings. It hears the
// columns that have a value in its last row, or in an open interval. Unless optional is nil,
// only the columns that it marks may be lacking.
func (s *Site) Expect(last []float64, optional []bool) {
	if s.heard != nil && s.certain == (optional != nil) {
		return
	}
	s.certain = optional != nil
	for j, v := range last {
		if v*0 == 0 || s.certain && !optional[j] || slices.ContainsFunc(s.open, func(v *Interval) bool { return v.counts[j] > 0 }) {
			s.Hear(j)
		}
	}
}

func (s *Site) complete(v *Interval) bool {
	return v.filled == int64(s.width) || (s.certain || len(s.finished) > 0) && v.filled > 0 && v.filled >= int64(s.width)-s.unheard
}

// Reorder makes column i what column index[i] was, or a new one if that is -1.
func (s *Site) Reorder(index []int) {
	heard := names.Pick(s.heard, index, false)
	s.width, s.heard, s.unheard = len(index), nil, 0
	for j, is := range heard {
		if is {
			s.Hear(j)
		}
	}
	for _, v := range s.open {
		v.means, v.counts, v.filled = names.Pick(v.means, index, 0), names.Pick(v.counts, index, 0), 0
		for _, count := range v.counts {
			v.filled += int64(min(count, 1))
		}
	}
}

// Arrive tells that the site has sent something now.
func (s *Site) Arrive(now int64) {
	for _, v := range s.open {
		if v.overdue == 0 && now >= v.touched+v.length+int64(Patience) {
			v.overdue = now
		}
	}
}

// At returns the interval for readings of the time at that arrive now. It returns nil if
// that is finished, so that they are late or repeated.
func (s *Site) At(at int64, every time.Duration, now int64) *Interval {
	start := Start(at, every)
	i, found := slices.BinarySearchFunc(s.open, start, func(v *Interval, start int64) int { return cmp.Compare(v.start, start) })
	if !found {
		if start <= s.newest && slices.ContainsFunc(s.finished, func(r run) bool { return r.holds(start) }) {
			return nil
		}
		s.open = slices.Insert(s.open, i, s.newInterval(start, int64(every)))
	}
	s.open[i].touched, s.open[i].overdue = now, 0
	return s.open[i]
}

func (s *Site) newInterval(start, length int64) *Interval {
	cells := make([]float64, 2*s.width)
	return &Interval{start: start, length: length, means: cells[:s.width:s.width], counts: cells[s.width:]}
}

func (r run) holds(start int64) bool {
	return start >= r.first && start <= r.last && (r.step == 0 || (start-r.first)%r.step == 0)
}

// Add takes a reading of a column, unless it is missing.
func (v *Interval) Add(column int, value float64) {
	if value*0 != 0 {
		return
	}
	if v.counts[column]++; v.counts[column] == 1 {
		v.filled++
	}
	v.means[column] += (value - v.means[column]) / v.counts[column]
}

// due returns when the interval stops waiting.
func (s *Site) due(v *Interval) int64 {
	switch {
	case s.complete(v):
		return v.touched + v.length
	case v.overdue != 0:
		return v.overdue + int64(Patience)
	}
	return v.touched + v.length + int64(Idle)
}

// Finish yields, in order of time, the rows that are ready by now. An interval is ready once
// it is complete and a later one has begun, once it is due, or once more than room are open;
// and then so are those before it. The row is valid during the call.
func (s *Site) Finish(now int64, room int, yield func(start int64, row []float64)) {
	ready := max(len(s.open)-room, 0)
	for i := len(s.open) - 1; i >= ready; i-- {
		v := s.open[i]
		if s.complete(v) && (v.length == int64(Exact) || i < len(s.open)-1) || s.due(v) <= now {
			ready = i + 1
		}
	}
	for _, v := range s.open[:ready] {
		for j, count := range v.counts {
			if count == 0 {
				v.means[j] = math.NaN()
			}
		}
		s.remember(v.start)
		yield(v.start, v.means)
	}
	s.open = slices.Delete(s.open, 0, ready)
}

func (s *Site) remember(start int64) {
	s.newest = max(s.newest, start)
	if n := len(s.finished); n > 0 {
		if r := &s.finished[n-1]; start > r.last && (r.step == 0 || start-r.last == r.step) {
			r.last, r.step = start, start-r.last
			return
		}
	}
	if len(s.finished) == mostRuns {
		s.finished = slices.Delete(s.finished, 0, 1)
	}
	s.finished = append(s.finished, run{first: start, last: start})
}

// Due returns when Finish will next yield a row if no reading comes, and false if never.
func (s *Site) Due() (int64, bool) {
	first := int64(math.MaxInt64)
	for _, v := range s.open {
		first = min(first, s.due(v))
	}
	return first, len(s.open) > 0
}

// Bytes returns the memory that the site holds.
func (s *Site) Bytes() int64 { return int64(len(s.open)*(16*s.width+80) + 24*cap(s.finished)) }

// Fields codes the state, for a checkpoint.
func (s *Site) Fields(c *pack.Coder) {
	c.Signed(&s.newest)
	pack.List(c, &s.finished, mostRuns, func(r *run) {
		c.Signed(&r.first, &r.last)
		c.Ints(&r.step)
	})
	pack.List(c, &s.open, mostOpen, func(v **Interval) {
		if c.Failed() { // so that damage cannot ask for much memory
			return
		}
		if *v == nil {
			*v = s.newInterval(0, 0)
		}
		c.Signed(&(*v).start, &(*v).touched, &(*v).overdue)
		c.Ints(&(*v).length, &(*v).filled)
		c.Fixed((*v).means)
		c.Fixed((*v).counts)
	})
	if c.Version() > 1 {
		pack.List(c, &s.heard, s.width, func(is *bool) { c.Bools(is) })
		c.Ints(&s.unheard)
		c.Bools(&s.certain)
		if c.Require(len(s.heard) == 0 || len(s.heard) == s.width, "it has heard other columns than it has"); len(s.heard) == 0 {
			s.heard = nil
		}
	}
}
