package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	dto "github.com/prometheus/client_model/go"
	"github.com/rs/zerolog"
	"github.com/spf13/cobra"

	"github.com/eigenfleet/eigenfleet/internal/stream/clock"
)

// restartAfter is how long a pipeline that has failed rests, while the others go on.
const restartAfter = 10 * time.Second

// Work is what a process does for a pipeline once it has reached the broker.
type Work struct {
	Tasks []Task
	// Ready holds the checks that /readyz makes.
	Ready []func() error
	// Pages, if not nil, is the dashboard.
	Pages http.Handler
}

// Start connects to a pipeline, calls do with the work, and then closes what it has opened.
type Start func(ctx context.Context, metrics prometheus.Registerer, do func(Work) error) error

// A Runner keeps one pipeline's work going. It is an [http.Handler] for that pipeline's dashboard,
// and a [prometheus.Gatherer] of its metrics.
type Runner struct {
	Name string
	// Starting, if it is set before the first run, can say why there is no Work yet.
	Starting func() error
	// Own, unless it is nil, answers for this pipeline alone.
	Own *Node

	start Start
	cmd   *cobra.Command
	log   zerolog.Logger

	metrics atomic.Pointer[prometheus.Registry] // of the latest run
	work    atomic.Pointer[Work]                // nil unless it is running
	failure atomic.Pointer[error]               // of the last run, until there is Work again
}

// NewRunner returns a runner for the pipeline of a command's flags.
func NewRunner(cmd *cobra.Command, start Start) *Runner {
	r := &Runner{Name: cmd.Flag(pipelineFlag).Value.String(), start: start, cmd: cmd, log: Logger(cmd)}
	r.metrics.Store(prometheus.NewRegistry())
	return r
}

// run does the work until it is finished or ctx ends. After a failure it starts again, unless
// giveUp then reports true.
func (r *Runner) run(ctx context.Context, giveUp func() bool) error {
	for {
		err := r.runOnce(ctx)
		if err == nil {
			return nil
		}
		r.failure.Store(&err)
		if ctx.Err() != nil || giveUp() {
			return withPipeline(r.cmd, err)
		}
		r.log.Error().Err(err).Msgf("this pipeline has stopped, and is started again in %v; the others go on", restartAfter)
		if (clock.System{}).Sleep(ctx, restartAfter) != nil {
			return nil
		}
	}
}

func (r *Runner) runOnce(ctx context.Context) error {
	registry := prometheus.NewRegistry()
	var metrics prometheus.Registerer = registry
	if PipelineCount(r.cmd) > 0 {
		metrics = prometheus.WrapRegistererWith(prometheus.Labels{pipelineFlag: r.Name}, registry)
	}
	metrics.MustRegister(prometheus.NewGaugeFunc(prometheus.GaugeOpts{
		Name: "eigenfleet_pipeline_ready", Help: "1 while this process works or stands by for the pipeline. /readyz says why not.",
	}, func() float64 {
		if r.Ready() != nil {
			return 0
		}
		return 1
	}))
	r.metrics.Store(registry)
	started := false
	err := r.start(ctx, metrics, func(work Work) error {
		started = true
		r.work.Store(&work)
		r.failure.Store(nil)
		defer r.work.Store(nil)
		return RunAll(ctx, work.Tasks...)
	})
	if !started {
		return Stopped(ctx, err)
	}
	return err
}

var errStarting = errors.New("waiting for NATS")

// Ready returns why the pipeline's work is not being done, or nil.
func (r *Runner) Ready() error {
	if err := r.check(); err != nil {
		return errors.New(redact(err.Error()))
	}
	return nil
}

func (r *Runner) check() error {
	switch work, failure := r.work.Load(), r.failure.Load(); {
	case work != nil:
		for _, check := range work.Ready {
			if err := check(); err != nil {
				return err
			}
		}
		return nil
	case failure != nil:
		return fmt.Errorf("it has stopped, and is started again every %v: %w", restartAfter, *failure)
	case r.Starting != nil:
		return cmp.Or(r.Starting(), errStarting)
	}
	return errStarting
}

// Gather implements [prometheus.Gatherer].
func (r *Runner) Gather() ([]*dto.MetricFamily, error) { return r.metrics.Load().Gather() }

// Pages returns the dashboard, or nil if there is none at present.
func (r *Runner) Pages() http.Handler {
	if work := r.work.Load(); work != nil {
		return work.Pages
	}
	return nil
}

func (r *Runner) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	switch work := r.work.Load(); {
	case work == nil:
		w.Header().Set("Refresh", "2")
		http.Error(w, cmp.Or(r.Ready(), errStarting).Error(), http.StatusServiceUnavailable)
	case work.Pages == nil:
		http.NotFound(w, request)
	default:
		work.Pages.ServeHTTP(w, request)
	}
}
