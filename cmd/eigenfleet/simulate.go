package main

import (
	"context"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/eigenfleet/eigenfleet/internal/app/cli"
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

func simulateCommand() *cobra.Command {
	var (
		s         simulation
		failAfter time.Duration
		network   cli.Network
	)
	cmd := &cobra.Command{
		Use:   "simulate",
		Short: "Send the rows of simulated sites",
		Long: `Send the rows of a simulated fleet of pumping stations to a running pipeline.
Its twelve sensors suit a model with --rank 3 --standardize.`,
		Example: `  eigenfleet simulate
  eigenfleet simulate --fleet 1000 --rate 5 --fail-after 1m`,
		Args:        cli.NoArgs,
		Annotations: cli.Service,
		RunE: func(cmd *cobra.Command, _ []string) error {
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
	network.Bind(cmd.Flags())
	return cmd
}
