package main

import (
	"context"
	"errors"
	"math"
	"runtime"
	"slices"
	"strings"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/pca"
)

// gapShare is the share of cells that are missing, at random: the dearest way for them to fall.
const gapShare = 0.2

// holed returns a copy of rows with gaps, and with a cell left in each row.
func (s *source) holed(rows []float64) []float64 {
	rows = slices.Clone(rows)
	for i := range rows {
		if p := len(s.columns); s.rng.Float64() < gapShare && i%p != i/p%p {
			rows[i] = math.NaN()
		}
	}
	return rows
}

// gaps compares rows that have gaps with complete ones, under --missing use.
func gaps(ctx context.Context, s *session) error {
	return errors.Join(gapsAt(ctx, s, 20, 40), gapsAt(ctx, s, 100, 100), gapsAt(ctx, s, 1000, 300), momentsWithGaps(s, 100), momentsWithGaps(s, 1000))
}

func gapsAt(ctx context.Context, s *session, p, shards int) error {
	data, services := newSource(p), []service{append(aggregatorService(rank), "--missing", "use"), estimatorService}
	perShard, n := codec.ShardRows(data.columns, strings.Repeat("x", 64), 1<<20), s.size(shards)
	rows := data.rows(min(n, 41) * perShard)
	cost := func(r *rig, rows []float64) trial {
		batches := slices.Collect(slices.Chunk(rows, perShard*p))
		return timed(func() error { return r.sendShards(ctx, data.columns, batches, n, busySites) })
	}
	return s.withRig(ctx, services, func(holed *rig) error {
		return s.withRig(ctx, services, func(complete *rig) error {
			seconds, err := alternate(s.rounds, cost(holed, data.holed(rows)), cost(complete, rows))
			if err == nil {
				each := 1e6 / float64(n*perShard)
				s.compare("A row with gaps, shard to event, alerts on, p="+count(p), "µs", each*seconds[0], "a complete row", each*seconds[1], atMost(3))
			}
			return err
		})
	})
}

// momentsWithGaps times the arithmetic alone.
func momentsWithGaps(s *session, p int) error {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	data := newSource(p)
	n := max(s.size(2_000_000/p), 2)
	rows := data.rows(n)
	cost := func(rows []float64) trial {
		moments := pca.NewMoments(p)
		return timed(func() error { return moments.AddObserved(rows) })
	}
	seconds, err := alternate(shortRounds*s.rounds, cost(data.holed(rows)), cost(rows))
	if err == nil {
		s.compare("Its part in the moments, one thread, p="+count(p), "µs", 1e6*seconds[0]/float64(n), "a complete row's", 1e6*seconds[1]/float64(n), target{})
	}
	return err
}
