package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/eigenfleet/eigenfleet/internal/app/cli"
	"github.com/eigenfleet/eigenfleet/internal/app/render"
	"github.com/eigenfleet/eigenfleet/internal/app/simulate"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// simulation holds the flags that demo and simulate share.
type simulation struct {
	fleet    simulate.Fleet
	duration time.Duration
}

func (s *simulation) bind(flags *pflag.FlagSet) {
	s.fleet.Size, s.fleet.Rate = 12, 50
	cli.CountVar(flags, &s.fleet.Size, "fleet", "`number` of simulated sites", 1, limits.Sites)
	cli.CountVar(flags, &s.fleet.Rate, "rate", "`rows` a second at each site", 1, 1_000_000)
	flags.Uint64Var(&s.fleet.Seed, "seed", 1, "`number` that fixes the simulated readings")
	cli.DurationVar(flags, &s.duration, "duration", "stop after this `duration` (default when interrupted)")
}

// run runs the fleet and any other tasks for the duration.
func (s *simulation) run(ctx context.Context, client *pipeline.Client, others ...cli.Task) error {
	ctx, cancel := limited(ctx, s.duration)
	defer cancel()
	return cli.Stopped(ctx, cli.RunAll(ctx, append(others, func(ctx context.Context) error {
		return s.fleet.Run(ctx, client.NewProducer(pipeline.ProducerOptions{}))
	})...))
}

// limited ends ctx after d, unless d is zero.
func limited(ctx context.Context, d time.Duration) (context.Context, context.CancelFunc) {
	if d == 0 {
		return context.WithCancel(ctx)
	}
	return context.WithTimeout(ctx, d)
}

// writeFiles writes a CSV file for each site into a folder. If one of them is there already, it writes none.
func (s *simulation) writeFiles(cmd *cobra.Command, folder string) error {
	if err := cli.Idle(cmd, "with --out", "rate", "fail-after", "nats", "pipeline"); err != nil {
		return err
	}
	rows := int(cmp.Or(s.duration, 28*24*time.Hour) / simulate.Step)
	if rows == 0 {
		return cli.Usagef("--duration is too short for a file, whose rows are %g minutes apart", simulate.Step.Minutes())
	}
	paths := make([]string, s.fleet.Size)
	for i := range paths {
		paths[i] = filepath.Join(folder, simulate.NewSite(i, s.fleet.Seed).Name+".csv")
		if _, err := os.Lstat(paths[i]); err == nil {
			return fmt.Errorf("%s: %w; remove it, or give --out another folder", paths[i], fs.ErrExist)
		}
	}
	if err := os.MkdirAll(folder, 0o777); err != nil {
		return err
	}
	for i, path := range paths {
		file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
		if err != nil {
			return err
		}
		if err := errors.Join(simulate.WriteCSV(file, i, s.fleet.Seed, rows), file.Close(), cmd.Context().Err()); err != nil {
			return err
		}
	}
	return render.Line(cmd.OutOrStdout(), "Wrote %s of %s to %s.", render.Count(len(paths), "file"), render.Count(rows, "row"), folder)
}

func simulateCommand() *cobra.Command {
	var (
		s         simulation
		failAfter time.Duration
		folder    string
		network   cli.Network
	)
	cmd := &cobra.Command{
		Use:   "simulate",
		Short: "Send the rows of simulated sites, or write them to files",
		Long: `Send the rows of a simulated fleet of pumping stations to a running pipeline.
Its twelve sensors suit a model with --rank 3 --standardize.

With --out it needs no pipeline, and writes a CSV file for each station: a row
every 15 minutes from 1 September 2025, for 28 days or for --duration. These
stations share their weather, a few have faults, and one pump wears.`,
		Example: `  eigenfleet simulate
  eigenfleet simulate --fleet 1000 --rate 5 --fail-after 1m
  eigenfleet simulate --out fleet`,
		Args:        cli.NoArgs,
		Annotations: cli.Service,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if folder != "" {
				return s.writeFiles(cmd, folder)
			}
			client, err := network.Await(cmd.Context(), cmd)
			if err != nil {
				return cli.Stopped(cmd.Context(), err)
			}
			defer client.Close()
			log := cli.Logger(cmd)
			log.Info().Int("sites", s.fleet.Size).Int("rate", s.fleet.Rate).Msg("simulating")
			if failAfter > 0 {
				defer time.AfterFunc(failAfter, func() {
					s.fleet.Fail()
					log.Info().Str("site", s.fleet.FailingSite()).Str("column", simulate.FailingSensor).Msg("a simulated sensor fails")
				}).Stop()
			}
			return s.run(cmd.Context(), client)
		},
	}
	s.bind(cmd.Flags())
	cli.DurationVar(cmd.Flags(), &failAfter, "fail-after", "make one site's bearing_temp drift after this `duration` (default never)")
	cmd.Flags().StringVar(&folder, "out", "", "write a CSV file for each site into this `folder`, and send nothing")
	network.Bind(cmd.Flags())
	return cmd
}
