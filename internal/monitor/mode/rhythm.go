package mode

import (
	"cmp"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/pack"
)

const (
	// mostStates is how many are followed at once, known or not.
	mostStates = 6
	// settleRows is how many rows in a row must fit a state before the site can leave it for a new one.
	settleRows = 12
	// mergeSeconds is how long a visit must last before its state may be found to be no new one. Until
	// then its spread may be that of a ramp.
	mergeSeconds = 4 * changeSeconds
)

// A rhythm finds a site's states, notes when it is in each, and says which one its rows should
// be judged by.
type rhythm struct {
	states []*state
	lastID int64
	// main is the state that the site is expected in when no other is due. Until one is known,
	// that is the one with the most rows.
	main *state

	// The visit under way.
	current  *state
	since    int64
	settled  int64 // its latest rows that fit, up to settleRows
	disputed bool  // by the site's peers, so that it does not count

	expected *state
	// changing says that some state may begin or end about now.
	changing bool
	normal   []*state // work space
}

// A step is what one row does to a rhythm.
type step struct {
	switched bool   // the site has gone to another state that is normal now
	learned  *state // unless it is nil, it has just become known
}

// take follows the site through a row. If that is excluded, no state becomes known by it.
func (h *rhythm) take(row, noise []float64, now int64, excluded bool) (s step) {
	if h.current == nil {
		h.current, h.since = h.newState(len(row), now), now
		h.main, h.expected = h.current, h.current
	}
	if now < h.since { // the site's clock has been put back
		h.since = now
		for _, each := range h.states {
			each.forgetAfter(now)
		}
	}
	h.move(row, noise, now)
	if len(h.states) == 1 {
		h.changing = false
		return s
	}
	if c := h.current; c.rows > h.main.rows && !h.knowsAny() {
		h.main, h.expected = c, c
	} else if !c.known && !excluded && h.earns(c, now) && c.distinct(h.main, noise) {
		c.known, s.learned = true, c
	}
	s.switched = h.expect(row, noise, now)
	return s
}

func (h *rhythm) knowsAny() bool {
	return slices.ContainsFunc(h.states, func(s *state) bool { return s.known })
}

// earns reports whether a state that the site is in has come back on the clock. A lasting fault
// between nightly stops does so too, but then the main state has not been seen since.
func (h *rhythm) earns(s *state, now int64) bool {
	if s == h.main || h.disputed || s.at(now) == notDue || len(h.main.visits) == 0 {
		return false
	}
	return h.main.visits[len(h.main.visits)-1].from >= s.visits[len(s.visits)-1].from
}

// move puts a row in the state that it is nearest to, or in a new one, and learns it there.
func (h *rhythm) move(row, noise []float64, now int64) {
	next, distance := h.current, h.current.farthest(row, noise)
	if distance > 0 {
		next = next.nearest(row, h.states, noise)
	}
	switch {
	case next != h.current:
	case distance <= newSpreads:
		h.settled = min(h.settled+1, settleRows)
	case h.settled == settleRows:
		next = h.newState(len(row), now)
	default:
		h.settled = 0
	}
	if next != h.current {
		if !h.disputed && now > h.since {
			h.current.add(visit{h.since, now})
		}
		h.current, h.since, h.settled, h.disputed = next, now, 0, false
	}
	next.learn(row, noise)
	if next != h.main && !next.known && next.rows%settleRows == 0 && now-h.since >= mergeSeconds {
		h.merge(noise)
	}
}

// merge makes the current state part of another, if it is not distinct from that.
func (h *rhythm) merge(noise []float64) {
	gone := h.current
	i := slices.IndexFunc(h.states, func(s *state) bool { return s != gone && s.rows >= settleRows && !s.distinct(gone, noise) })
	if i < 0 {
		return
	}
	h.current = h.states[i]
	h.current.absorb(gone)
	h.states = slices.DeleteFunc(h.states, func(s *state) bool { return s == gone })
	if visits := h.current.visits; len(visits) > 0 && visits[len(visits)-1].to == h.since {
		h.since, h.current.visits = visits[len(visits)-1].from, visits[:len(visits)-1]
		h.current.review()
	}
}

// newState makes room for one by forgetting the state with the least claim: the fewest rows,
// longest ago.
func (h *rhythm) newState(columns int, now int64) *state {
	claim := func(s *state) float64 {
		if s == h.main || s == h.current || s == h.expected {
			return 1e300
		}
		age := 1.0
		if n := len(s.visits); n > 0 {
			age += float64(now-s.visits[n-1].to) / week
		}
		if s.known {
			return float64(s.rows) * stateRows / (age * age)
		}
		return float64(min(s.rows, stateRows)) / (age * age)
	}
	if len(h.states) == mostStates {
		least := slices.MinFunc(h.states, func(a, b *state) int { return cmp.Compare(claim(a), claim(b)) })
		h.states = slices.DeleteFunc(h.states, func(s *state) bool { return s == least })
	}
	h.lastID++
	h.states = append(h.states, newState(h.lastID, columns))
	return h.states[len(h.states)-1]
}

// expect chooses the nearest of the states that are normal now, and reports whether the site
// has gone to it. If the one that it was in is no longer normal, it has not.
func (h *rhythm) expect(row, noise []float64, now int64) (switched bool) {
	fallback := h.main
	h.normal, h.changing = h.normal[:0], false
	for _, s := range h.states {
		if s == h.main {
			continue
		}
		t := s.at(now)
		h.changing = h.changing || t == possible
		if s.known && t != notDue {
			h.normal = append(h.normal, s)
		}
		if s.known && t == certain {
			fallback = s
		}
	}
	h.normal = append(h.normal, fallback)
	before := h.expected
	h.expected = before.nearest(row, h.normal, noise)
	if !slices.Contains(h.normal, h.expected) {
		h.expected = fallback.nearest(row, h.normal, noise)
		return false
	}
	return h.expected != before
}

// outOfPlace reports whether the site is in a state of its own, but at the wrong time.
func (h *rhythm) outOfPlace() bool {
	return h.current != h.expected && (h.current.known || h.current == h.main)
}

func (h *rhythm) fields(c *pack.Coder, columns int) {
	pack.List(c, &h.states, mostStates, func(s **state) {
		if *s == nil {
			*s = newState(0, columns)
		}
		(*s).fields(c)
	})
	if len(h.states) == 0 {
		return
	}
	for _, s := range []**state{&h.main, &h.current, &h.expected} {
		i := int64(max(slices.Index(h.states, *s), 0))
		c.Ints(&i)
		c.Require(i < int64(len(h.states)), "it is in a state that there is not")
		*s = h.states[min(i, int64(len(h.states)-1))]
	}
	c.Ints(&h.lastID, &h.settled)
	c.Signed(&h.since)
	c.Bools(&h.disputed)
}
