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
	width     int
	open      []*Interval // by start
	finished  []run       // oldest first
	newest    int64       // the latest start among them
	forgotten span        // holds the starts of the finished intervals that are no longer among them
	current   int64       // the start of the interval that had the last reading
	now       int64       // the latest time that the site was told of

	sensors []sensor // by column
	lenient bool     // rows need not have every column
	certain bool     // the sensors are known without a finished interval
	shown   bool     // an interval has shown which sensors there are

	history history
	// strays counts the intervals in a row that were behind the others and not known to be repeats.
	strays, lastStray int64
	// SetBack says that the next row is the first of a clock that was set back. The caller clears it.
	SetBack bool
}

// An Interval gathers one row.
type Interval struct {
	start, length int64
	touched       int64 // when its last reading arrived
	overdue       int64 // since when, or 0
	filled        int64
	apart         bool // its readings came in several messages
	carried       bool // it was open before the latest message
	lacked        int  // the sensor that it last waited for, which is the first to be checked
	means, counts []float64
}

// A run is the starts first, first+step, ... up to last.
type run struct{ first, last, step int64 }

// New returns a site without readings.
func New(columns int) *Site {
	return &Site{width: columns, newest: never, forgotten: span{math.MaxInt64, never}}
}

// Start returns that of the interval that holds a time. Intervals count from 1970, in UTC.
func Start(at int64, every time.Duration) int64 {
	return at - (at%int64(every)+int64(every))%int64(every)
}

// Reorder makes column i what column index[i] was, or a new one if that is -1.
func (s *Site) Reorder(index []int) {
	old := *s
	s.width, s.sensors = len(index), nil
	for j, was := range index {
		if was < 0 {
			continue
		}
		if i, found := old.find(was); found {
			s.sensors = append(s.sensors, old.sensors[i])
			s.sensors[len(s.sensors)-1].column = int64(j)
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
	s.now = now
	for _, v := range s.open {
		v.carried = true
		if v.overdue == 0 && now >= v.touched+v.length+int64(Patience) {
			v.overdue = now
		}
	}
}

// At returns the interval for readings of the time at that arrive now. It returns nil if
// that is finished, so that they are late or repeated.
func (s *Site) At(at int64, every time.Duration, now int64) *Interval {
	start := Start(at, every)
	i, found := s.findOpen(start)
	if !found {
		if s.isFinished(start) {
			return nil
		}
		s.open = slices.Insert(s.open, i, s.newInterval(start, int64(every)))
	}
	v := s.open[i]
	v.apart = v.apart || v.carried
	v.touched, v.overdue, s.current = now, 0, start
	return v
}

func (s *Site) findOpen(start int64) (int, bool) {
	return slices.BinarySearchFunc(s.open, start, func(v *Interval, start int64) int { return cmp.Compare(v.start, start) })
}

func (s *Site) isFinished(start int64) bool {
	return start <= s.newest && slices.ContainsFunc(s.finished, func(r run) bool { return r.holds(start) })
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
	if !isFinite(value) {
		return
	}
	v.counts[column]++
	if v.counts[column] == 1 {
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
// and then so are those before it, unless its time is far in the future. The row is valid during
// the call. A now of 0 ends no wait.
func (s *Site) Finish(now int64, room int, yield func(start int64, row []float64)) {
	if now != 0 {
		s.now = now
		s.passDeadlines()
	}
	present := len(s.open)
	for present > 0 && isFuture(s.open[present-1].start, s.now) {
		present--
	}
	excess := max(len(s.open)-room, 0)
	ready := max(s.ready(s.open[:present], now), min(excess, present))
	readyLater := max(s.ready(s.open[present:], now), excess-ready)
	s.finishRange(0, ready, yield)
	s.finishRange(present-ready, present-ready+readyLater, yield)
}

// ready returns how many of the first of some open intervals are ready.
func (s *Site) ready(open []*Interval, now int64) int {
	for i, v := range slices.Backward(open) {
		// An interval that is far later, and was there before, is no sign that this one is over.
		followed := i+1 < len(open) && (s.current > v.start && s.current <= open[len(open)-1].start || v.start+2*v.length >= open[i+1].start)
		if (v.length == int64(Exact) || followed) && s.complete(v) || now != 0 && s.due(v) <= now {
			return i + 1
		}
	}
	return 0
}

func (s *Site) finishRange(from, to int, yield func(start int64, row []float64)) {
	for _, v := range s.open[from:to] {
		s.learnFrom(v)
		for j, count := range v.counts {
			if count == 0 {
				v.means[j] = math.NaN()
			}
		}
		s.remember(v.start)
		yield(v.start, v.means)
	}
	s.open = slices.Delete(s.open, from, to)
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
		s.forget(1)
	}
	s.finished = append(s.finished, run{first: start, last: start})
}

// forget drops the oldest runs.
func (s *Site) forget(runs int) {
	for _, r := range s.finished[:runs] {
		s.forgotten = span{min(s.forgotten.first, r.first), max(s.forgotten.last, r.last)}
	}
	s.finished = slices.Delete(s.finished, 0, runs)
}

// Due returns when Finish will next yield a row if no reading comes, and false if never.
func (s *Site) Due() (int64, bool) {
	first := int64(math.MaxInt64)
	for _, v := range s.open {
		first = min(first, s.due(v))
	}
	for _, n := range s.sensors {
		first = min(first, cmp.Or(n.deadline, first))
	}
	return first, len(s.open) > 0
}

// Bytes returns the memory that the site holds.
func (s *Site) Bytes() int64 {
	history := 16*cap(s.history.spans) + (56+8*sampleHashes)*len(s.history.samples)
	return int64(len(s.open)*(16*s.width+88) + 24*cap(s.finished) + 40*cap(s.sensors) + history)
}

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
		if c.Version() > 2 {
			c.Bools(&(*v).apart)
		}
	})
	if c.Version() < 3 {
		s.readOldSensors(c)
		return
	}
	next := int64(0)
	pack.List(c, &s.sensors, s.width, func(n *sensor) {
		c.Ints(&n.column, &n.absent, &n.allowance, &n.deadline)
		c.Signed(&n.latest)
		c.Require(next <= n.column && n.column < int64(s.width), "it has other sensors than columns")
		next = n.column + 1
	})
	c.Bools(&s.lenient, &s.certain, &s.shown, &s.SetBack)
	c.Ints(&s.strays)
	c.Signed(&s.lastStray, &s.current, &s.now, &s.forgotten.first, &s.forgotten.last)
	s.history.fields(c)
}

// readOldSensors reads the end of version 1, which has nothing of them, or of version 2.
func (s *Site) readOldSensors(c *pack.Coder) {
	var heard []bool
	if c.Version() == 2 {
		pack.List(c, &heard, s.width, func(is *bool) { c.Bools(is) })
		c.Ints(new(int64)) // how many were not
		c.Bools(&s.certain)
	}
	s.lenient = len(heard) > 0
	s.shown = s.lenient && len(s.finished) > 0
	for j := 0; j < s.width && !c.Failed(); j++ {
		if j < len(heard) && heard[j] || slices.ContainsFunc(s.open, func(v *Interval) bool { return v.counts[j] > 0 }) {
			s.sensor(j)
		}
	}
}
