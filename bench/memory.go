package main

import (
	"context"
	"fmt"
	"slices"
)

var measuredServices = []string{"producer", "local-estimator", "aggregator"}

// memory compares the peaks of new processes after some rows and after ten
// times as many.
func memory(ctx context.Context, s *session) error {
	const blockRows = 1000
	block, blocks := newSource(100).csv(blockRows), s.size(200)
	var peaks [2]map[string]footprint
	for i, blocks := range []int{blocks, 10 * blocks} {
		err := s.withRig(ctx, bothServices, func(r *rig) (err error) {
			peaks[i], err = r.pipe(ctx, block, blocks, blocks*blockRows)
			return err
		})
		if err != nil {
			return err
		}
	}
	for _, name := range measuredServices {
		s.compare(fmt.Sprintf("Peak memory of `%s`, %s rows", name, count(10*blocks*blockRows)), "MB", peaks[1][name].megabytes,
			count(blocks*blockRows)+" rows", peaks[0][name].megabytes, atMost(1.2))
	}
	return nil
}

// width compares the peaks of new processes for some columns and for ten times as many, with
// enough rows to fill every sketch.
func width(ctx context.Context, s *session) error {
	const sites, shardRows, shards = 2, 10, 80
	var peaks [2]map[string]footprint
	widths := []int{max(s.size(10_000), rank), 10 * max(s.size(10_000), rank)}
	for i, p := range widths {
		data := newSource(p)
		batches := slices.Collect(slices.Chunk(data.rows(shards*shardRows/sites+shardRows), shardRows*p))
		err := s.withRig(ctx, bothServices, func(r *rig) (err error) {
			if err = r.sendShards(ctx, data.columns, batches, shards, sites); err == nil {
				peaks[i], err = r.footprints()
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	for _, name := range measuredServices[1:] {
		s.compare(fmt.Sprintf("Peak memory of `%s`, %s columns", name, count(widths[1])), "MB", peaks[1][name].megabytes,
			count(widths[0])+" columns", peaks[0][name].megabytes, atMost(12))
	}
	return nil
}

// pipe sends text through a producer again and again, and measures each service
// once the rows are counted. The pipe stays open so that the producer is alive.
func (r *rig) pipe(ctx context.Context, text []byte, repeats, rows int) (map[string]footprint, error) {
	path, err := r.session.program(ctx, "producer")
	if err != nil {
		return nil, err
	}
	cmd := command(ctx, path, "--nats", r.url, "--site", siteName(0), "-")
	input, err := cmd.StdinPipe()
	if err != nil {
		return nil, err
	}
	producer, err := r.session.start(cmd)
	if err != nil {
		return nil, err
	}
	r.processes["producer"] = producer
	for range repeats {
		if _, err := input.Write(text); err != nil {
			return nil, err
		}
	}
	if err := r.await(ctx, rows); err != nil {
		return nil, err
	}
	return r.footprints()
}

// footprints returns what each of the rig's programs has used so far.
func (r *rig) footprints() (used map[string]footprint, err error) {
	used = map[string]footprint{}
	for name, p := range r.processes {
		if used[name], err = p.footprint(); err != nil {
			return nil, err
		}
	}
	return used, nil
}
