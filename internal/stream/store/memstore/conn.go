package memstore

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

var errTimeout = errors.New("timeout")

// A deposed leader lacks up to staleChanges changes when a client reaches it, and answers
// for up to staleFor. That does not befall the client again within freshFor.
const (
	staleChanges = 30
	staleFor     = 3 * time.Second
	freshFor     = time.Minute
)

// A Fault is a way in which a connection fails.
type Fault string

// The faults.
const (
	LostRequest    Fault = "lost request"
	LostAnswer     Fault = "lost acknowledgement" // the request has taken effect
	DelayedRequest Fault = "delayed request"      // it takes effect at some later Broker.Arrive
	StaleRead      Fault = "stale read"           // for a while, a deposed leader answers from an earlier state
	StaleDelivery  Fault = "stale delivery"       // a cursor delivers a message that has been freed
	LostDelivery   Fault = "lost delivery"
	Redelivery     Fault = "redelivery"
	BrokenCursor   Fault = "broken cursor"
)

// Faults lists them all.
var Faults = []Fault{LostRequest, LostAnswer, DelayedRequest, StaleRead, StaleDelivery, LostDelivery, Redelivery, BrokenCursor}

// A Conn is one client's connection, and a [store.Backend].
type Conn struct {
	Broker *Broker
	// Step, unless it is nil, is called before each request and before its answer. Other
	// clients can act meanwhile. An error ends the call.
	Step func(context.Context) error
	// Strikes, unless it is nil, decides whether a fault happens now. Random is then needed too.
	Strikes func(Fault) bool
	Random  *rand.Rand

	staleMoment int
	staleUntil  time.Time
}

func (c *Conn) strikes(f Fault) bool { return c.Strikes != nil && c.Strikes(f) }

func (c *Conn) step(ctx context.Context) error {
	if c.Step == nil {
		return context.Cause(ctx)
	}
	return c.Step(ctx)
}

// request carries out op once, late or never.
func request[T any](ctx context.Context, c *Conn, op func() (T, error)) (none T, _ error) {
	if err := c.step(ctx); err != nil {
		return none, err
	}
	if c.strikes(LostRequest) {
		return none, errTimeout
	}
	if c.strikes(DelayedRequest) {
		c.Broker.delayed = append(c.Broker.delayed, func() { _, _ = op() })
		return none, errTimeout
	}
	answer, refusal := op()
	if err := c.step(ctx); err != nil {
		return none, err
	}
	if c.strikes(LostAnswer) {
		return none, errTimeout
	}
	return answer, refusal
}

// read answers from the state that the client sees.
func read[T any](ctx context.Context, c *Conn, at func(moment int) T) (T, error) {
	b := c.Broker
	if now := b.Clock.Now(); now.Sub(c.staleUntil) > freshFor && c.strikes(StaleRead) {
		c.staleMoment = b.changes - 1 - c.Random.IntN(staleChanges)
		c.staleUntil = now.Add(staleFor >> c.Random.IntN(12))
	}
	return request(ctx, c, func() (T, error) {
		if b.Clock.Now().Before(c.staleUntil) {
			return at(c.staleMoment), nil
		}
		return at(b.changes), nil
	})
}

// Last implements [store.Backend].
func (c *Conn) Last(ctx context.Context, s store.Stream, subject string) (store.Message, error) {
	return read(ctx, c, func(moment int) store.Message { return c.Broker.last(s, subject, moment) })
}

// Info implements [store.Backend].
func (c *Conn) Info(ctx context.Context, s store.Stream, filter string) (store.Info, error) {
	return read(ctx, c, func(moment int) store.Info { return c.Broker.info(s, filter, moment) })
}

// Put implements [store.Backend].
func (c *Conn) Put(ctx context.Context, s store.Stream, m store.Message, f store.Fence) (uint64, error) {
	return request(ctx, c, func() (uint64, error) { return c.Broker.put(s, m, f) })
}

// Purge implements [store.Backend].
func (c *Conn) Purge(ctx context.Context, s store.Stream, filter string, through uint64) error {
	return c.free(ctx, s, func(e *entry) bool { return e.Seq <= through && matches(filter, e.Subject) })
}

// Delete implements [store.Backend].
func (c *Conn) Delete(ctx context.Context, s store.Stream, seq uint64) error {
	return c.free(ctx, s, func(e *entry) bool { return e.Seq == seq })
}

func (c *Conn) free(ctx context.Context, s store.Stream, test func(*entry) bool) error {
	_, err := request(ctx, c, func() (struct{}, error) {
		c.Broker.free(s, test)
		return struct{}{}, nil
	})
	return err
}

// MaxPayload implements [store.Backend].
func (c *Conn) MaxPayload() int { return c.Broker.MaxPayload }

// Link implements [store.Backend].
func (c *Conn) Link() store.Link { return store.Link{Up: true} }

// Open implements [store.Backend].
func (c *Conn) Open(ctx context.Context, sel store.Selection) (store.Cursor, error) {
	return request(ctx, c, func() (store.Cursor, error) { return &cursor{conn: c, ctx: ctx, sel: sel}, nil })
}

type cursor struct {
	conn       *Conn
	ctx        context.Context
	sel        store.Selection // After is the last message looked at
	previous   store.Message
	deliveries uint64
}

func (c *cursor) Close() {}

func (c *cursor) selects(e *entry) bool {
	return len(c.sel.Subjects) == 0 || slices.ContainsFunc(c.sel.Subjects, func(filter string) bool { return matches(filter, e.Subject) })
}

func (c *cursor) Next() (store.Message, uint64, error) {
	b := c.conn.Broker
	for entries := b.streams[c.sel.Stream]; c.sel.After < uint64(len(entries)) && c.ctx.Err() == nil; {
		if c.previous.Seq != 0 && c.conn.strikes(Redelivery) {
			c.deliveries++
			return c.previous, c.deliveries, nil
		}
		e := &entries[c.sel.After]
		if c.sel.After++; !c.selects(e) || !e.liveAt(b.changes) && !c.conn.strikes(StaleDelivery) {
			continue
		}
		if c.deliveries++; c.conn.strikes(BrokenCursor) {
			return store.Message{}, 0, errTimeout
		}
		m := e.Message
		for i := c.sel.After; i < uint64(len(entries)); i++ {
			if entries[i].liveAt(b.changes) && c.selects(&entries[i]) {
				m.Pending++
			}
		}
		// A cursor must notice by itself that its last message was lost.
		if m.Pending > 0 && c.conn.strikes(LostDelivery) {
			continue
		}
		if c.sel.HeadersOnly {
			m.Data = nil
		}
		c.previous = m
		return m, c.deliveries, nil
	}
	if err := context.Cause(c.ctx); err != nil {
		return store.Message{}, 0, err
	}
	return store.Message{}, 0, store.ErrIdle
}
