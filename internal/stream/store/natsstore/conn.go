// Package natsstore keeps a pipeline's streams in NATS JetStream.
package natsstore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/rs/zerolog"

	"github.com/eigenfleet/eigenfleet/internal/stream/clock"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

const (
	lookupTimeout = 3 * time.Second
	writeTimeout  = 10 * time.Second
)

// Options are those of the package pipeline, which describes them.
type Options struct {
	Pipeline    string
	Replicas    int
	Backlog     int64
	HubDomain   string
	LeafDomains []string
	Logger      zerolog.Logger
	Wait        bool
	Storage     int64
	SharedBy    int
}

// A Conn is a connection to a broker, and a [store.Backend]. It is safe for concurrent use.
type Conn struct {
	// Store is the pipeline's streams, through this connection.
	Store *store.Store
	// NATS is for what is not stored.
	NATS *nats.Conn

	opts Options
	js   jetstream.JetStream
	link *link

	noBatchUntil atomic.Int64 // in Unix nanoseconds

	mu      sync.Mutex
	handles map[store.Stream]jetstream.Stream
	lacking map[store.Stream]bool // the streams that Ensure has gone without
}

// Connect reaches the broker at url, and then reconnects for as long as it is open.
func Connect(ctx context.Context, url string, opts Options, natsOpts ...nats.Option) (*Conn, error) {
	c := &Conn{opts: opts, link: newLink(opts.Logger), handles: map[store.Stream]jetstream.Stream{}, lacking: map[store.Stream]bool{}}
	c.Store = store.New(c, store.Options{Pipeline: opts.Pipeline, Clock: clock.System{}, Log: opts.Logger, Wait: opts.Wait})
	var err error
	if c.NATS, err = c.dial(ctx, url, append(c.link.options(), natsOpts...)); err != nil {
		return nil, fmt.Errorf("connecting to NATS: %w", err)
	}
	c.js, err = jetstream.New(c.NATS, jetstream.WithPublishAsyncTimeout(writeTimeout))
	if err = cmp.Or(err, c.checkVersion()); err != nil {
		c.NATS.Close()
		return nil, err
	}
	return c, nil
}

func (c *Conn) dial(ctx context.Context, url string, natsOpts []nats.Option) (*nats.Conn, error) {
	for pause := store.NewBackoff(clock.System{}); ; {
		conn, err := nats.Connect(url, natsOpts...)
		if err == nil || !c.opts.Wait || !unreachable(err) {
			return conn, err
		}
		if pause.Seldom() {
			c.opts.Logger.Warn().Err(err).Msg("waiting for NATS")
		}
		if err := pause.Wait(ctx); err != nil {
			return nil, err
		}
	}
}

// unreachable tells a broker that is not up from one that refuses this client.
func unreachable(err error) bool {
	var op *net.OpError
	if errors.As(err, &op) {
		return op.Op != "remote error" && !errors.Is(err, nats.ErrTLS) // a TLS alert is a refusal
	}
	var dns *net.DNSError
	return errors.As(err, &dns) || errors.Is(err, nats.ErrNoServers) || errors.Is(err, io.EOF)
}

// MaxPayload implements [store.Backend].
func (c *Conn) MaxPayload() int { return int(c.NATS.MaxPayload()) }

// Link implements [store.Backend].
func (c *Conn) Link() store.Link {
	return store.Link{Up: c.NATS.IsConnected(), Reconnects: c.NATS.Stats().Reconnects}
}

// attempt calls op once, with a context that ends after timeout or as soon as no
// answer can come.
func (c *Conn) attempt(ctx context.Context, timeout time.Duration, op func(context.Context) error) error {
	alive := c.link.current()
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	defer context.AfterFunc(alive, cancel)()
	err := op(ctx)
	if errors.Is(err, nats.ErrReconnectBufExceeded) {
		return errLinkLost // there is no such buffer
	}
	if errors.Is(err, context.Canceled) && alive.Err() != nil {
		return context.Cause(alive)
	}
	return err
}

// call makes an attempt that JetStream should answer, and returns its error in the
// terms of the package store.
func (c *Conn) call(ctx context.Context, timeout time.Duration, op func(context.Context) error) error {
	if err := c.checkVersion(); err != nil {
		return err // it may have reconnected to another server
	}
	err := c.attempt(ctx, timeout, op)
	if ctx.Err() == nil {
		c.leaveIfStranded(err)
	}
	return classify(err)
}

// tell makes a request of JetStream's API that may as well be lost, and waits for no answer.
func (c *Conn) tell(request string) {
	_ = c.NATS.PublishRequest(jetstream.DefaultAPIPrefix+request, c.NATS.NewRespInbox(), nil)
}

// leaveIfStranded moves to another server of a cluster when this one has long
// been unable to reach JetStream.
func (c *Conn) leaveIfStranded(err error) {
	if c.link.stranded(!unanswered(err)) && len(c.NATS.Servers()) > 1 {
		c.opts.Logger.Warn().Msg("JetStream does not answer through this server; trying another")
		if err := c.NATS.ForceReconnect(); err != nil {
			c.opts.Logger.Warn().Err(err).Msg("cannot leave the server")
		}
	}
}
