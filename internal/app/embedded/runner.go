package embedded

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/rs/zerolog"
	"github.com/spf13/cobra"

	"github.com/eigenfleet/eigenfleet/internal/app/broker"
	"github.com/eigenfleet/eigenfleet/internal/app/cli"
	"github.com/eigenfleet/eigenfleet/internal/app/dashboard"
	"github.com/eigenfleet/eigenfleet/internal/app/devices"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// A host is what the pipelines of a process share.
type host struct {
	broker *broker.Broker
	port   *devices.Port
	banner *banner
	level  zerolog.Level
	// memory is how many bytes each pipeline gets for its estimator's sites, and again for its aggregator's reports.
	memory int64

	companion Companion // may be nil
	stop      func()    // ends the process
}

// runner returns that of the pipeline whose flags these are.
func (e *Server) runner(cmd *cobra.Command, h *host) (*cli.Runner, error) {
	log := cli.Logger(cmd).Level(h.level)
	inlets, err := e.devices.Inlets(cmd, h.port, e.options.Pipeline, func() (devices.Own, error) { return e.ownMQTT(h.broker) })
	if err != nil {
		return nil, err
	}
	e.options.Logger, e.options.Wait, e.options.Storage, e.options.SharedBy = log, true, h.broker.Room(), cli.PipelineCount(cmd)
	if room := e.options.Storage / int64(max(e.options.SharedBy, 1)); room > 0 && e.options.Backlog > room {
		log.Warn().Int64("free_bytes", room).Msg("the disk can fill up before the backlog does; lower --backlog")
	}
	e.receivers.Heading = cli.Heading(cmd)
	var stalls store.Stalls
	started := sync.OnceFunc(h.banner.countStart)
	runner := cli.NewRunner(cmd, func(ctx context.Context, metrics prometheus.Registerer, do func(cli.Work) error) error {
		client, err := pipeline.Connect(ctx, h.broker.URL(), e.options, h.broker.InProcess())
		if err != nil {
			return err
		}
		defer client.Close()
		// Sensors that publish once the addresses are out must find the streams.
		if err := client.Ensure(stalls.Watch(ctx)); err != nil {
			return err
		}
		admit := client.NewAdmission(h.memory, e.Model.Settings)
		work := e.work(client, pipeline.EstimatorOptions{Interval: e.interval, Memory: h.memory, Admit: admit, Metrics: metrics})
		if e.devices.On() {
			inlets.AddTo(&work, client.NewProducer(pipeline.ProducerOptions{Gather: true}), e.gatewayOptions(metrics, log, admit))
		}
		work.Ready = slices.Insert(work.Ready, 0, h.broker.Ready)
		work.Tasks = append(work.Tasks, func(ctx context.Context) error {
			started()
			if err := h.banner.show(ctx); err != nil || h.companion == nil {
				return err
			}
			defer h.stop()
			return cli.Stopped(ctx, h.companion(ctx, client, e.reach(h.broker)))
		})
		return do(work)
	})
	runner.Starting = func() error { return cmp.Or(h.broker.Ready(), stalls.Err()) }
	runner.Own, err = e.httpFor(e.http.Own).ListenOwn(cmd)
	return runner, err
}

func (e *Server) work(client *pipeline.Client, o pipeline.EstimatorOptions) (work cli.Work) {
	work.AddEstimator(client, o)
	work.AddAggregator(client, pipeline.AggregatorOptions{Settings: e.Model.Settings, Interval: e.interval, Metrics: o.Metrics, Receivers: e.receivers})
	if e.http.On() {
		work.AddDashboard(dashboard.New(client, e.options.Logger).WithSiteMetrics(o.Metrics, e.http.SiteMetrics))
	}
	return work
}

// bannerWithin is how long the addresses wait for a pipeline that does not start.
const bannerWithin = 10 * time.Second

// A banner prints the addresses once, when every pipeline has started.
type banner struct {
	awaited atomic.Int64
	started chan struct{} // closed when none is awaited
	write   func() error
}

func newBanner(pipelines int, write func() error) *banner {
	b := &banner{started: make(chan struct{}), write: sync.OnceValue(write)}
	b.awaited.Store(int64(pipelines))
	return b
}

func (b *banner) countStart() {
	if b.awaited.Add(-1) == 0 {
		close(b.started)
	}
}

func (b *banner) show(ctx context.Context) error {
	select {
	case <-b.started:
	case <-time.After(bannerWithin):
	case <-ctx.Done():
		return nil
	}
	return b.write()
}
