package estimate

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/condition"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// retain keeps a site in memory and charges it to the budget.
func (t *Term) retain(s *loadedSite) {
	t.loaded[s.token] = s
	t.expect(s.token, s.state.Deadline())
	t.noteWait(s)
	if t.due[s.token] = s.state.Due(); t.due[s.token].IsZero() {
		delete(t.due, s.token)
	}
	if s.state != nil {
		bytes := s.state.Bytes()
		t.heldBytes, s.bytes = t.heldBytes+bytes-s.bytes, bytes
	}
	t.Metrics.sites.Set(float64(len(t.loaded)))
}

// change records that a site needs a checkpoint, and the alerts that will follow it.
func (t *Term) change(s *loadedSite, raised []codec.Alert) {
	t.queue(s, raised)
	s.changed = true
	t.markDirty(s)
}

func (t *Term) markDirty(s *loadedSite) {
	if !s.dirty {
		s.dirty = true
		t.dirty = append(t.dirty, s)
	}
	t.retain(s)
	t.pace.Touch(t.Clock.Now())
}

// parallelism is how many sites are loaded or saved at a time: many small ones, to
// hide the broker's latency, and few large ones, to bound the memory.
func (t *Term) parallelism() int {
	p := len(t.engine.Columns())
	sites := (16 << 20) / (8*p*p + 1)
	if p > limits.ExactColumns {
		sites = 40_000 / p // sketches, which take long to store part by part
	}
	return min(max(sites, 1), t.Parallel)
}

// each does a job for the indices below n, and stops at the first that fails.
func (t *Term) each(ctx context.Context, n int, job func(ctx context.Context, i int) error) error {
	if t.parallelism() == 1 {
		for i := range n {
			if err := job(ctx, i); err != nil {
				return err
			}
		}
		return nil
	}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(t.parallelism())
	for i := range n {
		group.Go(func() error { return job(ctx, i) })
	}
	return group.Wait()
}

// commit stores each changed site's evidence, checkpoint, alerts and report, and only
// then frees the shards that they cover. Sites with alerts go first.
func (t *Term) commit(ctx context.Context) error {
	began := t.Clock.Now()
	if err := t.releaseIfAlone(ctx); err != nil {
		return err
	}
	slices.SortStableFunc(t.dirty, func(a, b *loadedSite) int { return min(len(b.state.Outbox), 1) - min(len(a.state.Outbox), 1) })
	if err := t.saveAll(ctx, t.dirty); err != nil {
		return err
	}
	t.dirty, t.alertsDue, t.newcomers.taken = nil, time.Time{}, 0
	if err := t.free(ctx); err != nil {
		return err
	}
	t.evict()
	now := t.Clock.Now()
	t.pace.Done(began, now)
	t.Metrics.commit.Observe(now.Sub(began).Seconds())
	return nil
}

func (t *Term) saveAll(ctx context.Context, sites []*loadedSite) error {
	// A checkpoint must not cover a shard that a loss of power could still take back.
	if t.batched {
		if err := t.Store.AwaitBatches(ctx, store.Shards); err != nil {
			return err
		}
		t.batched = false
	}
	if err := t.each(ctx, len(sites), func(ctx context.Context, i int) error { return t.save(ctx, sites[i]) }); err != nil {
		return err
	}
	for _, s := range sites {
		t.retain(s) // it has freed its work space
	}
	return nil
}

// free purges the shards that have been committed. The broker takes long over that, so unless
// Parallel is 1 the term goes on meanwhile. A purge that comes late takes nothing more.
func (t *Term) free(ctx context.Context) error {
	if err := t.awaitFreeing(); err != nil {
		return err
	}
	filters, through := t.progress.filters(t.Store.Subjects, t.Assignment), t.newcomers.before(t.progress.through)
	t.progress.freed(through)
	purge := func() error {
		for _, filter := range filters {
			if err := t.Store.Purge(ctx, store.Shards, filter, through); err != nil {
				return err
			}
		}
		return nil
	}
	if t.Parallel == 1 {
		return purge()
	}
	done := make(chan error, 1)
	t.freeing = done
	go func() { done <- purge() }()
	return nil
}

// awaitFreeing returns the outcome of the purge that was begun last, once.
func (t *Term) awaitFreeing() (err error) {
	if t.freeing != nil {
		err, t.freeing = <-t.freeing, nil
	}
	return err
}

func (t *Term) save(ctx context.Context, s *loadedSite) error {
	if s.changed {
		if err := t.saveEvidence(ctx, s); err != nil {
			return err
		}
		if err := t.saveCheckpoint(ctx, s); err != nil {
			return err
		}
	}
	if err := t.publishAlerts(ctx, s); err != nil {
		return err
	}
	s.changed, s.stale, s.dirty = false, false, false
	report, err := s.state.Report()
	var payload []byte
	if err == nil {
		payload, err = t.encodeReport(report)
	}
	if err != nil {
		// The rows are safe in the checkpoint, and other sites must go on.
		t.Store.Sparse.Error().Err(err).Str("site", names.Printable(s.name)).Msg("no report can be made; the last one stands")
		return nil
	}
	header := store.Header{store.HeaderCheckpoint: store.Number(s.checkpoint.Seq), store.HeaderSettings: {t.key}}
	if t.layout.Edition > 0 {
		header[store.HeaderEdition] = store.Number(t.layout.Edition)
	}
	if s.state.Narrow() {
		header[store.HeaderWidth] = store.Number(uint64(len(report.Columns)))
	}
	if alarms, extent := s.state.OpenAlarms(); len(alarms) > 0 {
		if open := record.OpenHeader(alarms, extent, t.Store.MaxPayload()/3); open != nil {
			header[store.HeaderAlarms] = open
		}
	}
	if chart := s.state.Recorder().Chart(); len(chart.Rows) > 0 {
		if text := record.ChartHeader(chart); len(text)+len(header.Get(store.HeaderAlarms)) <= t.Store.MaxPayload()/2 {
			header[store.HeaderChart] = []string{text}
		}
	}
	if s.report, err = t.Store.Replace(ctx, t.Store.Subjects.Report(s.token), header, payload, s.report); err == nil {
		t.Metrics.reports.Inc()
	}
	return err
}

// encodeReport leaves out what must stay behind a leaf node.
func (t *Term) encodeReport(report codec.Report) (_ []byte, err error) {
	if t.withholds {
		for i, state := range report.States {
			report.States[i] = state.Withhold()
		}
		if report.History, err = condition.Withhold(condition.Site{Name: report.Site, Columns: report.Columns, History: report.History}); err != nil {
			return nil, err
		}
	}
	return codec.EncodeReport(report)
}

func (t *Term) saveCheckpoint(ctx context.Context, s *loadedSite) error {
	checkpoint := s.state.Checkpoint()
	payload, err := codec.EncodeCheckpoint(checkpoint)
	if err != nil {
		return fmt.Errorf("the checkpoint of site %s: %w", names.Quote(s.name), err)
	}
	header := store.Header{
		store.HeaderFormat:  store.Number(codec.CheckpointFormat),
		store.HeaderShards:  {t.shardStream.Identity},
		store.HeaderCounted: record.CountedHeader(checkpoint.Sources),
	}
	if d := s.state.Deadline(); d.Patience > 0 {
		header[store.HeaderDeadline], header[store.HeaderPatience] = store.Number(uint64(d.At.UnixNano())), store.Number(uint64(d.Patience))
	}
	if _, patience := s.state.Waiting(); patience > 0 || !s.state.Due().IsZero() {
		header[store.HeaderOpen] = []string{"true"}
	}
	s.checkpoint, err = t.Store.Replace(ctx, t.Store.Subjects.Checkpoint(s.token), header, payload, s.checkpoint)
	return err
}

// evict drops sites, all of which are saved, once they exceed the memory budget.
// It drops them at random: sites tend to report in turn, and then the one least
// recently used is the one needed next.
func (t *Term) evict() {
	if t.heldBytes <= t.Memory {
		return
	}
	tokens := slices.Sorted(maps.Keys(t.loaded))
	for _, i := range t.evictions.Perm(len(tokens)) {
		if t.heldBytes <= t.Memory/4*3 || len(t.loaded) == 1 {
			break
		}
		t.heldBytes -= t.loaded[tokens[i]].bytes
		delete(t.loaded, tokens[i])
	}
	t.Metrics.sites.Set(float64(len(t.loaded)))
}
