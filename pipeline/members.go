package pipeline

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nuid"

	"github.com/eigenfleet/eigenfleet/internal/stream/clock"
	"github.com/eigenfleet/eigenfleet/internal/stream/member"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// A membership joins a group to core NATS, whose heartbeats cost no disk and go on when
// the store is full.
type membership struct {
	*member.Group
	changed chan struct{} // signalled when the view may have changed
}

// enrol announces a service until leave is called.
func (c *Client) enrol(role string, sites []string, alone bool) (m membership, leave func(), err error) {
	conn, subject := c.conn.NATS, c.store.Subjects.Of("member", role)
	changed := make(chan struct{}, 1)
	signal := func() {
		select {
		case changed <- struct{}{}:
		default:
		}
	}
	group := member.Join(member.Config{
		ID: nuid.Next(), Sites: sites, Alone: alone, Clock: clock.System{},
		Send:    func(heartbeat []byte) bool { return conn.Publish(subject, heartbeat) == nil },
		Changed: func(after time.Duration) { time.AfterFunc(after, signal) },
	})
	sub, err := conn.Subscribe(subject, func(msg *nats.Msg) { group.Hear(msg.Data) })
	if err != nil {
		return m, nil, err
	}
	stop := background(context.Background(), func(ctx context.Context) {
		for tick := time.Tick(member.BeatEvery); ctx.Err() == nil; {
			group.Beat()
			select {
			case <-tick:
			case <-ctx.Done():
			}
		}
	})
	return membership{group, changed}, func() {
		stop()
		_ = sub.Unsubscribe() // fails only on a closed connection
		group.Leave()
		_ = conn.FlushTimeout(time.Second) // failing this, the peers wait out the timeout
	}, nil
}

// NeverRead reports whether no estimator has ever counted rows of the pipeline, and none is running.
// That takes a few seconds to find. It is false if the broker cannot or may not tell.
func (c *Client) NeverRead(ctx context.Context) bool {
	hasNoCheckpoint := func() bool {
		var newest store.Message
		err := c.conn.Glance(ctx, func(ctx context.Context) (err error) {
			newest, err = c.store.Head(ctx, c.store.Subjects.Checkpoint("*"))
			return err
		})
		return err == nil && newest.Seq == 0 || errors.Is(err, store.ErrNoStream)
	}
	if !hasNoCheckpoint() {
		return false
	}
	heartbeats, err := c.conn.NATS.SubscribeSync(c.store.Subjects.Of("member", "estimator"))
	if err != nil {
		return false
	}
	defer heartbeats.Unsubscribe() //nolint:errcheck // it fails only on a closed connection
	listening, cancel := context.WithTimeout(ctx, 4*member.BeatEvery)
	defer cancel()
	_, err = heartbeats.NextMsgWithContext(listening)
	return errors.Is(err, context.DeadlineExceeded) && hasNoCheckpoint()
}

// background runs work beside the caller. The result ends its context and waits for it.
func background(ctx context.Context, work func(context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	running.Go(func() { work(ctx) })
	return func() {
		cancel()
		running.Wait()
	}
}
