package natsstore

import (
	"cmp"
	"context"
	"errors"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/eigenfleet/eigenfleet/internal/stream/clock"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

var errBacklogFull = errors.New("the broker cannot store more until an estimator frees shards: see that one is running and ready, or raise --backlog")

// A Sender publishes shards for a client that may be allowed nothing else. It is not
// safe for concurrent use.
type Sender struct {
	conn     *Conn
	ensuring store.Backoff
	refusal  error // why the streams could not be created at the last try
}

// NewSender returns a sender of the pipeline's shards.
func (c *Conn) NewSender() *Sender {
	return &Sender{conn: c, ensuring: store.NewBackoff(clock.System{})}
}

// An Ack is the broker's answer to a shard that is on its way.
type Ack struct {
	future jetstream.PubAckFuture // nil if there will be none
	alive  context.Context        // of the connection that the shard was sent on
}

// Start sends a shard once, and does not wait.
func (s *Sender) Start(subject string, payload []byte) Ack {
	ack := Ack{alive: s.conn.link.current()}
	ack.future, _ = s.conn.js.PublishAsync(subject, payload, jetstream.WithRetryAttempts(0)) // Wait then reports false
	return ack
}

// Wait reports whether the shard is known to be stored. A second call reports false.
func (a *Ack) Wait(ctx context.Context) bool {
	future := a.future
	if a.future = nil; future == nil {
		return false
	}
	select {
	case <-future.Ok():
		return true
	case <-future.Err(): //nolint:errcheck // sending it again meets the same error, if that lasts
	case <-a.alive.Done():
	case <-ctx.Done():
	}
	return false
}

// Send publishes a shard until it is stored, or refused for good.
func (s *Sender) Send(ctx context.Context, subject string, payload []byte) error {
	c := s.conn
	return c.Store.Retry(store.Patiently(ctx), "publishing to "+subject, func() error {
		if c.link.refuses(subject) {
			return store.Final(store.ErrDenied)
		}
		err := c.call(ctx, writeTimeout, func(ctx context.Context) error {
			_, err := c.js.Publish(ctx, subject, payload, jetstream.WithRetryAttempts(0))
			return err
		})
		switch {
		case streamIsFull(err):
			return errBacklogFull
		case errors.Is(err, jetstream.ErrNoStreamResponse) || errors.Is(err, context.DeadlineExceeded):
			return cmp.Or(s.ensure(ctx), err)
		}
		return err
	})
}

// ensure creates the streams for a producer that starts before any service. One whose
// permissions forbid that waits for a service to do it. The result is JetStream's refusal, if any.
func (s *Sender) ensure(ctx context.Context) error {
	if s.ensuring.Seldom() {
		ctx, cancel := context.WithTimeout(ctx, lookupTimeout)
		defer cancel()
		err := s.conn.Ensure(ctx)
		if s.refusal = nil; store.IsFinal(err) || errors.Is(err, nats.ErrNoResponders) || errors.As(err, new(*jetstream.APIError)) {
			s.refusal = err
		}
	}
	return s.refusal
}

// Glance calls op for an answer that only saves work, and cuts it short if the broker is
// slow or refuses.
func (c *Conn) Glance(ctx context.Context, op func(context.Context) error) error {
	return c.attempt(ctx, lookupTimeout, op)
}

// CheckpointHeader asks any replica for the header of a site's checkpoint, on a subject
// that permissions can confine to that site.
func (c *Conn) CheckpointHeader(ctx context.Context, token string) (store.Header, error) {
	subject := jetstream.DefaultAPIPrefix + "DIRECT.GET." + c.streamName(store.Checkpoints) + "." + c.Store.Subjects.Checkpoint(token).Subject
	var reply *nats.Msg
	err := c.Glance(ctx, func(ctx context.Context) (err error) {
		reply, err = c.NATS.RequestWithContext(ctx, subject, nil)
		return err
	})
	if err != nil {
		return nil, err
	}
	return store.Header(reply.Header), nil
}
