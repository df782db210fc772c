package join

import (
	"math"

	"github.com/eigenfleet/eigenfleet/internal/row"
)

const (
	// setBackRows is how many intervals in a row show that a clock was set back, and is not just late.
	setBackRows = 3
	// provenRepeats is how many readings show that rows are repeated although they follow on from the
	// last. Fewer may be those of a sensor that reads the same in every boot.
	provenRepeats = 4
)

// A position is where a row's time stands among those that the site has had.
type position int

const (
	untouched position = iota // it has had no rows about then
	ahead                     // it has, but one of the row's sensors has not got so far in this boot
	gathering                 // none of them is ahead, but the interval is open
	behind
)

// A message is the readings of one batch, all of which have a time.
type message struct {
	*row.Batch
	yield func(start int64, row []float64)
}

func (m message) start(i int) int64 { return Start(m.Times[i], m.Every) }

// Take joins a live site's readings, which arrive now and all have a time, and yields the rows that
// they finish. It returns how many are left out as late or repeated.
//
// Readings for times that the site has had are told apart by their values: the same ones are
// repeats, and others are those of a clock that was set back. Since only some values are
// remembered, rows that follow one another are judged together.
func (s *Site) Take(b *row.Batch, now int64, yield func(start int64, row []float64)) (left int64) {
	s.Arrive(now)
	m := message{b, yield}
	for from, to := 0, 0; from < b.Rows(); from = to {
		p := s.position(m, from)
		for to++; to < b.Rows() && b.Times[to] >= b.Times[to-1] && s.history.near(m.start(to), m.start(to-1)) && s.position(m, to) == p; {
			to++
		}
		repeated := p != untouched && s.judge(m, from, to, p)
		for i := from; i < to; i++ {
			// The runs of finished intervals know better, as far as they reach.
			left += s.takeRow(m, i, repeated && (p == gathering || s.mayBeFinished(m.start(i))))
		}
	}
	s.setDeadlines(b.Columns)
	return left
}

func (s *Site) position(m message, i int) position {
	if _, covered := s.history.find(m.start(i)); !covered {
		return untouched
	}
	if s.latest(m.Row(i)) < m.Times[i] {
		return ahead
	}
	if _, open := s.findOpen(m.start(i)); open {
		return gathering
	}
	return behind
}

// latest returns the time up to which the site has had readings of all the sensors in a row.
func (s *Site) latest(cells []float64) int64 {
	latest := int64(math.MaxInt64)
	for j, value := range cells {
		if !isFinite(value) {
			continue
		}
		i, found := s.find(j)
		if !found {
			return never
		}
		latest = min(latest, s.sensors[i].latest)
	}
	return latest
}

// judge reports whether some rows are repeats. If they show that the clock was set back, it follows that.
func (s *Site) judge(m message, from, to int, p position) (repeated bool) {
	var finished, others evidence // of the rows that are known to be finished, and of the rest
	for i := from; i < to; i++ {
		e := &others
		if s.isFinished(m.start(i)) {
			e = &finished
		}
		s.history.check(e, m.start(i), m.Times[i], m.Row(i))
		switch start := m.start(i); {
		case start < s.lastStray || !s.history.near(start, s.lastStray):
			s.strays = 1
		case start > s.lastStray || s.strays == 0:
			s.strays++
		}
		s.lastStray = m.start(i)
	}
	all, latest := evidence{finished.repeated + others.repeated, finished.fresh + others.fresh}, s.latest(m.Row(from))
	if p != behind {
		s.strays = 0
		needed := 1
		if p == ahead && s.history.near(latest, m.Times[from]) {
			needed = min(provenRepeats, (to-from)*max(len(s.sensors), 1))
		}
		return all.fresh == 0 && all.repeated >= needed
	}
	if !all.differs() || finished.repeated > 0 && !finished.differs() {
		if all.repeated > 0 {
			s.strays = 0
		}
		return !others.differs()
	}
	// Rows that are only out of order fall between the latest ones.
	far, clashes := !s.history.near(latest, m.Times[from]), finished.fresh > 0
	boots := s.history.isBootTime(m.start(from)) && (far || clashes && m.Every == Exact)
	if m.Times[from] < latest && (boots || s.strays >= setBackRows && (far || clashes)) {
		s.setBack(m)
	}
	return false
}

func (s *Site) mayBeFinished(start int64) bool {
	_, open := s.findOpen(start)
	return !open && (s.forgotten.holds(start) || s.isFinished(start))
}

// setBack finishes the rows of the clock as it was, and makes way for its times to come again.
func (s *Site) setBack(m message) {
	s.Finish(0, 0, m.yield)
	s.forget(len(s.finished))
	s.newest, s.strays, s.SetBack = never, 0, true
	for i := range s.sensors {
		s.sensors[i].latest = never
	}
}

// takeRow returns how many of a row's readings are left out.
func (s *Site) takeRow(m message, i int, repeated bool) (left int64) {
	at, cells := m.Times[i], m.Row(i)
	if repeated {
		for _, value := range cells {
			if isFinite(value) {
				left++
			}
		}
		return left
	}
	s.history.add(m.start(i), at, cells)
	v := s.At(at, m.Every, s.now)
	if v == nil {
		return s.hear(at, cells, true)
	}
	s.hear(at, cells, v.apart)
	for j, value := range cells {
		v.Add(j, value)
	}
	// Waiting ends only once the whole message is in, so no time is given yet.
	s.Finish(0, Room(s.width), m.yield)
	return 0
}
