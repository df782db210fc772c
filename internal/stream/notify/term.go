// Package notify makes the decisions of a leading aggregator about who hears of which alert, and
// counts the open alarms.
//
// Alerts wait in a hold, which finds those that came together. Then each receiver's state turns
// them into notices, and its courier stores and delivers these. Only [Delivery.Send] touches a
// receiver; the rest reaches the world through a store and a clock.
package notify

import (
	"context"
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
	Metrics   *Metrics
	// Started is when the aggregator was. A new receiver gets every alert since.
	Started time.Time
	// Roster returns the fleet's sites, or nil while they are not known.
	Roster func() *record.Roster
}

// A Term is the time for which one aggregator notifies. Calls must not overlap.
type Term struct {
	Config
	// Alerts and Actions select the messages for [Term.Take].
	Alerts, Actions store.Selection

	book     *incident.Book
	hold     hold
	couriers []*courier

	countAt, sweepAt time.Time
}

// Begin reads the stored actions, alerts and receivers' states.
func Begin(ctx context.Context, c Config) (*Term, error) {
	st, book := c.Store, incident.NewBook()
	t := &Term{
		Config: c, book: book, hold: hold{book: book},
		Alerts:  store.Selection{Stream: store.Alerts, Subjects: []string{st.Subjects.Alert("*")}},
		Actions: store.Selection{Stream: store.State, Subjects: []string{st.Subjects.State("*").Subject}},
	}
	reports, err := st.Info(ctx, store.Reports, "")
	if err != nil {
		return nil, err
	}
	book.SetSites(int(reports.Messages)) // near enough until there is a roster
	if _, err := t.catchUp(ctx, &t.Actions); err != nil {
		return nil, err
	}
	alerts, err := t.catchUp(ctx, &t.Alerts)
	if err != nil {
		return nil, err
	}
	for _, r := range c.Receivers {
		courier, err := t.newCourier(ctx, r, alerts)
		if err != nil {
			return nil, err
		}
		t.couriers = append(t.couriers, courier)
	}
	return t, nil
}

// catchUp takes what a stream holds, and moves the selection past it.
func (t *Term) catchUp(ctx context.Context, sel *store.Selection) (store.Info, error) {
	newest, err := t.Store.Last(ctx, sel.Stream, sel.Subjects[0])
	if err != nil {
		return store.Info{}, err
	}
	info, err := t.Store.Info(ctx, sel.Stream, "")
	if sel.Identity = info.Identity; err != nil || newest.Seq == 0 {
		return info, err
	}
	skew := t.Clock.Now().Sub(info.Time)
	reader := t.Store.Follow(ctx, *sel)
	defer reader.Close()
	return info, reader.Through(newest.Seq, func(m store.Message) error {
		t.take(sel, m, m.Time.Add(skew))
		return nil
	})
}

// Take takes the next message of t.Alerts or t.Actions.
func (t *Term) Take(from *store.Selection, m store.Message) { t.take(from, m, t.Clock.Now()) }

func (t *Term) take(from *store.Selection, m store.Message, arrived time.Time) {
	if from.After = m.Seq; from.Stream == store.Alerts {
		if alert, ok := record.ReadAlert(t.Store, m); ok {
			t.hold.add(alert, m.Seq, arrived)
		}
	} else if action, ok := record.ReadAction(t.Store, m); ok {
		t.book.Act(action)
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
	released := t.hold.release(now)
	for _, c := range t.couriers {
		if c.offer(released); len(c.queue) > longestQueue {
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
