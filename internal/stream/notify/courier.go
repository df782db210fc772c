package notify

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

const (
	firstPause, longestPause = time.Second, time.Minute
	// refusals is how often a receiver must refuse a message before it is dropped.
	refusals = 3
	// decidedAhead is about the most notices that are decided before the first is delivered.
	decidedAhead = 64
)

// A courier serves one receiver for a term.
type courier struct {
	*Term
	receiver Receiver
	receiverState
	version store.Version
	queue   []*item // released, and not yet passed

	unsaved                 bool
	saveAt, sendAt, renewAt time.Time
	sending                 bool
	failures, refused       int // in a row
}

// A Delivery is one request to a receiver.
type Delivery struct {
	courier *courier
	notices []Notice
	err     error
}

// Send makes the request, and returns what to give to [Term.Done]. It may run beside any call
// to the term.
func (d Delivery) Send(ctx context.Context) Delivery {
	d.err = d.courier.receiver.send(ctx, d.notices, d.courier.Clock.Now())
	return d
}

// newCourier goes on from the receiver's state. The term holds every alert of the stream.
func (t *Term) newCourier(ctx context.Context, r Receiver, alerts store.Info) (*courier, error) {
	c := &courier{Term: t, receiver: r, unsaved: true}
	var err error
	if c.receiverState, c.version, err = loadLedger(ctx, t.Store, r.kind); errors.Is(err, codec.ErrDamaged) {
		t.Store.Log.Warn().Err(err).Str("receiver", r.kind).Msg("the record of what was notified cannot be read; notifying the open alarms again")
	} else if err != nil {
		return nil, err
	}
	now, gone := t.Clock.Now(), max(alerts.FirstSeq, 1)-1
	switch {
	case c.Fingerprint == "":
		c.Through = gone
		// A standby may have run for months.
		since := later(t.Started, now.Add(-time.Minute))
		for _, it := range t.hold.items {
			if it.arrived.Before(since) {
				c.History = it.seq
			}
		}
	case c.Stream != alerts.Identity || c.Through > alerts.LastSeq:
		c.Through, c.History = gone, 0
		c.writeOff(t.hold.items, now)
	case gone > max(c.Through, c.History):
		lost := gone - max(c.Through, c.History)
		t.Metrics.drop(r.kind, int(lost), fmt.Errorf("%d alerts left the broker before they could be sent", lost), now)
		t.Store.Log.Error().Str("receiver", r.kind).Uint64("alerts", lost).Msg("alerts left the broker before they could be notified; see `eigenfleet sites` for what is in alarm")
		c.Through = gone
		c.writeOff(t.hold.items, now)
	}
	if c.Fingerprint != r.fingerprint {
		waits := func(n Notice) bool { return slices.ContainsFunc(c.Outbox, func(o Notice) bool { return o.ID == n.ID }) }
		c.Outbox = append(slices.DeleteFunc(c.open(), waits), c.Outbox...)
	}
	c.Fingerprint, c.Stream = r.fingerprint, alerts.Identity
	return c, c.save(ctx)
}

func (c *courier) offer(items []*item) {
	for _, it := range items {
		if it.seq > c.Through {
			c.queue = append(c.queue, it)
		}
	}
}

// step returns the request that is due, if there is one. Notices are stored before they are sent,
// so a successor repeats exactly these, and a deposed aggregator decides nothing more.
func (c *courier) step(ctx context.Context, now time.Time) (d Delivery, due bool, _ error) {
	if !now.Before(c.saveAt) {
		if len(c.Outbox) == 0 {
			c.decide(now)
		}
		if err := c.save(ctx); err != nil {
			return d, false, err
		}
	}
	c.Metrics.waiting.WithLabelValues(c.receiver.kind).Set(float64(len(c.queue) + news(c.Outbox)))
	if c.sending || len(c.Outbox) == 0 || now.Before(c.sendAt) {
		return d, false, nil
	}
	c.sending = true
	d = Delivery{courier: c, notices: slices.Clone(c.Outbox[:min(len(c.Outbox), c.receiver.batch)])}
	for i := range d.notices {
		d.notices[i].Pipeline = c.Store.Subjects.Pipeline
	}
	return d, true, nil
}

// decide fills the empty outbox.
func (c *courier) decide(now time.Time) {
	if every := c.receiver.renewEvery; every > 0 && !now.Before(c.renewAt) {
		c.Outbox, c.renewAt = c.open(), now.Add(every)
		for i := range c.Outbox {
			c.Outbox[i].renewal = true
		}
	}
	renewals := len(c.Outbox)
	for ; len(c.queue) > 0 && len(c.Outbox) < renewals+decidedAhead; c.queue = c.queue[1:] {
		if it, only := c.queue[0], c.receiver.group; only != "" && it.State == codec.StateAlarm && it.Group != only {
			c.Through = it.seq
		} else {
			c.pass(it, c.book, now)
		}
		c.queue[0], c.unsaved = nil, true
	}
	if len(c.queue) == 0 {
		c.settle(c.hold.horizon(now), c.book, now)
		c.digest(now)
	}
	c.unsaved = c.unsaved || len(c.Outbox) > renewals
}

// save stores the receiverState if it has changed. A large one is stored less often.
func (c *courier) save(ctx context.Context) (err error) {
	if !c.unsaved {
		return nil
	}
	began := c.Clock.Now()
	c.version, err = saveLedger(ctx, c.Store, c.receiver.kind, &c.receiverState, c.version)
	c.unsaved, c.saveAt = err != nil, c.rested(began)
	return err
}

// news counts the notices that are no renewals.
func news(notices []Notice) (count int) {
	for _, n := range notices {
		if !n.renewal {
			count++
		}
	}
	return count
}

func (c *courier) done(d Delivery, now time.Time) {
	kind, log := c.receiver.kind, &c.Store.Log
	c.sending = false
	status, _ := errors.AsType[statusError](d.err)
	if status.refusal() {
		c.refused++
	}
	switch {
	case d.err == nil:
		if c.failures > 0 {
			log.Info().Str("receiver", kind).Msg("notifications are delivered again")
		}
		c.Metrics.succeed(kind, news(d.notices))
	case c.refused >= refusals:
		first := d.notices[0]
		log.Error().Err(d.err).Str("receiver", kind).Str("id", first.ID).Str("text", first.Text).Int("notifications", len(d.notices)).
			Msg("dropping a notification that the receiver refuses; see that it takes this JSON")
		c.Metrics.fail(kind, d.err)
		c.Metrics.drop(kind, len(d.notices), d.err, now)
	default:
		pause := max(min(firstPause<<min(c.failures, 16), longestPause), status.retryAfter)
		c.failures, c.sendAt = c.failures+1, now.Add(pause)
		log.Warn().Err(d.err).Str("receiver", kind).Int("waiting", len(c.queue)+news(c.Outbox)).Stringer("retry_in", pause).Msg("cannot notify")
		c.Metrics.fail(kind, d.err)
		return
	}
	c.Outbox, c.failures, c.refused = c.Outbox[len(d.notices):], 0, 0
	c.unsaved = c.unsaved || news(d.notices) > 0
}
