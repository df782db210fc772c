package incident

import (
	"math"
	"slices"
	"strings"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
)

const (
	// Alarms are together if they are at most so many rows apart, or leastWindow.
	windowRows, leastWindow = 10, time.Minute
	// widestGroup is the most windows that a group spans, so that chance cannot prolong it for ever.
	widestGroup = 3
	// EventPrefix begins the ID of an event. That of its first incident follows.
	EventPrefix = "fleet-"
)

// IsEventID reports whether s has the form of an event's ID.
func IsEventID(s string) bool {
	id, ok := strings.CutPrefix(s, EventPrefix)
	return ok && codec.IsID(id)
}

// Quorum returns how many of a fleet's sites must alarm together for an event: a third, or in
// a large fleet twice the square root, and at least three.
func Quorum(sites int) int {
	n := float64(sites)
	return max(3, int(math.Ceil(min(n/3, 2*math.Sqrt(n)))))
}

// An Event is many sites that went into alarm together.
type Event struct {
	ID string `json:"id"`
	// Began is [When] the earliest of them did.
	Began time.Time `json:"began"`
	// Sites counts them, and Open the incidents that have not ended.
	Sites int `json:"sites"`
	Open  int `json:"open"`
	// Incidents lists their IDs. It is never changed in place.
	Incidents []string      `json:"-"`
	Ack       *codec.Action `json:"ack,omitempty"`
}

// A group is incidents that began together, however few. The size of the fleet decides only
// whether it is an event, so readers who differ on that still agree on its ID.
type group struct {
	id          string
	start, last time.Time
	incidents   []string
	kept, open  int // incidents
	sites       int
	// together counts the sites that may have been in alarm at once, and peak is its highest.
	// Files arrive one after another, so an alarm with the data's own time counts for good.
	together, peak int
}

// SetSites says how many sites the fleet has. It has at least those with incidents.
func (b *Book) SetSites(n int) { b.sites = n }

func (b *Book) isEvent(g *group) bool {
	return g != nil && g.peak >= Quorum(max(b.sites, len(b.bySite)))
}

// join puts a new incident into the group beside it in time, or into a new one.
func (b *Book) join(e *entry) {
	alarm := e.Alarms[0]
	at := alarm.LastTime
	if byArrival(alarm) {
		at = alarm.Time
	}
	if at.IsZero() {
		return
	}
	window := max(leastWindow, time.Duration(min(windowRows*alarm.Step, 1e8)*float64(time.Second)))
	i, _ := slices.BinarySearchFunc(b.groups, at, compareStart)
	near := b.groups[max(i-1, 0):min(i+1, len(b.groups))]
	if k := slices.IndexFunc(near, func(g *group) bool { return g.admits(at, window) }); k >= 0 {
		e.group = near[k]
	} else {
		e.group = &group{id: EventPrefix + e.ID, start: at, last: at}
		b.groups, b.groupByID[e.group.id] = slices.Insert(b.groups, i, e.group), e.group
	}
	g, before := e.group, b.bySite[e.Site]
	if at.Before(g.start) {
		g.start = at
	} else if at.After(g.last) {
		g.last = at
	}
	g.incidents, g.kept, g.open = append(g.incidents, e.ID), g.kept+1, g.open+1
	e.counts = len(before) == 0 || before[len(before)-1].group != g
	if e.counts {
		g.sites, g.together = g.sites+1, g.together+1
		g.peak = max(g.peak, g.together)
	}
}

// byArrival reports whether an alarm is placed by when it was raised. A silence is noticed by
// the clock, whatever the rows' times were.
func byArrival(a codec.Alert) bool { return a.LastTime.IsZero() || monitor.ReasonOf(a).ByArrival }

func compareStart(g *group, at time.Time) int { return g.start.Compare(at) }

func (g *group) admits(at time.Time, window time.Duration) bool {
	return g.start.Sub(at) <= window && at.Sub(g.last) <= window && max(at.Sub(g.start), g.last.Sub(at)) <= widestGroup*window
}

// end takes an incident of the group, which may be nil, that has ended.
func (g *group) end(e *entry) {
	if g == nil {
		return
	}
	g.open--
	if e.counts && byArrival(e.Alarms[0]) {
		g.together--
	}
}

// leave drops the group of an incident that was its last to be kept.
func (b *Book) leave(e *entry) {
	g := e.group
	if g == nil {
		return
	}
	g.kept--
	if g.kept == 0 {
		i := slices.Index(b.groups, g)
		b.groups = slices.Delete(b.groups, i, i+1)
		delete(b.groupByID, g.id)
	}
}

func (b *Book) eventAck(g *group) *codec.Action {
	if ack, ok := b.actions[subject{codec.ActionAck, "", g.id}]; ok {
		return &ack
	}
	return nil
}

func (b *Book) event(g *group) Event {
	return Event{ID: g.id, Began: g.start, Sites: g.sites, Open: g.open, Incidents: slices.Clip(g.incidents), Ack: b.eventAck(g)}
}

// Events returns the fleet-wide events, the earliest first.
func (b *Book) Events() (events []Event) {
	for _, g := range b.groups {
		if b.isEvent(g) {
			events = append(events, b.event(g))
		}
	}
	return events
}

// Event returns the one with an ID.
func (b *Book) Event(id string) (Event, bool) {
	if g := b.groupByID[id]; b.isEvent(g) {
		return b.event(g), true
	}
	return Event{}, false
}
