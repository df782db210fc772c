package notify

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// decidedAhead is about the most notices that are decided before the first is delivered.
const decidedAhead = 64

// A courier serves one receiver for a term.
type courier struct {
	*Term
	receiver Receiver
	storedState
	queue []*item // released, and not yet passed

	unsaved                     bool
	saveAt, renewAt, withdrawAt time.Time
	attempts
}

// newCourier goes on from the receiver's state. The term holds every alert of the stream.
func (t *Term) newCourier(ctx context.Context, r Receiver, state storedState, alerts store.Info) (*courier, error) {
	c := &courier{Term: t, receiver: r, storedState: state, unsaved: true}
	now, gone := t.Clock.Now(), max(alerts.FirstSeq, 1)-1
	switch {
	case c.Fingerprint == "":
		c.Through = gone
		// A standby may have run for months.
		since := later(t.Started, now.Add(-time.Minute))
		for _, it := range t.hold.items {
			if it.arrived.Before(since) && it.seq > 0 {
				c.History = it.seq
			}
		}
	case c.Stream != alerts.Identity || c.Through > alerts.LastSeq:
		c.Through, c.History = gone, 0
		c.writeOff(t.hold.items, now)
	case gone > max(c.Through, c.History):
		lost := gone - max(c.Through, c.History)
		t.Metrics.drop(r.name, int(lost), fmt.Errorf("%d alerts left the broker before they could be sent", lost), now)
		t.Store.Log.Error().Str("receiver", r.name).Uint64("alerts", lost).Msg("alerts left the broker before they could be notified; see `eigenfleet sites` for what is in alarm")
		c.Through = gone
		c.writeOff(t.hold.items, now)
	}
	if c.Fingerprint != r.fingerprint {
		undelivered := slices.Concat(c.Outbox, c.Held)
		waits := func(n Notice) bool {
			return slices.ContainsFunc(undelivered, func(o Notice) bool { return o.ID == n.ID })
		}
		c.Outbox, c.Held = append(slices.DeleteFunc(c.open(), waits), undelivered...), nil
		c.withhold(0, now)
	}
	c.Fingerprint, c.Groups, c.Stream = r.fingerprint, r.groups, alerts.Identity
	c.oweOutlived()
	return c, c.save(ctx)
}

// oweOutlived owes the receiver the open alarms that have left the broker, unless it knows of them.
func (c *courier) oweOutlived() {
	for _, it := range c.hold.items {
		if it.seq != 0 {
			continue
		}
		n, open := c.book.OpenAt(it.Site)
		if open && n.ID == it.Incident && c.Sites[it.Site] == nil && c.receiver.hears(it.Group) {
			c.owe(it.Site, it.Group, n.ID, c.book)
		}
	}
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
		if len(c.Outbox) == 0 || c.singly && len(c.Outbox) < burst {
			c.decide(now)
		}
		if err := c.save(ctx); err != nil {
			return d, false, err
		}
	}
	c.Metrics.waiting.WithLabelValues(c.receiver.name).Set(float64(c.waiting()))
	d, due = c.next(now)
	return d, due, nil
}

func (c *courier) waiting() int {
	return len(c.queue) + c.ration.waiting() + news(c.Outbox) + len(c.Aside)
}

// decide adds to the outbox, which is empty or else stuck.
func (c *courier) decide(now time.Time) {
	if every := c.receiver.renewEvery; every > 0 && len(c.Outbox) == 0 && !now.Before(c.renewAt) {
		c.Outbox, c.renewAt = c.open(), now.Add(every)
		for i := range c.Outbox {
			c.Outbox[i].renewal = true
		}
	}
	earlier, owed := len(c.Outbox), len(c.Owed)
	for ; len(c.queue) > 0 && len(c.Outbox) < earlier+decidedAhead; c.queue = c.queue[1:] {
		if it := c.queue[0]; it.State == codec.StateAlarm && !c.receiver.hears(it.Group) {
			c.Through = it.seq
		} else {
			c.pass(it, c.book, now)
		}
		c.queue[0], c.unsaved = nil, true
		c.withhold(earlier, now)
	}
	if len(c.queue) == 0 {
		c.conclude(now)
		c.withhold(earlier, now)
	}
	c.Outbox = append(c.Outbox, c.release(len(c.Sites), now)...)
	if len(c.queue) == 0 {
		c.digest(now)
	}
	c.unsaved = c.unsaved || len(c.Outbox) > earlier || len(c.Owed) != owed
}

// conclude decides what no single alert does, once all that have been released are passed.
func (c *courier) conclude(now time.Time) {
	c.settle(&c.hold, &c.loading, now)
	if c.Past != nil && (!now.Before(c.loading.anyUntil) || now.Sub(c.Past.Began) > summaryLoad) {
		if c.receiver.kind == Webhook {
			c.Outbox = append(c.Outbox, c.Past.notice(len(c.Sites), now))
		}
		c.Past, c.unsaved = nil, true
	}
	if c.receiver.kind == Alertmanager && !now.Before(c.withdrawAt) {
		c.unsaved = c.withdraw(c.book, now) || c.unsaved
		c.withdrawAt = later(c.rested(now), now.Add(time.Second))
	}
}

// withhold moves the notices from some place on out of the outbox, if they must wait for their turn.
func (c *courier) withhold(from int, now time.Time) {
	if !c.receiver.limited || len(c.Outbox) == from {
		return
	}
	fresh := slices.Clone(c.Outbox[from:])
	c.Outbox = c.Outbox[:from+len(slices.DeleteFunc(c.Outbox[from:], func(n Notice) bool { return n.Digest == nil }))]
	c.enqueue(slices.DeleteFunc(fresh, func(n Notice) bool { return n.Digest != nil }), now)
	c.unsaved = true
}

// save stores the receiverState if it has changed. A large one is stored less often.
func (c *courier) save(ctx context.Context) (err error) {
	if !c.unsaved {
		return nil
	}
	began := c.Clock.Now()
	c.version, err = saveState(ctx, c.Store, c.slot, &c.receiverState, c.version)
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
