package pipeline

import (
	"cmp"
	"context"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/eigenfleet/eigenfleet/internal/stream/aggregate"
	"github.com/eigenfleet/eigenfleet/internal/stream/clock"
	"github.com/eigenfleet/eigenfleet/internal/stream/config"
	"github.com/eigenfleet/eigenfleet/internal/stream/member"
	"github.com/eigenfleet/eigenfleet/internal/stream/notify"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/pca"
)

// AggregatorOptions configure an Aggregator.
type AggregatorOptions struct {
	// Settings become the pipeline's when this aggregator leads.
	Settings Settings
	// Interval is the least time between two events. The default is 250 ms. A busy
	// aggregator waits longer, so that publishing does not dominate.
	Interval time.Duration
	// Metrics registers the aggregator's metrics, unless it is nil.
	Metrics prometheus.Registerer
	// Alone skips the moment for which a new aggregator listens for others.
	Alone bool
	// Receivers are notified of alerts while this aggregator leads.
	Receivers Receivers
}

// An Aggregator merges the sites' reports and publishes the fleet's model. Of
// several for one pipeline, the one that has run longest leads and the others
// stand by.
type Aggregator struct {
	client  *Client
	opts    AggregatorOptions
	metrics aggregate.Metrics
	notify  notify.Config
	status  status
}

// NewAggregator returns an aggregator for the client's pipeline.
func (c *Client) NewAggregator(opts AggregatorOptions) *Aggregator {
	opts.Settings.Method = cmp.Or(opts.Settings.Method, pca.LRC)
	return &Aggregator{client: c, opts: opts, metrics: aggregate.NewMetrics(opts.Metrics), notify: notify.Config{
		Store: c.store, Clock: clock.System{}, Metrics: notify.NewMetrics(opts.Metrics), Started: time.Now(), Roster: c.leading.Load,
	}}
}

// Run leads or stands by until ctx ends, then publishes what it holds and returns
// nil. It outlasts any outage of the broker. It fails on settings or receivers that are not
// valid, and on settings that name other columns than the sites have sent.
func (a *Aggregator) Run(ctx context.Context) (err error) {
	if err := a.opts.Settings.Validate(); err != nil {
		return err
	}
	if a.notify.Receivers, err = a.opts.Receivers.open(); err != nil {
		return err
	}
	defer background(ctx, func(ctx context.Context) {
		a.client.conn.WatchStrays(ctx, func(message []byte, reason error) {
			_ = record.TurnAway(ctx, a.client.store, "", message, reason) // it is logged in any case
		})
	})()
	s := service{client: a.client, role: "aggregator", alone: a.opts.Alone, status: &a.status, assign: member.Lead, term: a.term}
	return s.run(ctx)
}

func (a *Aggregator) term(ctx context.Context, stop <-chan struct{}, _ member.Assignment, changes *feed) error {
	c := a.client
	defer a.metrics.Clear()
	defer c.leading.Store(nil)
	t, err := aggregate.Begin(ctx, aggregate.Config{
		Store: c.store, Clock: clock.System{}, Settings: config.Settings(a.opts.Settings), Interval: a.opts.Interval,
		Metrics: a.metrics, CaughtUp: c.leading.Store,
	})
	if err != nil {
		return err
	}
	defer background(ctx, c.conn.WatchRelay)()
	defer background(ctx, func(ctx context.Context) { c.notify(ctx, a.notify) })()
	a.status.set(nil)
	return c.drive(ctx, stop, t, changes, 0)
}

// Ready returns nil while the aggregator stands by, or leads with its settings
// stored. Otherwise it says what keeps it from that, such as a
// request that the broker keeps refusing, and what to do.
func (a *Aggregator) Ready() error { return a.status.get(a.client) }
