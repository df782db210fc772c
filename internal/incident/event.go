package incident

import (
	"math"
	"slices"
	"strings"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
)

const (
	// Alarms are together if they are at most so many rows apart, or leastWindow.
	windowRows, leastWindow = 10, time.Minute
	// widestWave is the most windows that a wave spans, so that chance cannot prolong it for ever.
	widestWave = 3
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

// A wave is incidents that began together, however few. The size of the fleet decides only
// whether it is an event, so readers who differ on that still agree on its ID.
type wave struct {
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

func (b *Book) isEvent(w *wave) bool {
	return w != nil && w.peak >= Quorum(max(b.sites, len(b.bySite)))
}

// join puts a new incident into the wave beside it in time, or into a new one.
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
	i, _ := slices.BinarySearchFunc(b.waves, at, compareStart)
	near := b.waves[max(i-1, 0):min(i+1, len(b.waves))]
	if k := slices.IndexFunc(near, func(w *wave) bool { return w.admits(at, window) }); k >= 0 {
		e.wave = near[k]
	} else {
		e.wave = &wave{id: EventPrefix + e.ID, start: at, last: at}
		b.waves, b.waveByID[e.wave.id] = slices.Insert(b.waves, i, e.wave), e.wave
	}
	w, before := e.wave, b.bySite[e.Site]
	if at.Before(w.start) {
		w.start = at
	} else if at.After(w.last) {
		w.last = at
	}
	w.incidents, w.kept, w.open = append(w.incidents, e.ID), w.kept+1, w.open+1
	if e.counts = len(before) == 0 || before[len(before)-1].wave != w; e.counts {
		w.sites, w.together = w.sites+1, w.together+1
		w.peak = max(w.peak, w.together)
	}
}

// byArrival reports whether an alarm is placed by when it was raised. A silence is noticed by
// the clock, whatever the rows' times were.
func byArrival(a codec.Alert) bool { return a.LastTime.IsZero() || a.Reason == codec.ReasonSilent }

func compareStart(w *wave, at time.Time) int { return w.start.Compare(at) }

func (w *wave) admits(at time.Time, window time.Duration) bool {
	return w.start.Sub(at) <= window && at.Sub(w.last) <= window && max(at.Sub(w.start), w.last.Sub(at)) <= widestWave*window
}

// end takes an incident of the wave, which may be nil, that has ended.
func (w *wave) end(e *entry) {
	if w == nil {
		return
	}
	if w.open--; e.counts && byArrival(e.Alarms[0]) {
		w.together--
	}
}

// leave drops the wave of an incident that was its last to be kept.
func (b *Book) leave(e *entry) {
	w := e.wave
	if w == nil {
		return
	}
	if w.kept--; w.kept == 0 {
		i := slices.Index(b.waves, w)
		b.waves = slices.Delete(b.waves, i, i+1)
		delete(b.waveByID, w.id)
	}
}

func (b *Book) eventAck(w *wave) *codec.Action {
	if ack, ok := b.actions[subject{codec.ActionAck, "", w.id}]; ok {
		return &ack
	}
	return nil
}

func (b *Book) event(w *wave) Event {
	return Event{ID: w.id, Began: w.start, Sites: w.sites, Open: w.open, Incidents: slices.Clip(w.incidents), Ack: b.eventAck(w)}
}

// Events returns the fleet-wide events, the earliest first.
func (b *Book) Events() (events []Event) {
	for _, w := range b.waves {
		if b.isEvent(w) {
			events = append(events, b.event(w))
		}
	}
	return events
}

// Event returns the one with an ID.
func (b *Book) Event(id string) (Event, bool) {
	if w := b.waveByID[id]; b.isEvent(w) {
		return b.event(w), true
	}
	return Event{}, false
}
