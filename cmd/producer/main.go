// Command producer sends the rows of files, of standard input or of devices to a pipeline.
package main

import (
	"github.com/spf13/cobra"

	"github.com/eigenfleet/eigenfleet/internal/app/cli"
)

func main() {
	var flags sender
	cmd := &cobra.Command{
		Use: "producer [flags] [FILE... | -]",
		Long: `Send the rows of files, or of standard input, to a pipeline. It exits once the
broker has stored them all, and waits while the broker is away or full.

It reads CSV and other delimited text, JSON Lines, Arrow, Parquet and xlsx, plain
or compressed with gzip or zstd. Run it again on the same file, even if that has
grown, and only the rows that are missing are added.

With --listen or --topic it is a gateway for devices instead, until it is stopped.
A gateway feeds every pipeline that the --config file lists, by path, --measurement
or --topic.`,
		Example: `  producer plant-a.csv plant-b.csv
  producer --site "Le Havre" --follow /var/log/pumps.csv
  read-sensors | producer --site pump-7 --nats nats://broker:4222
  producer --listen 8086
  producer --from-mqtt mqtt://broker --topic 'tele/{site}/SENSOR' --dry-run`,
		Args:        cobra.ArbitraryArgs,
		Annotations: cli.Service,
		RunE:        flags.Run,
	}
	flags.Bind(cmd.Flags())
	cli.Main(cmd)
}
