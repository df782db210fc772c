package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/pca"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// busySites is how many sites share the rows in a test of throughput.
const busySites = 4

var bothServices = []service{aggregatorService(rank), estimatorService}

// A shardLoad is the work of one round of the shards benchmark.
type shardLoad struct {
	p, shards int
	peerRows  int // for IncrementalPCA: fewer than ours, to save time
	goal      target
	bareGoal  target
	// The strongest peer for the shape, which needs all its rows in one memory.
	strongest, strongestName string
	strongestRows            int
}

const numpyName = "numpy `cov` + `eigh` in memory"

func shards(ctx context.Context, s *session) error {
	for _, load := range []shardLoad{
		{p: 100, shards: 1000, peerRows: 100_000, goal: atLeast(4), bareGoal: atLeast(0.7), strongest: "covariance", strongestName: numpyName, strongestRows: 400_000},
		{p: 1000, shards: 600, peerRows: 10_000, goal: atLeast(4.5), strongest: "covariance", strongestName: numpyName, strongestRows: 40_000},
		{p: 10_000, shards: 1200, peerRows: 2000, goal: atLeast(5), strongest: "randomised", strongestName: "randomised `PCA` in memory", strongestRows: 4000},
	} {
		if err := s.withRig(ctx, bothServices, func(r *rig) error { return load.run(ctx, r) }); err != nil {
			return err
		}
	}
	return nil
}

func (l shardLoad) run(ctx context.Context, r *rig) error {
	s, data := r.session, newSource(l.p)
	// This leaves room for any source's name, so each batch is one full shard.
	perShard := codec.ShardRows(data.columns, strings.Repeat("x", 64), int(r.js.Conn().MaxPayload()))
	peerRows := max(s.size(l.peerRows), 2*perShard)
	rows, n := data.rows(max(s.size(l.strongestRows), peerRows)), s.size(l.shards)
	batches := slices.Collect(slices.Chunk(rows, perShard*l.p))[:len(rows)/(perShard*l.p)]
	python, err := s.startPeer(ctx, task{name: "incremental", rows: rows[:peerRows*l.p], columns: l.p, number: rank, threads: cores})
	if err != nil {
		return err
	}
	defer python.stop()
	strongest, err := s.startPeer(ctx, task{name: l.strongest, rows: rows, columns: l.p, number: rank, threads: cores})
	if err != nil {
		return err
	}
	defer strongest.stop()
	payload, err := codec.AppendShard(nil, codec.Shard{Columns: data.columns, Values: batches[0]})
	if err != nil {
		return err
	}
	ours := timed(func() error { return r.sendShards(ctx, data.columns, batches, n, busySites) })
	seconds, err := alternate(s.rounds, ours, python.round, strongest.round, r.bare(ctx, n, [][]byte{payload}))
	if err != nil {
		return err
	}
	rate, megabytes := float64(n*perShard)/seconds[0], float64(n)*float64(len(payload))/1e6
	s.compare("Arrow shards to event, alerts on, p="+count(l.p), "rows/s", rate, "IncrementalPCA in memory", float64(peerRows)/seconds[1], l.goal)
	s.compare("The same", "rows/s", rate, l.strongestName, float64(len(rows)/l.p)/seconds[2], target{})
	s.compare("The same, in bytes", "MB/s", megabytes/seconds[0], "bare JetStream", megabytes/seconds[3], l.bareGoal)
	return nil
}

// sendShards has some sites send n of the batches in turn, and returns at the event that counts them.
func (r *rig) sendShards(ctx context.Context, columns []string, batches [][]float64, n, sites int) error {
	producer, rows := r.client.NewProducer(pipeline.ProducerOptions{}), 0
	for i := range n {
		shard := codec.Shard{Columns: columns, Values: batches[i%len(batches)]}
		if err := producer.Publish(ctx, siteName(i%sites), shard); err != nil {
			return err
		}
		rows += shard.Rows()
	}
	if err := producer.Flush(ctx); err != nil {
		return err
	}
	return r.await(ctx, rows)
}

func jsonRows(ctx context.Context, s *session) error {
	data, n := newSource(20), max(100, s.size(10_000))
	payloads := make([][]byte, n)
	for i := range payloads {
		payloads[i] = data.json()
	}
	return s.withRig(ctx, bothServices, func(r *rig) error {
		ours := timed(func() error {
			row := func(i int) (string, []byte, error) { return subject("shard", i%busySites), payloads[i], nil }
			if err := r.publish(ctx, n, row); err != nil {
				return err
			}
			return r.await(ctx, n)
		})
		seconds, err := alternate(s.rounds, ours, r.bare(ctx, n, payloads))
		if err != nil {
			return err
		}
		s.compare("Single-row JSON to event, alerts on, p=20", "messages/s", float64(n)/seconds[0], "bare JetStream", float64(n)/seconds[1], atLeast(0.5))
		return nil
	})
}

// csvFile times the whole of "eigenfleet run", from its start to its exit.
func csvFile(ctx context.Context, s *session) error {
	const p = 100
	data, n, path := newSource(p), max(p, s.size(200_000)), filepath.Join(s.dir, "rows.csv")
	defer os.Remove(path)
	program, err := s.program(ctx, "eigenfleet")
	text := append([]byte(strings.Join(data.columns, ",")+"\n"), data.csv(n)...)
	if err := errors.Join(err, os.WriteFile(path, text, 0o600)); err != nil {
		return err
	}
	python, err := s.startPeer(ctx, task{name: "read_csv", path: path, number: rank, threads: cores})
	if err != nil {
		return err
	}
	defer python.stop()
	ours := timed(func() error {
		var log strings.Builder
		cmd := command(ctx, program, "run", "--rank", fmt.Sprint(rank), "--json", path)
		cmd.Stderr = &log
		out, err := cmd.Output()
		var model pca.Model
		if err != nil || json.Unmarshal(out, &model) != nil || model.Rows != int64(n) {
			return errors.Join(fmt.Errorf("eigenfleet run gave no model of %d rows: %s", n, &log), err)
		}
		return nil
	})
	seconds, err := alternate(s.rounds, ours, python.round)
	if err != nil {
		return err
	}
	s.compare(fmt.Sprintf("`eigenfleet run`, CSV of %s x %d, K=10", count(n), p), "rows/s", float64(n)/seconds[0],
		"`read_csv` + IncrementalPCA", float64(n)/seconds[1], atLeast(3.5))
	return nil
}
