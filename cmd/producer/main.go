// Command producer sends the rows of files, or of standard input, to a pipeline.
package main

import (
	"os"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/eigenfleet/eigenfleet/internal/app/cli"
)

func main() {
	if os.Getenv("GOGC") == "" {
		// The heap is a few large buffers, so collecting early is cheap, and it
		// keeps a long run's peak at that of a short one.
		debug.SetGCPercent(25)
	}
	var flags sender
	cmd := &cobra.Command{
		Use: "producer [flags] [FILE... | -]",
		Long: `Send the rows of files, or of standard input, to a pipeline. It exits once the
broker has stored them all, and waits while the broker is away or full.

It reads CSV and other delimited text, JSON Lines, Arrow, Parquet and xlsx, plain
or compressed with gzip or zstd. Run it again on the same file and only the rows
that are missing are added.`,
		Example: `  producer plant-a.csv plant-b.csv
  producer --site "Le Havre" --follow /var/log/pumps.csv
  read-sensors | producer --site pump-7 --nats nats://broker:4222`,
		Args:        cobra.ArbitraryArgs,
		Annotations: cli.Service,
		RunE:        flags.Send,
	}
	flags.Bind(cmd.Flags())
	cli.Main(cmd)
}
