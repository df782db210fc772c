package pipeline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"regexp"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/rs/zerolog"

	"github.com/eigenfleet/eigenfleet/internal/names"
)

// Options say which pipeline a Client works on and how its streams are kept.
type Options struct {
	// Pipeline is made of ASCII letters, digits, '-' and '_', and begins with a
	// letter or digit. The default is "default".
	Pipeline string
	// Replicas is the number of copies of each stream. Zero leaves existing
	// streams alone, and gives new ones three in a cluster and otherwise one.
	Replicas int
	// Backlog is how many bytes of shards the broker holds before producers must
	// wait. Zero leaves an existing stream alone and gives a new one 1 GiB.
	Backlog int64
	// HubDomain is set for an estimator behind a leaf node. It names the
	// JetStream domain from which the leaf copies settings and events.
	HubDomain string
	// LeafDomains is set for an aggregator at a hub. It names the JetStream
	// domains from which the hub copies reports and alerts.
	LeafDomains []string
	// Logger takes the client's log. The zero value discards it.
	Logger zerolog.Logger
	// Wait makes Connect and every later call keep trying while the broker is
	// away, until its context ends. Otherwise Connect tries once and a call gives
	// up after 15 seconds. Services, producers and subscriptions always wait.
	Wait bool
}

// A Client is a connection to one pipeline. It is safe for concurrent use.
type Client struct {
	opts     Options
	subjects subjects
	conn     *nats.Conn
	js       jetstream.JetStream
	link     *link
	log      zerolog.Logger
	// sparse is for lines that a broken sensor or an outage would repeat without end.
	sparse zerolog.Logger

	mu      sync.Mutex
	handles map[stream]jetstream.Stream
	leading *roster // of this client's aggregator, while it leads

	browsing sync.Mutex
	browsed  *roster // what Sites has read so far
}

var pipelineName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$`)

// Validate reports the first option that Connect would refuse.
func (o Options) Validate() error {
	switch {
	case o.Pipeline != "" && !pipelineName.MatchString(o.Pipeline):
		return fmt.Errorf("pipeline name %s: use up to 64 letters, digits, '-' and '_', beginning with a letter or digit", names.Quote(o.Pipeline))
	case o.Replicas < 0 || o.Replicas > 5:
		return fmt.Errorf("%d replicas: JetStream keeps 1 to 5", o.Replicas)
	case o.Backlog < 0:
		return fmt.Errorf("a backlog of %d bytes is negative", o.Backlog)
	}
	return nil
}

// Connect opens a pipeline on the broker at url, which may list several servers
// with commas between them. Credentials and TLS are given as NATS options. Once
// connected, the client reconnects for as long as it is open.
func Connect(ctx context.Context, url string, opts Options, natsOpts ...nats.Option) (*Client, error) {
	if err := opts.Validate(); err != nil {
		return nil, err
	}
	opts.Pipeline = cmp.Or(opts.Pipeline, "default")
	c := &Client{
		opts:     opts,
		subjects: subjects{opts.Pipeline},
		link:     newLink(opts.Logger),
		log:      opts.Logger,
		sparse:   opts.Logger.Sample(&zerolog.BurstSampler{Burst: 10, Period: 10 * time.Second}),
		handles:  map[stream]jetstream.Stream{},
	}
	var err error
	if c.conn, err = c.dial(ctx, url, append(c.link.options(), natsOpts...)); err != nil {
		return nil, fmt.Errorf("connecting to NATS: %w", err)
	}
	if c.js, err = jetstream.New(c.conn, jetstream.WithPublishAsyncTimeout(writeTimeout)); err != nil {
		c.conn.Close()
		return nil, err
	}
	return c, nil
}

func (c *Client) dial(ctx context.Context, url string, natsOpts []nats.Option) (*nats.Conn, error) {
	var pause backoff
	for {
		conn, err := nats.Connect(url, natsOpts...)
		if err == nil || !c.opts.Wait || !unreachable(err) {
			return conn, err
		}
		if pause.worthTelling() {
			c.log.Warn().Err(err).Msg("waiting for NATS")
		}
		if err := pause.wait(ctx); err != nil {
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

// Close ends the connection. Shards that were not flushed may be lost.
func (c *Client) Close() { c.conn.Close() }

// connected is the part of readiness that all services share.
func (c *Client) connected() error {
	if !c.conn.IsConnected() {
		return errors.New("not connected to NATS")
	}
	return nil
}
