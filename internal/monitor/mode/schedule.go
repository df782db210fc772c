package mode

import (
	"cmp"
	"fmt"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/pack"
)

// Times here are in Unix seconds.
const (
	hour = 3600
	day  = 24 * hour
	week = 7 * day

	// mostVisits is how many of a state's visits are remembered.
	mostVisits = 48
	// A state is due if it was there in leastRounds of the latest rounds of a period.
	leastRounds, rounds = 2, 4
	// regularShare of its visits must have been followed by another, one period later.
	regularShare = 0.6
)

// A period is one by which states come back. Their times may be off by its slack, which for
// days and weeks covers a change to or from summer time.
type period struct {
	length, slack int64
	name, layout  string
}

var periods = [...]period{
	{hour, 5 * 60, "hourly", ":04"},
	{day, hour + 20*60, "daily", "15:04"},
	{week, hour + 20*60, "weekly", "Mon 15:04"},
}

// A visit is a time that a site has spent in a state.
type visit struct{ from, to int64 }

// A schedule is when a site has been in a state.
type schedule struct {
	visits []visit // finished ones, oldest first
	// regular follows from them: whether they keep to each of the periods.
	regular [len(periods)]bool
}

func (s *schedule) add(visits ...visit) {
	s.visits = append(s.visits, visits...)
	slices.SortStableFunc(s.visits, func(a, b visit) int { return cmp.Compare(a.from, b.from) })
	s.visits = slices.Delete(s.visits, 0, max(len(s.visits)-mostVisits, 0))
	s.review()
}

func (s *schedule) forgetAfter(now int64) {
	s.visits = slices.DeleteFunc(s.visits, func(v visit) bool { return v.to > now })
	s.review()
}

// review finds the periods that the visits keep to. Each counts by its length, so that a brief
// stop now and then does not hide a nightly one.
func (s *schedule) review() {
	for k, p := range periods {
		var all, repeated int64
		for v, isRepeated := range s.repeats(p) {
			all += v.to - v.from
			if isRepeated {
				repeated += v.to - v.from
			}
		}
		s.regular[k] = all > 0 && float64(repeated) >= regularShare*float64(all)
	}
}

// repeats yields the visits that are shorter than a period and could have come back by now, and
// whether one like each began a period later. The closer visits are to each other, the better they
// must keep time, or any frequent one would do.
func (s *schedule) repeats(p period) iter.Seq2[visit, bool] {
	return func(yield func(visit, bool) bool) {
		n, later := len(s.visits), s.visits
		if n < 2 {
			return
		}
		last := s.visits[n-1].from
		slack := min(p.slack, (last-s.visits[0].from)/int64(6*(n-1)))
		for _, v := range s.visits {
			due, repeated := v.from+p.length, false
			if v.to >= due || due-p.slack > last {
				continue
			}
			for len(later) > 0 && later[0].from < due-slack {
				later = later[1:]
			}
			for i := 0; i < len(later) && later[i].from <= due+slack && !repeated; i++ {
				repeated = 2*(later[i].to-later[i].from) >= v.to-v.from
			}
			if !yield(v, repeated) {
				return
			}
		}
	}
}

// seen returns in how many of the latest rounds before now the site was in the state at that point,
// give or take a margin. A negative margin asks that it was well within a visit. Rounds that were
// part of a longer visit, as the nights of a weekend are, do not count either way.
func (s *schedule) seen(now int64, p period, margin int64) (count int) {
	for left, at := rounds, now-p.length; left > 0 && at >= s.visits[0].from-p.slack; at -= p.length {
		switch i := s.visitAt(at, margin); {
		case i < 0:
			left--
		case s.visits[i].to-s.visits[i].from < p.length:
			left--
			count++
		default:
			at -= max(at-s.visits[i].from, 0) / p.length * p.length
		}
	}
	return count
}

func (s *schedule) visitAt(at, margin int64) int {
	return slices.IndexFunc(s.visits, func(v visit) bool { return v.from-margin <= at && at <= v.to+margin })
}

// A timing is what a schedule says of a moment.
type timing int

const (
	notDue   timing = iota
	possible        // the site may be in the state, or go into or out of it
	usual           // it usually is well within a visit
	certain         // and has hardly ever been anywhere else
)

func (s *schedule) at(now int64) (t timing) {
	for k, p := range periods {
		if !s.regular[k] || s.seen(now, p, p.slack) < leastRounds {
			continue
		}
		within := s.seen(now, p, -p.slack)
		likeLastWeek := now-week < s.visits[0].from || s.visitAt(now-week, 0) >= 0
		switch {
		case within >= rounds-1 && likeLastWeek:
			return certain
		case within >= leastRounds:
			t = usual
		default:
			t = max(t, possible)
		}
	}
	return t
}

// String gives the times of the latest round of each period, but for those that a shorter one covers.
func (s *schedule) String() string {
	var parts []string
	var shorter int64
	for k, p := range periods {
		var round []visit
		for v, repeated := range s.repeats(p) {
			if s.regular[k] && repeated && v.to-v.from >= shorter {
				round = append(slices.DeleteFunc(round, func(old visit) bool { return v.from-old.from >= p.length-p.slack }), v)
			}
		}
		var spans []string
		for _, v := range round[:min(len(round), rounds)] {
			spans = append(spans, time.Unix(v.from, 0).UTC().Format(p.layout)+" to "+time.Unix(v.to, 0).UTC().Format(p.layout))
		}
		if len(spans) > 0 {
			parts, shorter = append(parts, fmt.Sprintf("%s, %s UTC", p.name, strings.Join(spans, " and "))), p.length
		}
	}
	return strings.Join(parts, "; ")
}

func (s *schedule) fields(c *pack.Coder) {
	pack.List(c, &s.visits, mostVisits, func(v *visit) {
		length := v.to - v.from
		c.Signed(&v.from)
		c.Ints(&length)
		v.to = v.from + length
		c.Require(max(v.from, -v.from, length) < 1e11, "a visit is out of range")
	})
	s.review()
}
