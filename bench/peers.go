package main

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/peers"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// A group is sites that all read the same rows, each with its own noise, a step apart.
type group struct {
	*rig
	sites int
	data  *source
	clock time.Time
	step  time.Duration
}

// send has each site send some rows, and returns the sites once those are judged.
func (g *group) send(ctx context.Context, rows int) ([]pipeline.Site, error) {
	shared, times := g.data.rows(rows), make([]int64, rows)
	for i := range times {
		g.clock = g.clock.Add(g.step)
		times[i] = g.clock.UnixNano()
	}
	producer := g.client.NewProducer(pipeline.ProducerOptions{})
	for site := range g.sites {
		values := g.data.normals(len(shared))
		for i, x := range shared {
			values[i] = x + 0.1*values[i]
		}
		if err := producer.Publish(ctx, siteName(site), codec.Shard{Columns: g.data.columns, Values: values, Times: times}); err != nil {
			return nil, err
		}
	}
	if err := producer.Flush(ctx); err != nil {
		return nil, err
	}
	if err := g.await(ctx, g.sites*rows); err != nil {
		return nil, err
	}
	for {
		sites, err := g.client.Sites(ctx)
		if err != nil || !slices.ContainsFunc(sites, func(s pipeline.Site) bool { return s.Comparison.Waiting > 0 }) {
			return sites, err
		}
		time.Sleep(time.Duration(g.sites) * 200 * time.Microsecond)
	}
}

// cost is the trial of the services' processor time for a shard, over several from each site.
func (g *group) cost(ctx context.Context, shards int) trial {
	return func() (float64, error) {
		before, err := g.footprints()
		var sites []pipeline.Site
		for i := 0; i < shards && err == nil; i++ {
			sites, err = g.send(ctx, 8)
		}
		if err != nil {
			return 0, err
		}
		for _, site := range sites {
			if site.Comparison.Peers != int64(g.sites-1) || len(site.Comparison.Columns) == 0 {
				return 0, fmt.Errorf("%s is not compared with all its peers: %+v", site.Name, site.Comparison)
			}
		}
		after, err := g.footprints()
		seconds := 0.0
		for _, name := range []string{"local-estimator", "aggregator"} {
			seconds += after[name].seconds - before[name].seconds
		}
		return seconds / float64(shards*g.sites), err
	}
}

// comparePeers measures whether a site costs more in a large group than in a small one.
func comparePeers(ctx context.Context, s *session) error {
	withGroup := func(sites int, use func(*group) error) error {
		return s.withRig(ctx, []service{aggregatorService(fleetRank), estimatorService}, func(r *rig) error {
			g := &group{rig: r, sites: max(s.size(sites), peers.LeastSites), data: newSource(20), step: time.Minute, clock: time.Now().Add(-1000 * time.Hour).Truncate(time.Hour)}
			if _, err := g.send(ctx, 2*peers.LearnIntervals); err != nil {
				return err
			}
			return use(g)
		})
	}
	return withGroup(100, func(few *group) error {
		return withGroup(10_000, func(many *group) error {
			seconds, err := alternate(s.rounds, many.cost(ctx, 1), few.cost(ctx, s.size(10)))
			if err == nil {
				s.compare(fmt.Sprintf("Services' processor time for a shard, in a group of %s sites", count(many.sites)), "µs", 1e6*seconds[0],
					count(few.sites)+" sites", 1e6*seconds[1], atMost(1.5))
			}
			return err
		})
	})
}
