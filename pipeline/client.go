package pipeline

import (
	"cmp"
	"context"
	"fmt"
	"regexp"
	"sync/atomic"

	"github.com/nats-io/nats.go"
	"github.com/rs/zerolog"

	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/stream/notify"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
	"github.com/eigenfleet/eigenfleet/internal/stream/store/natsstore"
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
	// Storage is how many bytes the broker has room for, if the caller knows better than
	// the account's limits tell. New streams get default sizes that fit.
	Storage int64
	// SharedBy is how many pipelines are set up together. Each sizes its new streams for an
	// equal part of the room. Zero counts as one.
	SharedBy int
}

// A Client is a connection to one pipeline. It is safe for concurrent use.
type Client struct {
	conn  *natsstore.Conn
	store *store.Store

	leading   atomic.Pointer[record.Roster]  // of this client's aggregator, while it leads
	notifying atomic.Pointer[notify.Metrics] // likewise
	browsing  turn
	browser   record.Browser // what Sites has read so far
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
// connected, the client reconnects for as long as it is open. A server older than
// nats-server 2.10 is refused, or than 2.10.14 at a hub or leaf.
func Connect(ctx context.Context, url string, opts Options, natsOpts ...nats.Option) (*Client, error) {
	if err := opts.Validate(); err != nil {
		return nil, err
	}
	opts.Pipeline = cmp.Or(opts.Pipeline, "default")
	conn, err := natsstore.Connect(ctx, url, natsstore.Options(opts), natsOpts...)
	if err != nil {
		return nil, err
	}
	return &Client{conn: conn, store: conn.Store, browsing: newTurn()}, nil
}

// Ensure creates the pipeline's streams where they are missing. In those that exist it
// repairs the settings that the pipeline depends on, and applies the Options that were
// given. Services and producers call it themselves; it is needed only before other NATS
// clients publish shards to a pipeline that has never run.
func (c *Client) Ensure(ctx context.Context) error { return c.conn.Ensure(ctx) }

// Close ends the connection. Shards that were not flushed may be lost.
func (c *Client) Close() { c.conn.NATS.Close() }
