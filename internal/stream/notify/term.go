// Package notify makes the decisions of a leading aggregator about who hears of which alert, and
// counts the open alarms.
//
// Alerts wait in a hold, which finds those that came together. Then each receiver's state turns
// them into notices, and its courier stores and delivers these. Only [Delivery.Send] touches a
// receiver; the rest reaches the world through a store and a clock.
package notify

import (
	"context"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/incident"
	"github.com/eigenfleet/eigenfleet/internal/stream/clock"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
	"github.com/eigenfleet/eigenfleet/internal/stream/term"
)

const (
	// Period is the most time between two calls of [Term.Step].
	Period = 200 * time.Millisecond
	// longestQueue is more alerts than a broker holds. Beyond it, memory is better spent on those.
	longestQueue = 300_000
)

// Config is what a term is given.
type Config struct {
	Store     *store.Store
	Clock     clock.Clock
	Receivers []Receiver
	// Transport makes the requests to them. Nil stands for the network.
	Transport http.RoundTripper
	Metrics   *Metrics
	// Started is when the aggregator was. A new receiver gets every alert since.
	Started time.Time
	// Roster returns the fleet's sites, or nil while they are not known.
	Roster func() *record.Roster
}

// A Term is the time for which one aggregator notifies. Calls must not overlap.
type Term struct {
	Config
	// These select the messages for [Term.Take].
	Alerts, Actions, Silences store.Selection

	book     *incident.Book
	hold     hold
	loading  loading
	couriers []*courier
	slots    map[string]bool // in which receivers' states are stored

	countAt, sweepAt time.Time
}

// Begin reads the stored actions, alerts and receivers' states.
func Begin(ctx context.Context, c Config) (*Term, error) {
	st, book := c.Store, incident.NewBook()
	t := &Term{
		Config: c, book: book, hold: hold{book: book}, loading: loading{latest: map[string]pastAlert{}}, slots: map[string]bool{},
		Silences: store.Selection{Stream: store.Settings, Subjects: []string{record.Silences.Subject(st, "*")}},
		Alerts:   store.Selection{Stream: store.Alerts, Subjects: []string{st.Subjects.Alert("*")}},
		Actions:  store.Selection{Stream: store.State, Subjects: []string{st.Subjects.State("*").Subject}},
	}
	reports, err := st.Info(ctx, store.Reports, "")
	if err != nil {
		return nil, err
	}
	book.SetSites(int(reports.Messages)) // near enough until there is a roster
	for _, sel := range []*store.Selection{&t.Actions, &t.Silences} {
		info, err := st.Info(ctx, sel.Stream, "")
		sel.Identity = info.Identity
		if err == nil {
			err = record.VisitStored(ctx, st, sel.Stream, sel.Subjects[0], func(m store.Message) error {
				t.Take(sel, m)
				return nil
			})
		}
		if err != nil {
			return nil, err
		}
	}
	// The states come first, so that one which is ahead of the alerts means that those have been lost.
	states, err := t.loadStates(ctx)
	if err != nil {
		return nil, err
	}
	alerts, err := t.catchUp(ctx, states)
	if err != nil {
		return nil, err
	}
	for i, r := range c.Receivers {
		c.Metrics.declare(r.name)
		courier, err := t.newCourier(ctx, r, states[i], alerts)
		if err != nil {
			return nil, err
		}
		t.couriers = append(t.couriers, courier)
	}
	return t, nil
}

// catchUp takes the alerts' history, and returns the state of their stream.
func (t *Term) catchUp(ctx context.Context, states []storedState) (info store.Info, _ error) {
	history, err := record.AlertHistory(ctx, t.Store)
	if err != nil {
		return store.Info{}, err
	}
	err = t.Store.Doubt(ctx, func() (_ bool, err error) {
		info, err = t.Store.Info(ctx, store.Alerts, "")
		return !slices.ContainsFunc(states, func(s storedState) bool { return s.Stream == info.Identity && s.Through > info.LastSeq }), err
	})
	t.Alerts.Identity = info.Identity
	skew := t.Clock.Now().Sub(info.Time)
	for _, m := range history {
		t.take(&t.Alerts, m, m.Time.Add(skew))
	}
	t.loading.resume(t.Clock.Now())
	return info, err
}

// Take takes the next message of one of the term's selections.
func (t *Term) Take(from *store.Selection, m store.Message) { t.take(from, m, t.Clock.Now()) }

func (t *Term) take(from *store.Selection, m store.Message, arrived time.Time) {
	from.After = m.Seq
	switch from.Stream {
	case store.Alerts:
		if alert, ok := record.ReadAlert(t.Store, m); ok {
			t.hold.add(alert, m.Seq, arrived)
			t.loading.note(alert, arrived)
		}
	case store.Settings:
		if silence, ok := record.Silences.Read(t.Store, m); ok {
			t.book.Plan(silence)
		}
	default:
		if action, ok := record.ReadAction(t.Store, m); ok {
			t.book.Act(action)
		} else if slot, ok := strings.CutPrefix(m.Token(), statePrefix); ok {
			t.slots[slot] = true
		}
	}
}

// Step does what is due, and returns the requests to make: at most one for each receiver, and
// no more for it until that is done.
func (t *Term) Step(ctx context.Context) (due []Delivery, _ error) {
	now := t.Clock.Now()
	if roster := t.Roster(); roster != nil {
		t.book.SetSites(roster.Len())
		t.book.SetGroups(roster.Groups())
		if err := t.sweep(ctx, roster, now); err != nil {
			return nil, err
		}
	}
	t.loading.look(t.Roster(), now)
	released := t.hold.release(now)
	for _, c := range t.couriers {
		c.offer(released)
		if len(c.queue) > longestQueue {
			return nil, term.ErrStartOver
		}
		d, ok, err := c.step(ctx, now)
		if err != nil {
			return nil, err
		}
		if ok {
			due = append(due, d)
		}
	}
	if began := t.Clock.Now(); !began.Before(t.countAt) {
		t.Metrics.count(t.book, now)
		t.countAt = later(t.rested(began), began.Add(time.Second))
	}
	return due, nil
}

// rested returns when to repeat a chore that has just ended, so that it takes little of the time.
func (t *Term) rested(began time.Time) time.Time {
	now := t.Clock.Now()
	return now.Add(min(10*now.Sub(began), 5*time.Second))
}

// Done takes a delivery that has been sent.
func (t *Term) Done(d Delivery) { d.courier.done(d, t.Clock.Now()) }

// Finish stores what has been delivered, so that the next term does not repeat it.
func (t *Term) Finish(ctx context.Context) error {
	for _, c := range t.couriers {
		if err := c.save(ctx); err != nil {
			return err
		}
	}
	return nil
}
