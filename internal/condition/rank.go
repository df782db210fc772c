// Package condition ranks sites by how far they stand from their peers and from their own early
// level, and finds those that are getting worse. It works on the histories that package wear keeps,
// and touches no network, disk or clock. docs/contributing/internals.md gives the method.
package condition

import (
	"cmp"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/display"
)

// A Site is what a ranking takes from a report.
type Site struct {
	Name, Group string
	Columns     []string
	History     []byte
	Reported    time.Time
}

// A Ranking is the condition of some sites. It does not change, and is safe for concurrent use.
type Ranking struct {
	// Sites has the worst first, and last those that cannot be judged.
	Sites []codec.Condition

	over   time.Duration
	given  map[string]*Site
	scales map[string]groupScale
}

// Rank judges each site over its latest rows. If over is 0, or the rows have no times, those are the
// last quarter of them, up to a week. Of sites with one name, the one that reported last counts.
func Rank(sites []Site, over time.Duration) *Ranking {
	// The order makes every sum the same to the bit.
	slices.SortFunc(sites, func(a, b Site) int { return cmp.Or(cmp.Compare(a.Name, b.Name), b.Reported.Compare(a.Reported)) })
	sites = slices.CompactFunc(sites, func(a, b Site) bool { return a.Name == b.Name })
	r := prepare(sites, over)
	r.Sites = r.judgeAll(sites)
	noteStale(r.Sites)
	slices.SortStableFunc(r.Sites, func(a, b codec.Condition) int {
		return cmp.Or(cmp.Compare(b.Score, a.Score), min(len(b.Columns), 1)-min(len(a.Columns), 1))
	})
	return r
}

// prepare returns a ranking that has the groups' scales, and has judged no site yet.
func prepare(sites []Site, over time.Duration) *Ranking {
	r := &Ranking{over: over, given: map[string]*Site{}, scales: map[string]groupScale{}}
	var j judge
	for i := range sites {
		s := &sites[i]
		r.given[s.Name] = s
		if r.scales[s.Group] == nil {
			r.scales[s.Group] = groupScale{}
		}
		if j.load(s, over) == nil { // an error is told when the site is judged
			r.scales[s.Group].add(&j, s.Columns)
		}
	}
	for _, group := range r.scales {
		group.complete()
	}
	return r
}

// judgeAll returns the conditions of some sites in their order, and shares a large fleet among threads.
func (r *Ranking) judgeAll(sites []Site) []codec.Condition {
	const manySites = 256
	conditions, workers := make([]codec.Condition, len(sites)), min(runtime.GOMAXPROCS(0), 1+len(sites)/manySites)
	var all sync.WaitGroup
	for first := range workers {
		all.Go(func() {
			var j judge
			for i := first; i < len(sites); i += workers {
				conditions[i], _ = r.judge(&j, &sites[i], false)
			}
		})
	}
	all.Wait()
	return conditions
}

// LongTrend returns that of a site, or nil if it has no history.
func (r *Ranking) LongTrend(site string) *codec.LongTrend {
	s := r.given[site]
	if s == nil {
		return nil
	}
	_, long := r.judge(new(judge), s, true)
	return long
}

// judge returns a site's condition, and if it is asked to, its long trend.
func (r *Ranking) judge(j *judge, s *Site, drawn bool) (c codec.Condition, long *codec.LongTrend) {
	var err error
	switch {
	case len(s.History) == 0:
		return unjudged(s, "it has no history yet; that needs the site monitor, and rows that a current estimator has judged"), nil
	case isWithheld(s.History):
		c, long, err = readWithheld(s)
	default:
		if err = j.load(s, r.over); err != nil {
			break
		}
		c = j.condition(s, r.scales[s.Group])
		if drawn {
			long = j.longTrend(c.Columns)
		}
	}
	if err != nil {
		return unjudged(s, "its history cannot be read; if its estimator is newer than this program, upgrade ("+err.Error()+")"), nil
	}
	c.Site, c.Group, c.Text = s.Name, s.Group, Sentence(c, display.Zone{})
	return c, long
}

func unjudged(s *Site, why string) codec.Condition {
	return codec.Condition{Site: s.Name, Group: s.Group, Trend: codec.TrendUnknown, Text: why, Columns: []codec.ColumnCondition{}}
}

// Worsening returns those of some sites that are, in the same order.
func Worsening(sites []codec.Condition) []codec.Condition {
	return slices.DeleteFunc(slices.Clone(sites), func(c codec.Condition) bool { return c.Trend != codec.TrendWorsening })
}

// InGroups returns those of some sites that are in any of some groups, or all of them for no group.
func InGroups(sites []codec.Condition, groups ...string) []codec.Condition {
	all := len(groups) == 0 || slices.Equal(groups, []string{""})
	return slices.DeleteFunc(slices.Clone(sites), func(c codec.Condition) bool { return !all && !slices.Contains(groups, c.Group) })
}
