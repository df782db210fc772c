package cli

import (
	"context"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/eigenfleet/eigenfleet/pipeline"
)

// Daemon holds the flags that the three services share.
type Daemon struct {
	Network Network
	HTTP    HTTP
}

// Runner returns one that waits for the broker, and then does the work that start returns.
func (d *Daemon) Runner(cmd *cobra.Command, start func(*pipeline.Client, prometheus.Registerer) Work) *Runner {
	return NewRunner(cmd, func(ctx context.Context, metrics prometheus.Registerer, do func(Work) error) error {
		client, err := d.Network.Await(ctx, cmd)
		if err != nil {
			return err
		}
		defer client.Close()
		log := Logger(cmd)
		entry := log.Info().Str("nats", d.Network.servers()).Str("version", Version())
		if PipelineCount(cmd) == 0 {
			entry = entry.Str(pipelineFlag, d.Network.Pipeline) // otherwise every entry has it
		}
		entry.Msg("connected")
		return do(start(client, metrics))
	})
}

// Run answers HTTP requests, and runs a process's pipelines until they are finished or the command is stopped.
func (d *Daemon) Run(cmd *cobra.Command, p Process) error {
	node, err := d.HTTP.Listen(cmd)
	if err != nil {
		return err
	}
	if log := Logger(cmd); node.URL != "" {
		log.Info().Str("url", node.URL).Msg("serving HTTP")
	}
	return node.Run(cmd.Context(), p)
}

// Aggregator holds the flags of aggregator.
type Aggregator struct {
	Daemon
	Model     Model
	Interval  time.Duration
	Receivers pipeline.Receivers
}

// Bind declares the flags.
func (a *Aggregator) Bind(flags *pflag.FlagSet) {
	a.Model.Bind(flags)
	a.Model.BindLive(flags)
	BindInterval(flags, &a.Interval, "events")
	BindReceivers(flags, &a.Receivers)
	a.HTTP.BindDashboard(flags)
	a.Network.Bind(flags)
	a.Network.BindStreams(flags)
	flags.StringSliceVar(&a.Network.LeafDomains, "leaf-domains", nil, "at a hub, the `list` of the leaf nodes' JetStream domains")
}

// BindInterval declares --interval.
func BindInterval(flags *pflag.FlagSet, target *time.Duration, between string) {
	DurationVar(flags, target, "interval", "least `duration` between "+between+" (default 250ms)")
}

// AddEstimator adds an estimator to the work.
func (w *Work) AddEstimator(client *pipeline.Client, o pipeline.EstimatorOptions) {
	estimator := client.NewEstimator(o)
	w.Tasks, w.Ready = append(w.Tasks, estimator.Run), append(w.Ready, estimator.Ready)
}

// AddAggregator adds an aggregator to the work.
func (w *Work) AddAggregator(client *pipeline.Client, o pipeline.AggregatorOptions) {
	aggregator := client.NewAggregator(o)
	w.Tasks, w.Ready = append(w.Tasks, aggregator.Run), append(w.Ready, aggregator.Ready)
}

// A Dashboard serves pages, which are kept up to date while it runs.
type Dashboard interface {
	http.Handler
	Run(context.Context) error
}

// AddDashboard adds the dashboard to the work.
func (w *Work) AddDashboard(d Dashboard) { w.Tasks, w.Pages = append(w.Tasks, d.Run), d }
