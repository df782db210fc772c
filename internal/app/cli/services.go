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

// Run answers HTTP requests, waits for the broker, and then does the work that
// start returns until it is finished or the command is stopped.
func (d *Daemon) Run(cmd *cobra.Command, start func(*pipeline.Client, prometheus.Registerer) Work) error {
	node, err := d.HTTP.Listen(cmd)
	if err != nil {
		return err
	}
	log := Logger(cmd)
	if node.URL != "" {
		log.Info().Str("url", node.URL).Msg("serving HTTP")
	}
	var client *pipeline.Client
	err = node.Run(cmd.Context(), func(ctx context.Context) (_ Work, err error) {
		if client, err = d.Network.Await(ctx, cmd); err != nil {
			return Work{}, err
		}
		log.Info().Str("nats", d.Network.servers()).Str("pipeline", d.Network.Pipeline).Str("version", Version()).Msg("connected")
		return start(client, node.Metrics), nil
	})
	if client != nil {
		client.Close()
	}
	return err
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
