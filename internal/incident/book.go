// Package incident turns a pipeline's alerts and its operators' actions into what the person
// on call deals with: incidents, fleet-wide events, each site's state, and sentences. It
// touches no network, disk or clock.
package incident

import (
	"cmp"
	"hash/maphash"
	"maps"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/limits"
)

const (
	// keptAlarms is how many of an incident's alarms are kept: the first, and the latest.
	keptAlarms = 16
	// keptEnded is how many incidents that have ended are kept.
	keptEnded = 50_000
	// keptSeen is more than the alerts that a broker holds, and so can deliver again.
	keptSeen = 120_000
)

// An Incident is a site's time in alarm. What its lists hold is never changed.
type Incident struct {
	ID   string `json:"id"`
	Site string `json:"site"`
	// Group is the site's at the first alarm, if it had one.
	Group string `json:"group,omitempty"`
	// Alarms holds the first alarm and the latest further ones, oldest first.
	Alarms []codec.Alert `json:"alarms"`
	// End is the recovery, or nil while the incident is open.
	End *codec.Alert `json:"end,omitempty"`
	// Event is the ID of the fleet-wide event that it began with, if any.
	Event string `json:"event,omitempty"`
	// Ack is the acknowledgement that covers its latest alarm, if any.
	Ack *codec.Action `json:"ack,omitempty"`
}

// Open reports whether the site is still in alarm.
func (n Incident) Open() bool { return n.End == nil }

// Latest returns the newest alarm.
func (n Incident) Latest() codec.Alert { return n.Alarms[len(n.Alarms)-1] }

// Began returns the [Onset] of the first alarm.
func (n Incident) Began() time.Time { return Onset(n.Alarms[0]) }

// Onset returns when what an alert tells of began, by the data's own time or else by when
// it was raised. It is zero in a replay of rows without times.
func Onset(a codec.Alert) time.Time { return cmp.Or(a.FirstTime, a.Time) }

// When is like [Onset], for the row that raised the alert.
func When(a codec.Alert) time.Time { return cmp.Or(a.LastTime, a.Time) }

type entry struct {
	Incident
	order   int      // in which the incidents were opened
	cluster *cluster // nil if it has no time
	// counts is whether it is its site's first in the cluster.
	counts bool
	// arrived is whether it is there only for having been raised with the others.
	arrived bool
}

// A Book holds the open incidents and the latest others. Given the same alerts in the same
// order, any two agree. It is not safe for concurrent use.
type Book struct {
	// AllAlarms keeps every alarm of an incident, and not only the first and the latest.
	AllAlarms bool

	sites       int
	groups      Sizes
	alarmed     map[string]map[string]int // the incidents that are kept, by group and site
	opened      int
	entries     map[string]*entry
	bySite      map[string][]*entry        // oldest first; only the last can be open
	open        map[string]*entry          // by site
	ended       []*entry                   // in the order in which they ended
	clusters    map[clusterKind][]*cluster // each list by start
	clusterByID map[string]*cluster
	arriving    map[clusterKind]arrival
	bursts      map[string]*Burst // the latest, by BurstKey
	actions     map[subject]codec.Action
	silences    Silences

	seed      maphash.Seed
	seen      map[uint64]bool
	seenOrder []uint64
}

type subject struct{ kind, site, event string }

// NewBook returns an empty book.
func NewBook() *Book {
	return &Book{
		entries: map[string]*entry{}, bySite: map[string][]*entry{}, open: map[string]*entry{}, clusterByID: map[string]*cluster{},
		alarmed: map[string]map[string]int{}, clusters: map[clusterKind][]*cluster{}, arriving: map[clusterKind]arrival{},
		bursts: map[string]*Burst{}, actions: map[subject]codec.Action{}, seed: maphash.MakeSeed(), seen: map[uint64]bool{},
	}
}

// Add takes the next alert and returns its incident. It reports false, and changes nothing,
// for an alert that it has had, or for the recovery from an alarm that it has not.
func (b *Book) Add(a codec.Alert) (Incident, bool) {
	if b.repeats(a) {
		return Incident{}, false
	}
	e := b.open[a.Site]
	switch {
	case a.State != codec.StateAlarm && e == nil:
		return Incident{}, false
	case a.State != codec.StateAlarm:
		b.end(e, a)
	case e != nil && (a.Incident == "" || a.Incident == e.ID):
		e.Alarms = append(e.Alarms, a)
		if len(e.Alarms) > keptAlarms && !b.AllAlarms {
			e.Alarms = slices.Concat(e.Alarms[:1], e.Alarms[2:])
		}
	case e != nil: // the site's state was lost, and with it the recovery
		b.end(e, codec.Alert{Format: codec.Format, Site: a.Site, Group: e.Group, State: codec.StateRecovered, Reason: codec.ReasonReset, Incident: e.ID, Time: a.Time})
		fallthrough
	case len(b.open) < 2*limits.Sites:
		e = b.begin(a)
	default:
		return Incident{}, false
	}
	return b.view(e), true
}

func (b *Book) repeats(a codec.Alert) bool {
	type identity struct {
		id   string
		time int64
	}
	key := maphash.Comparable(b.seed, identity{a.ID(), a.Time.UnixNano()})
	if b.seen[key] {
		return true
	}
	b.seen[key], b.seenOrder = true, append(b.seenOrder, key)
	if len(b.seenOrder) > keptSeen {
		delete(b.seen, b.seenOrder[0])
		b.seenOrder = b.seenOrder[1:]
	}
	return false
}

func (b *Book) begin(a codec.Alert) *entry {
	b.opened++
	// Alerts that older releases stored name no incident.
	e := &entry{Incident: Incident{ID: cmp.Or(a.Incident, a.ID()), Site: a.Site, Group: a.Group, Alarms: []codec.Alert{a}}, order: b.opened}
	if old := b.entries[e.ID]; old != nil && !old.Open() {
		b.drop(old) // a site that was forgotten has sent the same rows again
	}
	b.join(e)
	b.countAlarmed(e, 1)
	b.entries[e.ID], b.open[e.Site], b.bySite[e.Site] = e, e, append(b.bySite[e.Site], e)
	return e
}

func (b *Book) end(e *entry, a codec.Alert) {
	e.End = &a
	delete(b.open, e.Site)
	e.cluster.end(e)
	b.ended = append(b.ended, e)
	if len(b.ended) > keptEnded {
		b.drop(b.ended[0])
		b.ended = b.ended[1:]
	}
}

// drop forgets an incident that has ended, unless it has already.
func (b *Book) drop(e *entry) {
	if b.entries[e.ID] != e {
		return
	}
	delete(b.entries, e.ID)
	b.bySite[e.Site] = slices.DeleteFunc(b.bySite[e.Site], func(x *entry) bool { return x == e })
	if len(b.bySite[e.Site]) == 0 {
		delete(b.bySite, e.Site)
	}
	b.leave(e)
	b.countAlarmed(e, -1)
}

// Act takes an action, which may come before the alarm that it is about.
func (b *Book) Act(a codec.Action) { b.actions[subject{a.Kind, a.Site, a.Event}] = a }

func (b *Book) view(e *entry) Incident {
	n := e.Incident
	if b.isEvent(e.cluster) {
		n.Event = e.cluster.id
	}
	if ack, ok := b.actions[subject{codec.ActionAck, e.Site, ""}]; ok && ack.Alarm == n.Latest().ID() {
		n.Ack = &ack
	} else if e.cluster != nil {
		if ack := b.eventAck(e.cluster); ack != nil && (len(n.Alarms) == 1 || n.Latest().Time.Before(ack.Time)) {
			n.Ack = ack
		}
	}
	return n
}

func (b *Book) views(entries []*entry) []Incident {
	slices.SortFunc(entries, func(x, y *entry) int { return cmp.Compare(x.order, y.order) })
	list := make([]Incident, len(entries))
	for i, e := range entries {
		list[i] = b.view(e)
	}
	return list
}

// Incident returns the one with an ID.
func (b *Book) Incident(id string) (Incident, bool) {
	if e := b.entries[id]; e != nil {
		return b.view(e), true
	}
	return Incident{}, false
}

// OpenAt returns a site's open incident.
func (b *Book) OpenAt(site string) (Incident, bool) {
	if e := b.open[site]; e != nil {
		return b.view(e), true
	}
	return Incident{}, false
}

// OfSite returns a site's incidents, in the order in which they were opened.
func (b *Book) OfSite(site string) []Incident { return b.views(b.bySite[site]) }

// Open returns the open incidents, in the same order.
func (b *Book) Open() []Incident { return b.views(slices.Collect(maps.Values(b.open))) }

// All returns every incident that is kept, in the same order.
func (b *Book) All() []Incident { return b.views(slices.Collect(maps.Values(b.entries))) }

// Holding returns the incident that has the alarm with an ID.
func (b *Book) Holding(alarm string) (Incident, bool) {
	for _, e := range b.entries {
		if slices.ContainsFunc(e.Alarms, func(a codec.Alert) bool { return a.ID() == alarm }) {
			return b.view(e), true
		}
	}
	return Incident{}, false
}
