package pipeline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/stream/clock"
	"github.com/eigenfleet/eigenfleet/internal/stream/estimate"
	"github.com/eigenfleet/eigenfleet/internal/stream/member"
	"github.com/eigenfleet/eigenfleet/internal/stream/term"
)

const (
	defaultMemory = 1 << 30
	readAhead     = 24 << 20 // bytes of shards
	parallelSites = 64
	newSites      = 256
)

// EstimatorOptions configure an Estimator.
type EstimatorOptions struct {
	// Sites confines the estimator to these sites, which others then leave to it.
	// By default the running estimators share all sites among them.
	Sites []string
	// Interval is the least time between two rounds of reports. The default is
	// 250 ms. A busy estimator waits longer, so that reporting does not dominate.
	Interval time.Duration
	// Memory is how many bytes of sites' state are held. Beyond it sites are read
	// back from their checkpoints as they are needed. The default is 1 GiB.
	Memory int64
	// Metrics registers the estimator's metrics, unless it is nil.
	Metrics prometheus.Registerer
	// Alone skips the moment for which a new estimator listens for others.
	Alone bool
	// ShareValues lets the observed and expected values in alerts and evidence go from a leaf
	// node to its hub. They are cells of raw rows, so by default they stay. So do the levels and
	// times of a site's known states.
	ShareValues bool
	// ShareMeans lets sites behind a leaf node be compared with their peers. The means of their
	// columns then go to the hub, for each interval that has at least this many rows. With 0 none do.
	ShareMeans int
	// Admit, unless it is nil, is asked before a new site's rows are counted. Its error rejects the shard.
	Admit Admission
}

// An Estimator turns the shards of many sites into reports and alerts.
type Estimator struct {
	client  *Client
	opts    EstimatorOptions
	metrics estimate.Metrics
	status  status
}

// NewEstimator returns an estimator for the client's pipeline.
func (c *Client) NewEstimator(opts EstimatorOptions) *Estimator {
	opts.Memory = cmp.Or(opts.Memory, defaultMemory)
	return &Estimator{client: c, opts: opts, metrics: estimate.NewMetrics(opts.Metrics)}
}

// Run serves sites until ctx ends, then reports what it holds and returns nil. It
// outlasts any outage of the broker, and begins once an aggregator has stored the
// pipeline's settings. It fails on a checkpoint of a newer format.
func (e *Estimator) Run(ctx context.Context) error {
	if e.opts.Memory < 0 {
		return errors.New("the memory budget is negative")
	}
	if e.opts.ShareMeans < 0 {
		return errors.New("the least number of rows in a shared mean is negative")
	}
	s := service{client: e.client, role: "estimator", alone: e.opts.Alone, status: &e.status, assign: member.Divide, term: e.term}
	for _, site := range e.opts.Sites {
		token, err := names.Token(site)
		if err != nil {
			return fmt.Errorf("site %s: %w", names.Quote(site), err)
		}
		s.sites = append(s.sites, token)
	}
	return s.run(ctx)
}

func (e *Estimator) term(ctx context.Context, stop <-chan struct{}, a member.Assignment, changes *feed) error {
	defer e.metrics.Clear()
	c := e.client
	t, err := estimate.Begin(ctx, estimate.Config{
		Store: c.store, Clock: clock.System{}, Assignment: a, Interval: e.opts.Interval, Memory: e.opts.Memory,
		AtLeaf: c.conn.AtLeaf(), ShareValues: e.opts.ShareValues, ShareMeans: e.opts.ShareMeans,
		Parallel: parallelSites, NewSites: newSites, Admit: e.opts.Admit, Metrics: e.metrics, Parked: func(reason error) { e.status.set(fmt.Errorf("%w: restore a backup, or forget the site", reason)) },
	})
	if errors.Is(err, estimate.ErrNoSettings) {
		e.status.set(err)
		c.store.Log.Info().Msg(err.Error())
		select {
		case _, ok := <-changes.messages:
			if !ok {
				return changes.err
			}
		case <-stop:
		}
		return term.ErrStartOver
	}
	if err != nil {
		return err
	}
	if t.NeedsModels() {
		defer background(ctx, func(ctx context.Context) {
			for head, err := range c.eventHeads(ctx) {
				if err == nil {
					t.OfferModel(head)
				}
			}
		})()
	}
	e.status.set(nil)
	return c.drive(ctx, stop, t, changes, min(readAhead, e.opts.Memory/8))
}

// Ready returns nil while the estimator is at work or standing by, and otherwise
// says what keeps it from that, such as a request that the broker keeps refusing, and what
// to do. A site with a damaged checkpoint makes it not ready, although it goes on serving
// the others.
func (e *Estimator) Ready() error { return e.status.get(e.client) }
