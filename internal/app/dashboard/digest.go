package dashboard

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/incident"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

const (
	shownItems  = 6 // that need attention
	shownCauses = 8 // of a fleet-wide event
)

// A digest is the incidents at one moment, arranged for the page. It is never changed.
type digest struct {
	summary
	// records has those that need attention first, then the other open ones, each newest first.
	records  []*record
	events   map[string]*eventView
	verdicts []*codec.Verdict // the latest first
	silences []incident.Planned
	expires  time.Time // when a silence next begins or ends, if any does
}

// summary is the part of a digest that is pushed to the page. Its size is bounded.
type summary struct {
	Incidents  int `json:"incidents"`
	InAlarm    int `json:"in_alarm"`
	Unattended int `json:"unattended"`
	// Attention has the first of the open incidents and events, and Unlisted counts the sites
	// in alarm that it does not cover.
	Attention []item          `json:"attention"`
	Unlisted  int             `json:"unlisted"`
	Timeline  *timeline       `json:"timeline"`
	Verdicts  *incident.Tally `json:"verdicts,omitempty"`
	// Silences has the first of those that are open or to come, and MoreSilences counts the rest.
	Silences     []incident.Planned `json:"silences,omitempty"`
	MoreSilences int                `json:"more_silences,omitempty"`
}

// An item is an incident, or a fleet-wide event in place of all of its own.
type item struct {
	Incident *incidentView `json:"incident,omitempty"`
	Event    *eventView    `json:"event,omitempty"`
}

// A record is an incident and, while that is open, its site's silence.
type record struct {
	incident.Incident
	Silence *codec.Action `json:"silence,omitempty"`

	verdicts []*codec.Verdict // on its alarms
}

func (r *record) unattended() bool { return r.Open() && r.Ack == nil && r.Silence == nil }

func (r *record) urgency() int {
	switch {
	case r.unattended():
		return 2
	case r.Open():
		return 1
	}
	return 0
}

// incidentView is a record with its alerts put into words.
type incidentView struct {
	*record
	Alarms []alarmView `json:"alarms"`
	Ending string      `json:"ending,omitempty"`
}

type alarmView struct {
	codec.Alert
	ID    string `json:"id"`
	Cause string `json:"cause"`
	// Precedents words each entry of Like.
	Precedents []string       `json:"precedents,omitempty"`
	Verdict    *codec.Verdict `json:"verdict,omitempty"`
}

func (r *record) view() *incidentView {
	v := &incidentView{record: r}
	for _, a := range r.Alarms {
		alarm := alarmView{Alert: a, ID: a.ID(), Cause: names.Printable(monitor.Cause(a)), Precedents: incident.Precedents(a)}
		if i := slices.IndexFunc(r.verdicts, func(v *codec.Verdict) bool { return v.ID == alarm.ID }); i >= 0 {
			alarm.Verdict = r.verdicts[i]
		}
		v.Alarms = append(v.Alarms, alarm)
	}
	if r.End != nil {
		v.Ending = monitor.Cause(*r.End)
	}
	return v
}

type eventView struct {
	incident.Event
	Unattended int `json:"unattended"`
	// Causes has the commonest of its incidents' leading causes.
	Causes []cause `json:"causes"`
}

type cause struct {
	Text  string `json:"text"`
	Count int    `json:"count"`
}

// newDigest takes the records in the order in which they were opened.
func newDigest(records []record, events []incident.Event, lanes int) *digest {
	d := &digest{records: make([]*record, len(records)), events: map[string]*eventView{}}
	for i := range records {
		d.records[len(records)-1-i] = &records[i]
	}
	slices.SortStableFunc(d.records, func(a, b *record) int {
		if order := b.urgency() - a.urgency(); order != 0 {
			return order
		}
		return cmp.Or(b.Began().Compare(a.Began()), cmp.Compare(b.Alarms[0].FirstRow, a.Alarms[0].FirstRow))
	})
	for _, e := range events {
		d.events[e.ID] = &eventView{Event: e}
	}
	d.count()
	d.listAttention()
	d.Timeline = newTimeline(d.records, events, lanes)
	return d
}

func (d *digest) count() {
	causes := map[*eventView]map[string]int{}
	for _, e := range d.events {
		causes[e] = map[string]int{}
	}
	for _, r := range d.records {
		if d.Incidents++; r.Open() {
			d.InAlarm++
		}
		event := d.events[r.Event]
		if event != nil {
			causes[event][incident.CommonCause(r.Alarms[0])]++
		}
		if r.unattended() {
			if d.Unattended++; event != nil {
				event.Unattended++
			}
		}
	}
	for event, counts := range causes {
		texts := slices.SortedFunc(maps.Keys(counts), func(a, b string) int { return cmp.Or(counts[b]-counts[a], cmp.Compare(a, b)) })
		for _, text := range first(texts, shownCauses) {
			event.Causes = append(event.Causes, cause{names.Printable(text), counts[text]})
		}
	}
}

// listAttention puts the fleet-wide events that need attention before any single site.
func (d *digest) listAttention() {
	listed := map[*eventView]bool{}
	for _, r := range d.records[:d.Unattended] {
		if event := d.events[r.Event]; event != nil && !listed[event] && len(d.Attention) < shownItems {
			d.Attention, listed[event] = append(d.Attention, item{Event: event}), true
		}
	}
	for _, r := range d.records[:d.InAlarm] {
		switch event := d.events[r.Event]; {
		case listed[event]:
		case len(d.Attention) == shownItems:
			d.Unlisted++
		case event != nil:
			d.Attention, listed[event] = append(d.Attention, item{Event: event}), true
		default:
			d.Attention = append(d.Attention, item{Incident: r.view()})
		}
	}
}
