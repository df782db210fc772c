package main

import (
	"context"
	"fmt"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// manySites measures, once, what a pipeline costs at its limit of sites.
func manySites(ctx context.Context, s *session) error {
	const p, rowsEach = 20, 32
	data, sites := newSource(p), s.size(limits.Sites)
	label := count(sites) + " sites: "
	leader := aggregatorService(fleetRank)
	return s.withRig(ctx, []service{leader, estimatorService}, func(r *rig) error {
		producer := r.client.NewProducer(pipeline.ProducerOptions{})
		sendFrom := func(n int) error {
			for site := range n {
				if err := producer.Publish(ctx, siteName(site), codec.Shard{Columns: data.columns, Values: data.rows(rowsEach)}); err != nil {
					return err
				}
			}
			if err := producer.Flush(ctx); err != nil {
				return err
			}
			return r.await(ctx, n*rowsEach)
		}
		step := func(what string, work func() error) error {
			seconds, err := timed(work)()
			if err == nil {
				s.cost(label+what, "s", seconds)
			}
			return err
		}
		if err := step("a first shard from each, to the event", func() error { return sendFrom(sites) }); err != nil {
			return err
		}
		if err := r.recordUse(ctx, label); err != nil {
			return err
		}
		some := max(1, sites/100)
		if err := step(fmt.Sprintf("another from %s of them", count(some)), func() error { return sendFrom(some) }); err != nil {
			return err
		}
		r.processes[leader[0]].stop()
		return step("a killed aggregator's replacement, to its first event", func() error {
			if err := r.launchService(ctx, leader); err != nil {
				return err
			}
			return sendFrom(1)
		})
	})
}

// recordUse records what the processes have used, and what the broker holds.
func (r *rig) recordUse(ctx context.Context, label string) error {
	used, err := r.footprints()
	if err != nil {
		return err
	}
	for _, name := range []string{"local-estimator", "aggregator", "nats-server"} {
		r.session.cost(fmt.Sprintf("%sprocessor time of `%s` for that", label, name), "s", used[name].seconds)
		r.session.cost(fmt.Sprintf("%speak memory of `%s`", label, name), "MB", used[name].megabytes)
	}
	account, err := r.js.AccountInfo(ctx)
	if err == nil {
		r.session.cost(label+"stored in JetStream", "MB", float64(account.Store)/1e6)
	}
	return err
}
