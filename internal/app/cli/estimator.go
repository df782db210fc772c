package cli

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/eigenfleet/eigenfleet/pipeline"
)

// Estimator holds the flags of local-estimator.
type Estimator struct {
	Daemon
	Options pipeline.EstimatorOptions
	memory  int64 // of the process
}

// Bind declares the flags.
func (e *Estimator) Bind(flags *pflag.FlagSet) {
	flags.StringSliceVar(&e.Options.Sites, "sites", nil, "`list` of the sites to serve (default all, shared with the other estimators)")
	BindInterval(flags, &e.Options.Interval, "a site's reports")
	e.memory = 2 << 30
	BindMemory(flags, &e.memory)
	flags.BoolVar(&e.Options.ShareValues, "share-values", false, "behind a leaf node, let the sensors' values in alerts, evidence and known states go to the hub")
	CountVar(flags, &e.Options.ShareMeans, "share-means", "behind a leaf node, compare sites with their peers: send the hub the means of intervals with at least this many `rows`", 1, 1_000_000)
	e.HTTP.Bind(flags)
	e.Network.Bind(flags)
	e.Network.BindStreams(flags)
}

// EstimatorCommand returns local-estimator.
func EstimatorCommand() *cobra.Command {
	var flags Estimator
	cmd := &cobra.Command{
		Use: "local-estimator",
		Long: `Turn the rows of each site into a report of a few eigenpairs, and raise an
alert when a site's rows are unlike its own past.

One estimator serves many sites. Start more and they share the sites; stop one
and its sites move. The model's settings come from the aggregator. It
serves every pipeline that the --config file lists, or the one in --pipeline.`,
		Example: `  local-estimator
  local-estimator --nats nats://broker:4222 --http :9100
  local-estimator --sites "Le Havre" --hub-domain hub`,
		Args:        NoArgs,
		Annotations: Service,
		RunE: func(cmd *cobra.Command, _ []string) error {
			pipelines, err := Pipelines(cmd, &flags)
			if err != nil {
				return err
			}
			var process Process
			for _, p := range pipelines {
				process.Add(p.Flags.Runner(p.Cmd, func(client *pipeline.Client, metrics prometheus.Registerer) (work Work) {
					options := p.Flags.Options
					options.Metrics, options.Memory = metrics, max(flags.memory/2/int64(len(pipelines)), 1)
					work.AddEstimator(client, options)
					return work
				}))
			}
			go KeepWithin(cmd.Context(), flags.memory, Logger(cmd))
			return flags.Run(cmd, process)
		},
	}
	flags.Bind(cmd.Flags())
	return cmd
}
