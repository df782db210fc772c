package dashboard

import (
	"sync"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/incident"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// ledger is a book of incidents that is safe for concurrent use.
type ledger struct {
	mu      sync.Mutex
	book    *incident.Book
	sites   int
	changed chan struct{} // holds a token if the latest digest is out of date
}

func newLedger() *ledger { return &ledger{book: incident.NewBook(), changed: make(chan struct{}, 1)} }

// update returns what change does: whether it changed the book.
func (l *ledger) update(change func() bool) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !change() {
		return false
	}
	select {
	case l.changed <- struct{}{}:
	default:
	}
	return true
}

// add reports whether the alert changed an incident.
func (l *ledger) add(a codec.Alert) bool {
	return l.update(func() bool {
		_, fresh := l.book.Add(a)
		return fresh
	})
}

func (l *ledger) act(a codec.Action) {
	l.update(func() bool {
		l.book.Act(a)
		return true
	})
}

func (l *ledger) setSites(n int) {
	l.update(func() bool {
		changed := incident.Quorum(n) != incident.Quorum(l.sites)
		l.sites = n
		l.book.SetSites(n)
		return changed
	})
}

// endUnlisted ends the alarms of sites that were forgotten by a release which stored no alert
// for that. A new site's alert can precede its first report, so recent alarms are left alone.
func (l *ledger) endUnlisted(sites []pipeline.Site, now time.Time) {
	listed := make(map[string]bool, len(sites))
	for i := range sites {
		listed[sites[i].Name] = true
	}
	l.update(func() (changed bool) {
		for _, n := range l.book.Open() {
			if !listed[n.Site] && now.Sub(n.Latest().Time) > time.Minute {
				l.book.Add(codec.Alert{Format: codec.Format, Site: n.Site, State: "recovered", Reason: codec.ReasonForgotten, Incident: n.ID, Time: now})
				changed = true
			}
		}
		return changed
	})
}

func (l *ledger) openAt(site string) (incident.Incident, bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.book.OpenAt(site)
}

// silence returns nil unless the site is silenced.
func (l *ledger) silence(site string, now time.Time) *codec.Action {
	l.mu.Lock()
	defer l.mu.Unlock()
	return silenceIn(l.book, site, now)
}

func silenceIn(book *incident.Book, site string, now time.Time) *codec.Action {
	if a, silenced := book.Silence(site, now); silenced {
		return new(a)
	}
	return nil
}

// states returns the sites, each with its state.
func (l *ledger) states(sites []pipeline.Site, now time.Time) []site {
	l.mu.Lock()
	defer l.mu.Unlock()
	list := make([]site, len(sites))
	for i := range sites {
		s := site{Site: &sites[i], State: l.book.State(sites[i].Name, now)}
		if s.Alarm = s.State != incident.Normal; s.State == incident.Silenced {
			_, s.Alarm = l.book.OpenAt(s.Name)
		}
		list[i] = s
	}
	return list
}

// digest gives at most so many sites a lane in the timeline.
func (l *ledger) digest(now time.Time, lanes int) *digest {
	l.mu.Lock()
	all, events := l.book.All(), l.book.Events()
	records := make([]record, len(all))
	for i, n := range all {
		if records[i].Incident = n; n.Open() {
			records[i].Silence = silenceIn(l.book, n.Site, now)
		}
	}
	l.mu.Unlock()
	return newDigest(records, events, lanes)
}
