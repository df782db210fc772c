package notify

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/incident"
)

// stragglerAfter is how long the last few sites of an event get to follow the others' recovery.
const stragglerAfter = 5 * time.Minute

// A receiverState is how far a receiver has come and what it takes to be in alarm. It needs none of the
// alerts that it has passed, which may leave the broker long before their incidents end.
type receiverState struct {
	Fingerprint string   `json:"fingerprint"`
	Groups      []string `json:"groups,omitempty"`
	// Stream is the identity of the alert stream, and Through the last alert passed. Those up
	// to History are older than the receiver.
	Stream  string `json:"stream"`
	Through uint64 `json:"through"`
	History uint64 `json:"history"`

	Sites  map[string]*openSite  `json:"sites"`
	Events map[string]*openEvent `json:"events"`
	// Owed holds, by site, the open alarms that are to be told once no silence is in the way, and
	// those of old rows once these have all been loaded. Past sums up the latter that ended before then.
	Owed map[string]codec.Alert `json:"owed"`
	Past *draft                 `json:"past,omitempty"`
	// Bursts holds the ID of the last notice of further faults, by [incident.BurstKey].
	Bursts map[string]string `json:"bursts"`
	// Outbox holds the notices that are decided and not yet delivered, in order.
	Outbox []Notice      `json:"outbox"`
	Aside  []asideNotice `json:"aside,omitempty"`
	ration

	// Digested is when the last digest was made, or digests began. Worsening lists the sites that were then.
	Digested  time.Time `json:"digested,omitzero"`
	Worsening []string  `json:"worsening,omitempty"`
	// DigestedFor is the date and time of day for which that digest was due, by the clocks of its zone. It keeps
	// a change to a zone further west from bringing the same day's digest again.
	DigestedFor string `json:"digested_for,omitempty"`
}

// An openSite is an incident that the receiver has heard of, on its own or in an event or both.
type openSite struct {
	Incident string  `json:"incident"`
	Event    string  `json:"event,omitempty"`
	Told     *Notice `json:"told,omitempty"` // the latest alarm
}

type openEvent struct {
	Told     Notice    `json:"told"`
	Sites    int       `json:"sites"`
	Open     int       `json:"open"`
	Lost     int       `json:"lost,omitempty"`     // sites that were written off
	Silenced int       `json:"silenced,omitempty"` // sites that were withdrawn
	Changed  time.Time `json:"changed"`            // when a site last joined or recovered
}

func newReceiverState() receiverState {
	return receiverState{Sites: map[string]*openSite{}, Events: map[string]*openEvent{}, Owed: map[string]codec.Alert{}, Bursts: map[string]string{}}
}

// pass decides what the receiver hears of the next alert.
func (l *receiverState) pass(it *item, book *incident.Book, now time.Time) {
	l.endEvents(it.arrived, book)
	l.Through = max(l.Through, it.seq)
	if it.seq <= l.History {
		l.recall(it, book, now)
		return
	}
	if it.State == codec.StateAlarm {
		l.alarm(it, book, now)
	} else {
		l.recovery(it, book)
	}
}

// recall passes an alert from before the receiver's time, which matters only if it still holds.
func (l *receiverState) recall(it *item, book *incident.Book, now time.Time) {
	n, open := book.OpenAt(it.Site)
	if !open || n.ID != it.Incident || it.State != codec.StateAlarm {
		return
	}
	event, _ := book.Event(n.Event)
	known := l.Sites[it.Site]
	switch {
	case it.opens && it.fleet != nil && (event.Shared || !stragglers(event.Open, event.Sites)), known != nil && known.Event != "":
		l.alarm(it, book, now)
	case n.Latest().ID() == it.ID():
		l.alarm(&item{Alert: it.Alert, arrived: it.arrived}, book, now)
	}
}

func (l *receiverState) alarm(it *item, book *incident.Book, now time.Time) {
	if old := l.Sites[it.Site]; old != nil && old.Incident != it.Incident {
		// The site's state was lost, and with it the recovery.
		end := it.Alert
		end.State, end.Reason, end.Incident, end.Columns = codec.StateRecovered, codec.ReasonReset, old.Incident, nil
		l.end(it.Site, siteNotice(end), it.arrived)
	}
	delete(l.Owed, it.Site)
	known := l.Sites[it.Site]
	silence, silenced := book.Silence(it.Site, it.Group, it.arrived)
	switch {
	case silenced && (!silence.Time.After(it.arrived) || silence.Until.After(now)), isPast(it.Alert):
		l.Owed[it.Site] = it.Alert
	case it.fleet != nil && !it.fleet.Further && known == nil:
		l.join(it)
	case it.Shared && known != nil && l.hasSharedEvent(it.Group):
		// The receiver knows that the site is in alarm, and of the change.
	case it.fleet != nil && it.fleet.Further && known != nil:
		if key := incident.BurstKey(it.Alert); l.Bursts[key] != it.fleet.ID {
			l.Bursts[key], l.Outbox = it.fleet.ID, append(l.Outbox, *it.fleet)
		}
	default:
		l.tell(siteNotice(it.Alert))
	}
}

// hasSharedEvent reports whether the receiver has heard of a change that a group's sites share, and not of its end.
func (l *receiverState) hasSharedEvent(group string) bool {
	for _, event := range l.Events {
		if event.Told.Shared && event.Told.Group == group {
			return true
		}
	}
	return false
}

func (l *receiverState) tell(n Notice) {
	site := l.Sites[n.Site]
	if site == nil {
		site = &openSite{Incident: n.Incident}
		l.Sites[n.Site] = site
	}
	n.Event = site.Event
	site.Told, l.Outbox = &n, append(l.Outbox, n)
}

// join counts a site into its event, and tells of that unless it is open. A late site can open
// one again, so the notice is named for the alarm that led to it.
func (l *receiverState) join(it *item) {
	id := it.fleet.Incident
	event := l.Events[id]
	if event == nil {
		event = &openEvent{Told: *it.fleet}
		event.Told.ID = incident.EventPrefix + it.ID()
		l.Events[id], l.Outbox = event, append(l.Outbox, event.Told)
	}
	event.Sites, event.Open, event.Changed = max(event.Sites, it.fleet.Sites), event.Open+1, it.arrived
	l.Sites[it.Site] = &openSite{Incident: it.Incident, Event: id}
}

func (l *receiverState) recovery(it *item, book *incident.Book) {
	ends := func(id string) bool { return it.Incident == "" || it.Incident == id }
	if alarm, owed := l.Owed[it.Site]; owed && ends(alarm.Incident) {
		delete(l.Owed, it.Site)
		if _, silenced := book.Silence(it.Site, alarm.Group, it.arrived); !silenced && isPast(alarm) && l.Sites[it.Site] == nil {
			n := siteNotice(alarm)
			n.State, n.past = codec.StateRecovered, true
			l.Past = l.Past.add(n, it.arrived)
		}
	}
	if site := l.Sites[it.Site]; site != nil && ends(site.Incident) {
		var n Notice
		if site.Told != nil {
			n = siteNotice(it.Alert)
		}
		l.end(it.Site, n, it.arrived)
	}
}

// end closes a site's incident, and sends n if its alarm was told on its own.
func (l *receiverState) end(name string, n Notice, at time.Time) {
	site := l.Sites[name]
	delete(l.Sites, name)
	if event := l.Events[site.Event]; event != nil {
		event.Open, event.Changed = event.Open-1, at
	}
	if site.Told != nil {
		n.Incident, n.Event, n.Alarm = site.Incident, site.Event, site.Told
		n.Group = site.Told.Group // so that the end is routed as the alarm was
		l.Outbox = append(l.Outbox, n)
	}
}

// stragglers reports whether so few of an event's sites are in alarm that they make none.
func stragglers(open, sites int) bool { return 2*open <= sites && open < incident.Quorum(sites) }

// endEvents ends those that are over at a time up to which all alerts have been passed.
func (l *receiverState) endEvents(at time.Time, book *incident.Book) {
	for _, id := range slices.Sorted(maps.Keys(l.Events)) {
		event := l.Events[id]
		// A shared change is one notice, so its last sites are never told of singly.
		lasts := event.Told.Shared || !stragglers(event.Open, event.Sites)
		if still := at.Sub(event.Changed); still < holdFor || event.Open > 0 && (still < stragglerAfter || lasts) {
			continue
		}
		delete(l.Events, id)
		l.Outbox = append(l.Outbox, fleetEnd(event, at))
		if event.Open > 0 {
			l.singleOut(id, event.Told.Group, book)
		}
	}
}

// writeOff ends the incidents whose recovery may be among alerts that were lost: those that
// none of the remaining ones is about.
func (l *receiverState) writeOff(remaining []*item, now time.Time) {
	known := map[string]bool{}
	for _, it := range remaining {
		known[it.Incident] = true
	}
	maps.DeleteFunc(l.Owed, func(_ string, a codec.Alert) bool { return !known[a.Incident] })
	for _, name := range slices.Sorted(maps.Keys(l.Sites)) {
		if site := l.Sites[name]; !known[site.Incident] {
			if event := l.Events[site.Event]; event != nil {
				event.Lost++
			}
			l.end(name, lostNotice(name, site.Incident, now), now)
		}
	}
}

// open returns the notices of all that the receiver takes to be in alarm.
func (l *receiverState) open() (notices []Notice) {
	for _, event := range l.Events {
		notices = append(notices, event.Told)
	}
	for _, site := range l.Sites {
		if site.Told != nil {
			notices = append(notices, *site.Told)
		}
	}
	slices.SortFunc(notices, func(a, b Notice) int { return cmp.Or(a.Time.Compare(b.Time), cmp.Compare(a.ID, b.ID)) })
	return notices
}
