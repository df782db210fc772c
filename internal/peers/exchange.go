package peers

import (
	"cmp"
	"maps"
	"slices"
	"time"
)

const (
	// A group's first seal waits for sites to join, until none has for joinPause, or for longestJoin.
	joinPause, longestJoin = time.Second, 10 * time.Second
	// leastPatience is how long an interval waits for the last sites once most have reached it.
	// Twice their usual pause is added.
	leastPatience = 2 * time.Second
	// absentAfter is for how many times that a site may go unheard and still count towards most.
	absentAfter = 5
)

// An Exchange holds the latest word of every site, and decides when to seal their groups'
// intervals. All that it must remember across a crash is each group's last seal.
type Exchange struct {
	columns int
	layout  int64
	groups  map[string]*group
	groupOf map[string]*group // by site
}

type group struct {
	name  string
	sites map[string]*heard
	last  *Seal // without its intervals; nil before the first
	// active says that a seal may be due. Since is when most sites began to wait for the rest,
	// or zero, joined when the newest site came, and advanced when its time was last sealed.
	active                  bool
	since, joined, advanced time.Time
}

type heard struct {
	*Member
	at time.Time
	// passing says that the site has joined a group that was at work, and has had only one row.
	passing bool
}

// NewExchange returns an exchange for sites with some columns.
func NewExchange(columns []string) *Exchange {
	return &Exchange{columns: len(columns), layout: LayoutOf(columns), groups: map[string]*group{}, groupOf: map[string]*group{}}
}

func (e *Exchange) group(name string) *group {
	if e.groups[name] == nil {
		e.groups[name] = &group{name: name, sites: map[string]*heard{}}
	}
	return e.groups[name]
}

// Put takes what a site has said at some time. A nil member leaves its group.
func (e *Exchange) Put(site, group string, m *Member, at time.Time) {
	usable := m != nil && m.Layout == e.layout
	if g := e.groupOf[site]; g != nil && (!usable || g.name != group) {
		delete(g.sites, site)
		delete(e.groupOf, site)
		g.active = true
		if len(g.sites) == 0 && g.last == nil {
			delete(e.groups, g.name)
		}
	}
	if !usable {
		return
	}
	g := e.group(group)
	before := g.sites[site]
	if before == nil {
		g.joined = at
	}
	passing := m.Length == 0 && g.last != nil && (before == nil || before.passing)
	g.sites[site], g.active, e.groupOf[site] = &heard{m, at, passing}, true, g
}

// Active lists the groups for which a seal may be due.
func (e *Exchange) Active() (groups []string) {
	for name, g := range e.groups {
		if g.active {
			groups = append(groups, name)
		}
	}
	slices.Sort(groups)
	return groups
}

// Sealed takes a group's last seal, once that is stored.
func (e *Exchange) Sealed(s *Seal) {
	g, last := e.group(s.Group), *s
	last.Intervals = nil
	g.last, g.since = &last, time.Time{}
}

// members returns those of a group by name, so that sums do not depend on chance. Passing sites are
// left out if they are most of it, so that a flood of names neither outvotes the group nor holds it up.
func (g *group) members() (list []*heard) {
	var sites []string
	for site, m := range g.sites {
		if !m.passing {
			sites = append(sites, site)
		}
	}
	if len(sites) == 0 || 2*len(sites) >= len(g.sites) {
		sites = slices.Collect(maps.Keys(g.sites))
	}
	slices.Sort(sites)
	for _, site := range sites {
		list = append(list, g.sites[site])
	}
	return list
}

// middle returns the upper median of something about some sites, or 0 if there are none.
func middle(sites []*heard, of func(*heard) int64) int64 {
	if len(sites) == 0 {
		return 0
	}
	values := make([]int64, len(sites))
	for i, s := range sites {
		values[i] = of(s)
	}
	slices.Sort(values)
	return values[len(values)/2]
}

func those(sites []*heard, keep func(*heard) bool) []*heard {
	return slices.DeleteFunc(slices.Clone(sites), func(s *heard) bool { return !keep(s) })
}

func newest(s *heard) int64 { return s.Newest }

// Due returns a group's next seal, or nil if it is not yet time. Settled is a time up to which
// all that the sites have sent has been heard: a site is not late while its estimator is.
func (e *Exchange) Due(name string, now, settled time.Time) *Seal {
	g := e.groups[name]
	all := g.members()
	if g.advanced.IsZero() {
		g.advanced = now
	}
	patience := leastPatience + 2*time.Duration(middle(all, func(s *heard) int64 { return min(s.Pause, int64(24*time.Hour)) }))
	recent := those(all, func(s *heard) bool { return settled.Sub(s.at) < absentAfter*patience })
	if len(recent) == 0 {
		recent = all
	}
	s := e.begin(g, all)
	if g.last == nil || g.last.Few {
		return e.first(g, s, all, now, settled)
	}
	if s.Few {
		return s
	}
	if s.Length == 0 {
		s.Length = g.last.Length
	}
	if lost := those(recent, func(m *heard) bool { return m.Lost && m.Next < s.From }); len(lost) >= LeastSites && 2*len(lost) > len(recent) {
		s.From = Floor(middle(lost, newest), s.Length) // the group has followed a wrong clock
		s.Through = s.From
		return s
	}

	// A site that has fallen behind is not waited for until it has caught up.
	inStep := func(m *heard) bool { return m.Next >= s.From }
	expected, voters := those(all, inStep), those(recent, inStep)
	reached := those(voters, func(m *heard) bool { return m.Newest >= s.From })
	if 2*len(reached) <= len(voters) {
		g.active, g.since = len(reached) > 0, time.Time{}
		return nil
	}
	s.Through = Latest
	for _, m := range expected {
		s.Through = min(s.Through, Floor(m.Next, s.Length))
		if len(m.Summaries) > 0 && m.Summaries[0].First < s.From {
			s.Through = s.From // it has yet to take in the last seal, and so its fits are not up to date
		}
	}
	most := Floor(frontier(reached, s, now.Sub(g.advanced)), s.Length) + s.Length
	if most <= s.From {
		g.active, g.since = false, time.Time{}
		return nil
	}
	s.Through = min(s.Through, most)
	if s.Through <= s.From {
		if g.since.IsZero() {
			g.since = now
		}
		if settled.Sub(g.since) < patience {
			return nil
		}
		s.Through = most
	}
	s.fill(membersOf(expected), e.columns)
	g.advanced = now
	return s
}

// frontier returns the latest time that a seal may cover, given the sites that have reached its
// start and how long ago the last one was. Sites whose clocks are ahead must not take the group
// with them, even once the rest have gone quiet. So too few to outvote each other are followed
// only as far as their rows have no gap beyond the time that has passed.
func frontier(reached []*heard, s *Seal, passed time.Duration) int64 {
	if len(reached) >= LeastSites {
		return Reached(membersOf(reached))
	}
	at, gap := s.From-1, 2*s.Length+int64(passed)
	for _, m := range reached {
		for _, u := range m.Summaries {
			if u.First <= at+gap {
				at = max(at, u.Last)
			}
		}
	}
	return at
}

// begin returns a seal that follows a group's last and is still empty.
func (e *Exchange) begin(g *group, all []*heard) *Seal {
	s := &Seal{Group: g.name, Layout: e.layout, Few: len(all) < LeastSites, From: Earliest}
	if g.last != nil {
		s.From = g.last.Through
	}
	s.Through = s.From
	s.Length = middle(those(all, func(m *heard) bool { return m.Length > 0 }), func(m *heard) int64 { return m.Length })
	return s
}

// first returns the seal that tells a group's sites whether to wait for each other, once they have joined.
func (e *Exchange) first(g *group, s *Seal, all []*heard, now, settled time.Time) *Seal {
	s.Few = s.Few || s.Length == 0
	if s.Few && g.last != nil {
		g.active = false
		return nil
	}
	if g.since.IsZero() {
		g.since = now
	}
	if g.last == nil && settled.Sub(g.joined) < joinPause && settled.Sub(g.since) < longestJoin {
		return nil
	}
	if !s.Few {
		// The group begins where enough of its sites have rows that are not yet judged.
		begins := func(m *heard) int64 {
			if len(m.Summaries) > 0 {
				return m.Summaries[0].First
			}
			return m.Next
		}
		from := middle(all, begins)
		if waiting := those(all, func(m *heard) bool { return len(m.Summaries) > 0 }); len(waiting) >= LeastSites {
			slices.SortFunc(waiting, func(a, b *heard) int { return cmp.Compare(begins(a), begins(b)) })
			from = min(from, begins(waiting[LeastSites-1]))
		}
		s.From = max(s.From, Floor(from, s.Length))
		s.Through = s.From
	}
	return s
}

func membersOf(sites []*heard) []*Member {
	members := make([]*Member, len(sites))
	for i, s := range sites {
		members[i] = s.Member
	}
	return members
}
