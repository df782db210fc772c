package table

import (
	"cmp"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/row"
)

// clockJitter is how far a time may be out of order without showing that the clocks have gone back.
const clockJitter = int64(time.Minute)

// A repeatedHour tells apart, by the order of the rows, the two passes through the hour that
// comes twice when summer time ends.
type repeatedHour struct {
	inner func() (parsed, error)
	zone  *time.Location
	say   *notices
	rises int // how many more steps have gone forward than back; negative if the newest row is first
	// start and end are the changes of the clocks around the latest time.
	start, end time.Time
	// turned is the time of the row before, if that was in the second pass, and otherwise 0.
	turned int64
	seen   map[seriesKey]*seriesTimes
}

// A seriesKey names the rows of one site, or in a long table the readings of one of its sensors.
type seriesKey struct{ site, name string }

type seriesTimes struct {
	last, step int64
	repeats    bool // it has had one time twice in a row, outside the repeated hour
}

func (h *repeatedHour) next() (parsed, error) {
	b, err := h.inner()
	var s *seriesTimes
	var previous seriesKey
	for i, at := range b.Times {
		key := seriesKey{site: b.SiteOf(i)}
		if b.names != nil {
			key.name = b.names[i]
		}
		if s == nil || key != previous {
			s, previous = h.series(key), key
		}
		if at != row.NoTime {
			b.Times[i] = h.place(s, at)
		}
	}
	return b, err
}

func (h *repeatedHour) series(key seriesKey) *seriesTimes {
	s := h.seen[key]
	if s == nil {
		s = &seriesTimes{last: row.NoTime}
		if len(h.seen) < limits.Sites+limits.Fields {
			h.seen[key] = s
		}
	}
	return s
}

// place returns the instant that a series' next time stands for.
func (h *repeatedHour) place(s *seriesTimes, at int64) int64 {
	first, second := h.passes(at)
	turned := h.turned
	h.turned = 0
	if first == second {
		if s.last != row.NoTime {
			h.rises, s.step = h.rises+cmp.Compare(at, s.last), at-s.last
		}
		s.last, s.repeats = at, s.repeats || at == s.last
		return at
	}
	h.say.sayf("the clocks of %s go back within these rows; the order of the rows tells apart the times that come twice", h.zone)
	direction := int64(1)
	if h.rises < 0 {
		first, second, direction = second, first, -1
	}
	// A sensor that reports seldom goes by the row before it.
	follows := turned != 0 && direction*(second-turned) >= -clockJitter && direction*(second-turned) < direction*(turned-first)
	wentBack := s.last != row.NoTime && direction*(s.last-first) > clockJitter && direction*(s.last-second) <= clockJitter
	switch {
	case s.last == first && !s.repeats: // hourly rows, or rows that were sorted by their local time
		return second
	case wentBack, follows, s.last+s.step == second:
		s.last, h.turned = second, second
	default:
		s.last = first
	}
	return s.last
}

// passes returns the two instants at which the zone's clocks show the same as at the given one.
// They are equal for all but the repeated hour.
func (h *repeatedHour) passes(at int64) (first, second int64) {
	t := time.Unix(0, at).In(h.zone)
	if t.Before(h.start) || !t.Before(h.end) {
		h.start, h.end = t.ZoneBounds()
	}
	for _, change := range [...]time.Time{h.start, h.end} {
		if change.IsZero() || max(t.Unix()-change.Unix(), change.Unix()-t.Unix()) > 3*3600 {
			continue
		}
		_, before := change.Add(-1).Zone()
		_, after := change.Zone()
		switch since, shift := int64(t.Sub(change)), int64(before-after)*1e9; {
		case -shift <= since && since < 0:
			return at, at + shift
		case 0 <= since && since < shift:
			return at - shift, at
		}
	}
	return at, at
}
