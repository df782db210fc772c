package main

import (
	"github.com/spf13/cobra"

	"github.com/eigenfleet/eigenfleet/internal/app/cli"
	"github.com/eigenfleet/eigenfleet/internal/app/embedded"
)

func serveCommand() *cobra.Command {
	var server embedded.Server
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run a broker, an estimator, an aggregator and the dashboard",
		Long: `Run a NATS broker, an estimator, an aggregator and the dashboard in one process.
Feed it with producer, or publish JSON rows by NATS or MQTT. With --topic or
--gateway it also takes what devices already send.

All state is in the --store folder, so a restart carries on where it stopped.
It listens on loopback; any other address needs credentials or --insecure.
A --config file can list several pipelines, each with settings of its own.`,
		Example: `  eigenfleet serve --standardize --rank 3
  eigenfleet serve --standardize --gateway 8086 --topic 'tele/{site}/SENSOR'
  EIGENFLEET_PASSWORD=... eigenfleet serve --listen :4222 --mqtt :1883 --user fleet`,
		Args:        cli.NoArgs,
		Annotations: cli.Service,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return server.Run(cmd, cli.Logger(cmd), nil)
		},
	}
	server.Bind(cmd.Flags())
	return cmd
}
