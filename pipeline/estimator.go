package pipeline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/eigenfleet/eigenfleet/internal/names"
)

const defaultMemory = 1 << 30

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
}

// An Estimator turns the shards of many sites into reports and alerts.
type Estimator struct {
	client  *Client
	opts    EstimatorOptions
	metrics estimatorMetrics
	status  status
}

// NewEstimator returns an estimator for the client's pipeline.
func (c *Client) NewEstimator(opts EstimatorOptions) *Estimator {
	opts.Memory = cmp.Or(opts.Memory, defaultMemory)
	return &Estimator{client: c, opts: opts, metrics: newEstimatorMetrics(opts.Metrics)}
}

// Run serves sites until ctx ends, then reports what it holds and returns nil. It
// outlasts any outage of the broker, and begins once an aggregator has stored the
// pipeline's settings. It fails on a checkpoint of a newer format.
func (e *Estimator) Run(ctx context.Context) error {
	if e.opts.Memory < 0 {
		return errors.New("the memory budget is negative")
	}
	s := service[share]{
		client: e.client, role: "estimator", alone: e.opts.Alone, status: &e.status,
		duty: shareOf, same: share.equal, term: e.term,
	}
	for _, site := range e.opts.Sites {
		token, err := names.Token(site)
		if err != nil {
			return fmt.Errorf("site %s: %w", names.Quote(site), err)
		}
		s.sites = append(s.sites, token)
	}
	return s.run(ctx)
}

// Ready returns nil while the estimator is at work or standing by, and otherwise
// says what keeps it from that. A site with a damaged checkpoint makes it not
// ready, although it goes on serving the others.
func (e *Estimator) Ready() error { return e.status.get(e.client) }
