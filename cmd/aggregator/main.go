// Command aggregator merges the sites' reports into the fleet's model.
package main

import (
	"cmp"
	"os"
	"path/filepath"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/spf13/cobra"

	"github.com/eigenfleet/eigenfleet/internal/app/cli"
	"github.com/eigenfleet/eigenfleet/internal/app/dashboard"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

func main() {
	// The two services are mostly the same code, so the image holds one file under both names.
	if filepath.Base(os.Args[0]) == "local-estimator" {
		cli.Main(cli.EstimatorCommand())
	} else {
		cli.Main(command())
	}
}

func command() *cobra.Command {
	var flags cli.Aggregator
	cmd := &cobra.Command{
		Use: "aggregator",
		Long: `Merge the sites' reports into one model of the fleet, publish each new model
as an event, and serve the dashboard.

The aggregator owns the model's settings: restart it with others and the model
follows, with no rows sent again. A second aggregator stands by to take over.
The one that leads sends alarms to --webhook and --alertmanager.

It runs every pipeline that the --config file lists, or the one in --pipeline.`,
		Example: `  aggregator --rank 4 --standardize
  aggregator --rank 0.9 --half-life 100000 --site-ttl 1h
  aggregator --standardize --alertmanager http://localhost:9093
  EIGENFLEET_HTTP_PASSWORD=... aggregator --nats nats://broker:4222 --http :8080 --http-user ops`,
		Args:        cli.NoArgs,
		Annotations: cli.Service,
		RunE:        func(cmd *cobra.Command, _ []string) error { return run(cmd, &flags) },
	}
	flags.Bind(cmd.Flags())
	return cmd
}

func run(cmd *cobra.Command, flags *cli.Aggregator) error {
	pipelines, err := cli.Pipelines(cmd, flags)
	if err != nil {
		return err
	}
	var process cli.Process
	for _, p := range pipelines {
		runner, err := newRunner(p.Cmd, p.Flags)
		if err != nil {
			return p.Explain(err)
		}
		process.Add(runner)
	}
	process.Pages = dashboard.Mount(process.Runners)
	return flags.Run(cmd, process)
}

func newRunner(cmd *cobra.Command, flags *cli.Aggregator) (runner *cli.Runner, err error) {
	if err := cmp.Or(flags.Model.Check(), cli.CheckReceivers(flags.Receivers)); err != nil {
		return nil, err
	}
	flags.Receivers.Heading = cli.Heading(cmd)
	runner = flags.Runner(cmd, func(client *pipeline.Client, metrics prometheus.Registerer) (work cli.Work) {
		work.AddAggregator(client, pipeline.AggregatorOptions{Settings: flags.Model.Settings, Interval: flags.Interval, Metrics: metrics, Receivers: flags.Receivers})
		if flags.HTTP.On() {
			work.AddDashboard(dashboard.New(client, cli.Logger(cmd)).WithSiteMetrics(metrics, flags.HTTP.SiteMetrics))
		}
		return work
	})
	runner.Own, err = flags.HTTP.ListenOwn(cmd)
	return runner, err
}
