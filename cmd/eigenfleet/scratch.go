package main

import (
	"context"
	"crypto/rand"
	"time"

	"github.com/rs/zerolog"
	"github.com/spf13/cobra"

	"github.com/eigenfleet/eigenfleet/internal/app/broker"
	"github.com/eigenfleet/eigenfleet/internal/app/cli"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// prompt makes the services publish as soon as their input pauses.
const prompt = time.Millisecond

// wideMemory is the estimator's budget for very many columns. It can be small, since
// such files come site by site.
const wideMemory = 128 << 20

// withScratchPipeline calls work while a private broker and an estimator run,
// and then removes all that they stored. The estimator waits to be told the width of the rows.
func withScratchPipeline(cmd *cobra.Command, width <-chan int, work func(context.Context, *pipeline.Client) error) error {
	defer cli.OutliveReader()()
	useHugePages()
	log := cli.Quiet(cmd, zerolog.ErrorLevel)
	// The password keeps the rows from other users of this machine.
	server, err := broker.Start(broker.Options{Port: broker.AnyPort, Scratch: true, User: "run", Password: rand.Text(), Logger: log})
	if err != nil {
		return err
	}
	defer server.Close()
	ctx := cmd.Context()
	client, err := pipeline.Connect(ctx, server.URL(), pipeline.Options{Logger: log, Storage: server.Room()}, server.InProcess())
	if err != nil {
		return err
	}
	defer client.Close()
	if err := client.Ensure(ctx); err != nil {
		return err
	}
	estimate := func(ctx context.Context) error {
		options := pipeline.EstimatorOptions{Interval: prompt, Alone: true}
		select {
		case columns := <-width:
			if columns > limits.ExactColumns {
				options.Memory = wideMemory
			}
			if columns > limits.ExactColumns/4 {
				cli.CollectEarly()
			}
		case <-ctx.Done():
			return nil
		}
		return client.NewEstimator(options).Run(ctx)
	}
	return during(ctx, estimate, func(ctx context.Context) error { return work(ctx, client) })
}

// withAggregator starts an aggregator, calls work once the settings are the
// pipeline's, and then stops it.
func withAggregator(ctx context.Context, client *pipeline.Client, settings pipeline.Settings, work cli.Task) error {
	settings.NoAlerts = true
	aggregator := client.NewAggregator(pipeline.AggregatorOptions{Settings: settings, Interval: prompt, Alone: true})
	return during(ctx, aggregator.Run, func(ctx context.Context) error {
		for aggregator.Ready() != nil {
			select {
			case <-time.After(prompt):
			case <-ctx.Done():
				return ctx.Err()
			}
		}
		return work(ctx)
	})
}

// during runs a service for as long as work takes.
func during(ctx context.Context, service, work cli.Task) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	return cli.RunAll(ctx, service, func(ctx context.Context) error {
		err := work(ctx)
		if err == nil {
			stop()
		}
		return err
	})
}
