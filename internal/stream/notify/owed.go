package notify

import (
	"maps"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/incident"
)

// settle tells what is owed and no longer has to wait, once all that the hold has released is passed.
// The sites of an event are told as one, if they are enough for that.
func (l *receiverState) settle(h *hold, history *loading, now time.Time) {
	l.endEvents(h.horizon(now), h.book)
	var due []string
	eventOf, together := map[string]string{}, map[string]int{}
	for site, alarm := range l.Owed {
		if _, silenced := h.book.Silence(site, alarm.Group, now); silenced || history.defers(alarm, now) {
			continue
		}
		due = append(due, site)
		if n, _ := h.book.Incident(alarm.Incident); n.Event != "" && l.Sites[site] == nil {
			eventOf[site] = n.Event
			together[n.Event]++
		}
	}
	slices.Sort(due)
	made := map[string]*Notice{}
	for _, site := range due {
		it := &item{Alert: l.Owed[site], arrived: now}
		delete(l.Owed, site)
		if event, ok := h.book.Event(eventOf[site]); ok && (event.Shared || l.Events[event.ID] != nil || !stragglers(together[event.ID], event.Sites)) {
			it.fleet = h.eventNotice(it, now, made)
			l.join(it)
			continue
		}
		n := siteNotice(it.Alert)
		if it.Time.IsZero() {
			n.ID, n.Time, n.Text = it.Incident, now.UTC(), chatText(site)+" is still in alarm"
		}
		l.tell(n)
	}
}

// singleOut owes the receiver the alarms of the sites that are left of an event.
func (l *receiverState) singleOut(event, group string, book *incident.Book) {
	for name, site := range l.Sites {
		if site.Event != event {
			continue
		}
		site.Event = ""
		if site.Told == nil {
			delete(l.Sites, name)
			l.owe(name, group, site.Incident, book)
		}
	}
}

// owe makes the latest alarm of a site's incident owed, unless one is already.
func (l *receiverState) owe(site, group, id string, book *incident.Book) {
	if _, owed := l.Owed[site]; owed {
		return
	}
	alarm := codec.Alert{Format: codec.Format, Site: site, Group: group, State: codec.StateAlarm} // it has left the broker
	if n, ok := book.Incident(id); ok {
		alarm = n.Latest()
	}
	alarm.Incident = id
	l.Owed[site] = alarm
}

// withdraw ends the alarms of sites that have been silenced since they were told, and owes them
// again. It reports whether there were any.
func (l *receiverState) withdraw(book *incident.Book, now time.Time) (some bool) {
	groups := map[string]string{} // of the silenced sites
	for name, site := range l.Sites {
		told := site.Told
		if event := l.Events[site.Event]; told == nil && event != nil {
			told = &event.Told
		}
		if told == nil {
			continue
		}
		if _, silenced := book.Silence(name, told.Group, now); silenced {
			groups[name] = told.Group
		}
	}
	for _, name := range slices.Sorted(maps.Keys(groups)) {
		site := l.Sites[name]
		if event := l.Events[site.Event]; event != nil {
			event.Silenced++
		}
		l.owe(name, groups[name], site.Incident, book)
		l.end(name, silencedNotice(name, site.Incident, now), now)
	}
	return len(groups) > 0
}
