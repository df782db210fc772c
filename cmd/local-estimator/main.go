// Command local-estimator turns the shards of its sites into reports.
package main

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/spf13/cobra"

	"github.com/eigenfleet/eigenfleet/internal/app/cli"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

func main() {
	var flags cli.Estimator
	cmd := &cobra.Command{
		Use: "local-estimator",
		Long: `Turn the rows of each site into a report of a few eigenpairs, and raise an
alert when a site's rows stop fitting the fleet's model.

One estimator serves many sites. Start more and they share the sites; stop one
and its sites move. The model's settings come from the aggregator.`,
		Example: `  local-estimator
  local-estimator --nats nats://broker:4222 --http :9100
  local-estimator --sites "Le Havre" --hub-domain hub`,
		Args:        cli.NoArgs,
		Annotations: cli.Service,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return flags.Run(cmd, func(client *pipeline.Client, metrics prometheus.Registerer) (work cli.Work) {
				flags.Options.Metrics = metrics
				work.AddEstimator(client, flags.Options)
				return work
			})
		},
	}
	flags.Bind(cmd.Flags())
	cli.Main(cmd)
}
