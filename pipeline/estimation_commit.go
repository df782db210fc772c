package pipeline

import (
	"context"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"golang.org/x/sync/errgroup"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// retain keeps a site in memory and charges it to the budget.
func (x *estimation) retain(s *site) {
	x.sites[s.token] = s
	x.expect(s.token, s.tally.deadline())
	if s.tally != nil {
		bytes := s.tally.bytes()
		x.held, s.bytes = x.held+bytes-s.bytes, bytes
	}
	x.metrics.sites.Set(float64(len(x.sites)))
}

// change records that a site needs a checkpoint, and the alerts that will follow it.
func (x *estimation) change(s *site, raised []codec.Alert) {
	x.queue(s, raised)
	s.changed = true
	x.markDirty(s)
	x.pace.touch(time.Now())
}

func (x *estimation) markDirty(s *site) {
	if !s.dirty {
		s.dirty = true
		x.dirty = append(x.dirty, s)
	}
	x.retain(s)
}

// parallelism is how many sites are loaded or saved at a time: many small ones, to
// hide the broker's latency, and few large ones, to bound the memory.
func (x *estimation) parallelism() int {
	p := len(x.layout.columns)
	return min(max((16<<20)/(8*p*p+1), 1), 64)
}

// commit stores each changed site's checkpoint, alerts and report, and only then
// frees the shards that they cover.
func (x *estimation) commit(ctx context.Context) error {
	began := time.Now()
	group, saving := errgroup.WithContext(ctx)
	group.SetLimit(x.parallelism())
	for _, s := range x.dirty {
		group.Go(func() error { return x.save(saving, s) })
	}
	if err := group.Wait(); err != nil {
		return err
	}
	for _, s := range x.dirty {
		x.retain(s) // it has freed its work space
	}
	x.dirty = nil
	for _, filter := range x.read.filters(x.client.subjects, x.share) {
		if err := x.client.purge(ctx, shards, filter, x.read.through); err != nil {
			return err
		}
	}
	x.read.freed()
	x.evict()
	x.pace.done(began, time.Now())
	x.metrics.commit.Observe(time.Since(began).Seconds())
	return nil
}

func (x *estimation) save(ctx context.Context, s *site) error {
	if s.changed {
		if err := x.saveCheckpoint(ctx, s); err != nil {
			return err
		}
	}
	if err := x.publishAlerts(ctx, s); err != nil {
		return err
	}
	s.changed, s.stale, s.dirty = false, false, false
	report, err := s.tally.report(s.name, x.settings.Settings)
	var payload []byte
	if err == nil {
		payload, err = codec.EncodeReport(report)
	}
	if err != nil {
		// The rows are safe in the checkpoint, and other sites must go on.
		x.client.sparse.Error().Err(err).Str("site", names.Printable(s.name)).Msg("no report can be made; the last one stands")
		return nil
	}
	header := nats.Header{headerCheckpoint: number(s.checkpoint.seq), headerSettings: {x.settings.reportKey()}}
	if s.report, err = x.client.replace(ctx, x.client.subjects.report(s.token), header, payload, s.report); err == nil {
		x.metrics.reports.Inc()
	}
	return err
}

func (x *estimation) saveCheckpoint(ctx context.Context, s *site) error {
	checkpoint, err := s.tally.checkpoint(s.name)
	var payload []byte
	if err == nil {
		payload, err = codec.EncodeCheckpoint(checkpoint)
	}
	if err != nil {
		return fmt.Errorf("the checkpoint of site %s: %w", names.Quote(s.name), err)
	}
	header := nats.Header{headerFormat: number(codec.CheckpointFormat), headerShards: {x.shardStream}, headerCounted: countedHeader(checkpoint.Sources)}
	if d := s.tally.deadline(); d.patience > 0 {
		header[headerDeadline], header[headerPatience] = number(uint64(d.at.UnixNano())), number(uint64(d.patience))
	}
	s.checkpoint, err = x.client.replace(ctx, x.client.subjects.checkpoint(s.token), header, payload, s.checkpoint)
	return err
}

// evict drops sites, all of which are saved, once they exceed the memory budget.
// It drops them at random: sites tend to report in turn, and then the one least
// recently used is the one needed next.
func (x *estimation) evict() {
	if x.held <= x.opts.Memory {
		return
	}
	for token, s := range x.sites {
		if x.held <= x.opts.Memory/4*3 || len(x.sites) == 1 {
			break
		}
		delete(x.sites, token)
		x.held -= s.bytes
	}
	x.metrics.sites.Set(float64(len(x.sites)))
}
