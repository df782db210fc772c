package dashboard

import (
	"maps"
	"sync"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/incident"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// sharedBook is a book of incidents that is safe for concurrent use.
type sharedBook struct {
	mu       sync.Mutex
	book     *incident.Book
	verdicts incident.Verdicts
	sites    int
	groups   incident.Sizes // nil unless some site has a group
	grouped  bool           // whether any alert has had one
	changed  chan struct{}  // holds a token if the latest digest is out of date
}

func newSharedBook() *sharedBook {
	return &sharedBook{book: incident.NewBook(), changed: make(chan struct{}, 1)}
}

// update returns what change does: whether it changed the book.
func (b *sharedBook) update(change func() bool) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	if !change() {
		return false
	}
	select {
	case b.changed <- struct{}{}:
	default:
	}
	return true
}

// add reports whether the alert changed an incident.
func (b *sharedBook) add(a codec.Alert) bool {
	return b.update(func() bool {
		_, fresh := b.book.Add(a)
		b.grouped = b.grouped || a.Group != ""
		return fresh
	})
}

// apply is update for a change that always has an effect.
func (b *sharedBook) apply(change func()) {
	b.update(func() bool {
		change()
		return true
	})
}

func (b *sharedBook) act(a codec.Action)    { b.apply(func() { b.book.Act(a) }) }
func (b *sharedBook) plan(s codec.Silence)  { b.apply(func() { b.book.Plan(s) }) }
func (b *sharedBook) judge(v codec.Verdict) { b.apply(func() { b.verdicts.Add(v) }) }

func (b *sharedBook) setSites(n int) {
	b.update(func() bool {
		changed := incident.Quorum(n) != incident.Quorum(b.sites)
		b.sites = n
		b.book.SetSites(n)
		return changed
	})
}

// setGroups takes a listing of all the sites.
func (b *sharedBook) setGroups(sites []pipeline.Site) {
	sizes := incident.Sizes(pipeline.GroupSizes(sites))
	if sizes[""] == len(sites) {
		sizes = nil
	}
	b.update(func() bool {
		changed := !maps.Equal(sizes, b.groups)
		b.groups = sizes
		b.book.SetGroups(sizes)
		return changed
	})
}

func (b *sharedBook) needsGroups() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.grouped
}

// checkGroup fails unless the group has an incident, or a site in the last listing.
func (b *sharedBook) checkGroup(group string) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.book.HasGroup(group) {
		return nil
	}
	return b.groups.Check(group)
}

// endUnlisted ends the alarms of sites that were forgotten by a release which stored no alert
// for that. A new site's alert can precede its first report, so recent alarms are left alone.
func (b *sharedBook) endUnlisted(sites []pipeline.Site, now time.Time) {
	listed := make(map[string]bool, len(sites))
	for i := range sites {
		listed[sites[i].Name] = true
	}
	b.update(func() (changed bool) {
		for _, n := range b.book.Open() {
			if !listed[n.Site] && now.Sub(n.Latest().Time) > time.Minute {
				b.book.Add(codec.Alert{Format: codec.Format, Site: n.Site, Group: n.Group, State: codec.StateRecovered, Reason: codec.ReasonForgotten, Incident: n.ID, Time: now})
				changed = true
			}
		}
		return changed
	})
}

func (b *sharedBook) openAt(site string) (incident.Incident, bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.book.OpenAt(site)
}

// silence returns nil unless the site is silenced.
func (b *sharedBook) silence(site, group string, now time.Time) *codec.Action {
	b.mu.Lock()
	defer b.mu.Unlock()
	return silenceIn(b.book, site, group, now)
}

func silenceIn(book *incident.Book, site, group string, now time.Time) *codec.Action {
	if a, silenced := book.Silence(site, group, now); silenced {
		return new(a)
	}
	return nil
}

// states returns the sites, each with its state.
func (b *sharedBook) states(sites []pipeline.Site, now time.Time) []site {
	b.mu.Lock()
	defer b.mu.Unlock()
	list := make([]site, len(sites))
	for i := range sites {
		s := &sites[i]
		status := b.book.Status(s.Name, s.Group, s.Learning(), s.Silent, now)
		list[i] = site{Site: s, Alarm: status.Incident != "", Status: status}
	}
	return list
}

// digest gives at most so many sites a lane in the timeline.
func (b *sharedBook) digest(now time.Time, lanes int) *digest {
	b.mu.Lock()
	all, events, silences, verdicts := b.book.All(), b.book.Events(), b.book.Silences(now), b.verdicts.All()
	judged := map[string][]*codec.Verdict{}
	for _, v := range verdicts {
		judged[v.Alarm.Incident] = append(judged[v.Alarm.Incident], v)
	}
	records := make([]record, len(all))
	for i, n := range all {
		records[i].Incident, records[i].verdicts = n, judged[n.ID]
		if n.Open() {
			records[i].Silence = silenceIn(b.book, n.Site, n.Latest().Group, now)
		}
	}
	b.mu.Unlock()
	d := newDigest(records, events, lanes)
	d.verdicts, d.Verdicts = verdicts, tallyOf(verdicts)
	d.setSilences(silences)
	return d
}
