package incident

import (
	"cmp"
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
	// widestCluster is the most windows that a cluster spans, so that chance cannot prolong it for ever.
	widestCluster = 3
	// Alarms are together too if each is raised within arrivalWindow of the last, for up to leastWindow,
	// even if their sites' clocks are off by up to clockError. Older rows are taken for history.
	arrivalWindow, clockError = 5 * time.Second, 26 * time.Hour
	// EventPrefix begins the ID of an event. That of its first incident follows.
	EventPrefix = "fleet-"
)

// IsEventID reports whether s has the form of an event's ID.
func IsEventID(s string) bool {
	id, ok := strings.CutPrefix(s, EventPrefix)
	return ok && codec.IsID(id)
}

// Quorum returns how many of a group's sites must alarm together for an event: a third, or in
// a large group twice the square root, and at least three.
func Quorum(sites int) int {
	n := float64(sites)
	return max(3, int(math.Ceil(min(n/3, 2*math.Sqrt(n)))))
}

// An Event is many sites of a group that went into alarm together, or any number whose peers
// show the same change.
type Event struct {
	ID string `json:"id"`
	// Group is that of its sites, if they have one.
	Group string `json:"group,omitempty"`
	// Shared is true if its alarms are for a change that the sites' peers show too.
	Shared bool `json:"shared,omitempty"`
	// Began is [When] the earliest of them did.
	Began time.Time `json:"began"`
	// Sites counts them, and Open the incidents that have not ended.
	Sites int `json:"sites"`
	Open  int `json:"open"`
	// Incidents lists their IDs. It is never changed in place.
	Incidents []string      `json:"-"`
	Ack       *codec.Action `json:"ack,omitempty"`
}

// A cluster is incidents that began together, however few. The size of their group decides only
// whether it is an event, so readers who differ on that still agree on its ID.
type cluster struct {
	clusterKind
	id          string
	start, last time.Time
	ended       time.Time // the latest end of an incident
	incidents   []string
	kept, open  int // incidents
	sites       int
	// together counts the sites that may have been in alarm at once, and peak is its highest.
	// Files arrive one after another, so an alarm with the data's own time counts for good.
	together, peak int
}

// A clusterKind is what the first alarms of a cluster's incidents have in common.
type clusterKind struct {
	group  string
	shared bool
}

func (b *Book) isEvent(c *cluster) bool {
	return c != nil && (c.shared || c.peak >= b.Quorum(c.group))
}

// join puts a new incident into the cluster beside it in time, or into a new one.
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
	kind := clusterKind{alarm.Group, alarm.Shared}
	alike := b.clusters[kind]
	i, _ := slices.BinarySearchFunc(alike, at, compareStart)
	near := alike[max(i-1, 0):min(i+1, len(alike))]
	k := slices.IndexFunc(near, func(c *cluster) bool { return c.admits(Onset(alarm), at, window) })
	switch arriving := b.arriving[kind]; {
	case k >= 0 && (b.isEvent(near[k]) || !arriving.admits(alarm) || near[k] == arriving.cluster):
		e.cluster = near[k]
	case arriving.admits(alarm):
		e.cluster, e.arrived, at = arriving.cluster, true, arriving.cluster.start
	default:
		e.cluster = &cluster{clusterKind: kind, id: EventPrefix + e.ID, start: at, last: at}
		b.clusters[kind], b.clusterByID[e.cluster.id] = slices.Insert(alike, i, e.cluster), e.cluster
	}
	c, before := e.cluster, b.bySite[e.Site]
	if mayBeLive(alarm) {
		b.arriving[kind] = b.arriving[kind].with(c, alarm)
	}
	if at.Before(c.start) {
		c.start = at
	} else if at.After(c.last) {
		c.last = at
	}
	c.incidents, c.kept, c.open = append(c.incidents, e.ID), c.kept+1, c.open+1
	e.counts = len(before) == 0 || before[len(before)-1].cluster != c
	if c.shared { // it may outlast other incidents of the site
		e.counts = !slices.ContainsFunc(before, func(x *entry) bool { return x.cluster == c })
	}
	if e.counts {
		c.sites, c.together = c.sites+1, c.together+1
		c.peak = max(c.peak, c.together)
	}
}

// An arrival is the cluster that the latest live alarms have gone to, and when they were raised.
type arrival struct {
	cluster     *cluster
	first, last time.Time
}

func mayBeLive(a codec.Alert) bool {
	return !a.Time.IsZero() && a.Time.Sub(When(a)).Abs() <= clockError
}

func (r arrival) admits(a codec.Alert) bool {
	return mayBeLive(a) && r.cluster != nil && r.cluster.open > 0 && a.Time.Sub(r.last).Abs() <= arrivalWindow && a.Time.Sub(r.first) <= leastWindow
}

func (r arrival) with(c *cluster, a codec.Alert) arrival {
	if c != r.cluster || a.Time.Sub(r.last) > arrivalWindow {
		r = arrival{cluster: c, first: a.Time}
	}
	r.last = a.Time
	return r
}

// byArrival reports whether an alarm is placed by when it was raised. A silence is noticed by
// the clock, whatever the rows' times were.
func byArrival(a codec.Alert) bool { return a.LastTime.IsZero() || monitor.ReasonOf(a).ByArrival }

func compareStart(c *cluster, at time.Time) int { return c.start.Compare(at) }

// admits reports whether an alarm belongs to the cluster, given when its fault began and when it was noticed.
func (c *cluster) admits(onset, at time.Time, window time.Duration) bool {
	if c.shared {
		return c.start.Sub(at) <= window && (c.open > 0 || !onset.After(c.ended) || at.Sub(c.last) <= window)
	}
	return c.start.Sub(at) <= window && at.Sub(c.last) <= window && max(at.Sub(c.start), c.last.Sub(at)) <= widestCluster*window
}

// end takes an incident of the cluster, which may be nil, that has ended.
func (c *cluster) end(e *entry) {
	if c == nil {
		return
	}
	c.open--
	at := e.End.LastTime
	if byArrival(e.Alarms[0]) {
		at = e.End.Time
	}
	if at.After(c.ended) {
		c.ended = at
	}
	if e.counts && (e.arrived || byArrival(e.Alarms[0])) {
		c.together--
	}
}

// leave drops the cluster of an incident that was its last to be kept.
func (b *Book) leave(e *entry) {
	c := e.cluster
	if c == nil {
		return
	}
	c.kept--
	if c.kept == 0 {
		b.clusters[c.clusterKind] = slices.DeleteFunc(b.clusters[c.clusterKind], func(x *cluster) bool { return x == c })
		delete(b.clusterByID, c.id)
	}
	if len(b.clusters[c.clusterKind]) == 0 {
		delete(b.clusters, c.clusterKind)
		delete(b.arriving, c.clusterKind)
	}
	if c.shared && len(c.incidents) > 2*c.kept { // it can stay open, and grow, for ever
		c.incidents = slices.DeleteFunc(slices.Clone(c.incidents), func(id string) bool { return b.entries[id] == nil })
	}
}

func (b *Book) eventAck(c *cluster) *codec.Action {
	if ack, ok := b.actions[subject{codec.ActionAck, "", c.id}]; ok {
		return &ack
	}
	return nil
}

func (b *Book) event(c *cluster) Event {
	return Event{
		ID: c.id, Group: c.group, Shared: c.shared, Began: c.start, Sites: c.sites, Open: c.open,
		Incidents: slices.Clip(c.incidents), Ack: b.eventAck(c),
	}
}

// Events returns the fleet-wide events, the earliest first.
func (b *Book) Events() (events []Event) {
	for _, c := range b.clusterByID {
		if b.isEvent(c) {
			events = append(events, b.event(c))
		}
	}
	slices.SortFunc(events, func(x, y Event) int { return cmp.Or(x.Began.Compare(y.Began), cmp.Compare(x.ID, y.ID)) })
	return events
}

// Event returns the one with an ID.
func (b *Book) Event(id string) (Event, bool) {
	if c := b.clusterByID[id]; b.isEvent(c) {
		return b.event(c), true
	}
	return Event{}, false
}
