package notify

import (
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/incident"
)

// An alarm is held until no other has come for holdFor, but for no more than holdAtMost.
const holdFor, holdAtMost = 5 * time.Second, 20 * time.Second

// An item is an alert on its way to the receivers.
type item struct {
	codec.Alert
	seq     uint64 // 0 for an open alarm that has left the broker
	arrived time.Time
	opens   bool            // it is the first alarm of its incident
	burst   *incident.Burst // the further faults that it came with, if it is one
	// fleet tells of the many sites that it came with, if it did. It is set on release.
	fleet *Notice
}

// A hold keeps alerts in order until it is plain whether many sites have alarmed together.
type hold struct {
	book      *incident.Book
	items     []*item
	lastAlarm time.Time
}

func (h *hold) add(a codec.Alert, seq uint64, arrived time.Time) {
	n, fresh := h.book.Add(a)
	it := &item{Alert: a, seq: seq, arrived: arrived}
	if a.State == codec.StateAlarm {
		if !fresh {
			return
		}
		it.Incident, it.opens, h.lastAlarm = n.ID, len(n.Alarms) == 1, arrived
		it.burst = h.book.JoinBurst(n, arrived)
	}
	// A recovery that the book has no alarm for may end one that a receiver has been told of.
	h.items = append(h.items, it)
}

// release returns the items that have waited long enough.
func (h *hold) release(now time.Time) []*item {
	ripe := len(h.items)
	if now.Sub(h.lastAlarm) < holdFor {
		if i := slices.IndexFunc(h.items, func(it *item) bool { return it.State == codec.StateAlarm && now.Sub(it.arrived) < holdAtMost }); i >= 0 {
			ripe = i
		}
	}
	released, made := h.items[:ripe], map[string]*Notice{}
	for _, it := range released {
		many := it.burst != nil && (it.Shared || len(it.burst.Sites) >= h.book.Quorum(it.Group))
		switch {
		case it.opens && (many || it.burst == nil):
			it.fleet = h.eventNotice(it, now, made)
		case many:
			it.fleet = h.burstNotice(it.burst, made)
		}
	}
	if h.items = h.items[ripe:]; len(h.items) == 0 {
		h.items = nil
	}
	return released
}

// eventNotice tells of the event that an alarm's incident is in, or is nil if there is none.
func (h *hold) eventNotice(it *item, now time.Time, made map[string]*Notice) *Notice {
	n, _ := h.book.Incident(it.Incident)
	event, ok := h.book.Event(n.Event)
	if !ok || made[event.ID] != nil {
		return made[event.ID]
	}
	if _, silenced := h.book.Silence(it.Site, it.Group, now); silenced {
		return nil
	}
	alarms := []codec.Alert{it.Alert}
	for _, id := range event.Incidents[:min(len(event.Incidents), incident.ListedSites)] {
		member, ok := h.book.Incident(id)
		if _, silenced := h.book.Silence(member.Site, member.Group, now); ok && !silenced && id != it.Incident && len(alarms) < incident.ListedSites {
			alarms = append(alarms, member.Alarms[0])
		}
	}
	event.Group = chatText(event.Group)
	notice := fleetNotice(event.ID, event.Sites, event.Headline(), alarms)
	made[event.ID] = &notice
	return &notice
}

func (h *hold) burstNotice(b *incident.Burst, made map[string]*Notice) *Notice {
	id := incident.EventPrefix + b.Alarms[0].ID()
	if made[id] == nil {
		what := " that were in alarm have a further fault"
		if len(b.Sites) == 1 {
			what = " that was in alarm has a further fault"
		}
		notice := fleetNotice(id, len(b.Sites), incident.SitesOf(len(b.Sites), chatText(b.Alarms[0].Group))+what, b.Alarms)
		notice.ID, notice.Further = id, true
		made[id] = &notice
	}
	return made[id]
}

// horizon is the time before which every alert has been released.
func (h *hold) horizon(now time.Time) time.Time {
	if len(h.items) > 0 {
		return h.items[0].arrived
	}
	return now
}
