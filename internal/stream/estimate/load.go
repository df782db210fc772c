package estimate

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/site"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// A loadedSite is a state with what its estimator knows of the stored copies.
type loadedSite struct {
	token, name string
	state       *site.State // nil until it has a shard
	forgotten   uint64      // shards up to this sequence were forgotten
	checkpoint  store.Version
	report      store.Version

	// unread is the deadline of a site whose large checkpoint a sweep has not read.
	unread *monitor.Deadline

	changed bool  // since the checkpoint
	stale   bool  // the report is not of this checkpoint, or not under these settings
	dirty   bool  // listed for the next commit
	bytes   int64 // charged to the memory budget
}

// covered returns the sequence up to which the site's shards need no counting.
func (s *loadedSite) covered() uint64 {
	if s.state == nil {
		return s.forgotten
	}
	return s.state.Sequence
}

// site returns a site, loading it if need be, or nil if it is parked.
func (t *Term) site(ctx context.Context, token string) (*loadedSite, error) {
	if s := t.loaded[token]; s != nil || t.isParked(token) {
		return s, nil
	}
	if !t.stored[token] {
		// It is retained with its first good shard. Should another estimator have
		// stored it since the survey, the first write fails.
		return &loadedSite{token: token, name: names.Site(token)}, nil
	}
	if err := t.refreshColumns(ctx); err != nil {
		return nil, err
	}
	s, err := t.load(ctx, token, false)
	if err := t.admit(token, s, err); err != nil || t.isParked(token) {
		return nil, err
	}
	return s, nil
}

// sweep checks some of the stored sites. It finds damaged checkpoints, and reports
// that a crash or a change of settings has left out of date.
func (t *Term) sweep(ctx context.Context) error {
	if len(t.unswept) == 0 {
		return nil
	}
	if err := t.refreshColumns(ctx); err != nil {
		return err
	}
	batch := t.unswept[:min(len(t.unswept), t.parallelism())]
	t.unswept = t.unswept[len(batch):]
	loaded, failures := make([]*loadedSite, len(batch)), make([]error, len(batch))
	err := t.each(ctx, len(batch), func(ctx context.Context, i int) error {
		if token := batch[i]; t.loaded[token] == nil && !t.isParked(token) {
			loaded[i], failures[i] = t.load(ctx, token, true)
		}
		return nil
	})
	for i := 0; i < len(batch) && err == nil; i++ {
		err = t.admit(batch[i], loaded[i], failures[i])
	}
	return err
}

// admit takes in what load returned.
func (t *Term) admit(token string, s *loadedSite, err error) error {
	if err != nil {
		err = fmt.Errorf("the checkpoint of site %s: %w", names.Quote(names.Site(token)), err)
	}
	switch {
	case errors.Is(err, codec.ErrDamaged):
		t.park(s, err)
	case err != nil:
		return err
	case s == nil:
	case s.unread != nil:
		t.expect(token, *s.unread)
	case s.stale:
		t.markDirty(s)
	default:
		if s.state == nil && s.checkpoint.Seq != 0 {
			t.tombstones[token] = true
		}
		t.retain(s)
	}
	return nil
}

// load reads a site from the streams. It may run beside other loads. When
// sweeping, it leaves a large checkpoint unread if its report is up to date. With
// codec.ErrDamaged it returns the site too, for its versions.
func (t *Term) load(ctx context.Context, token string, sweeping bool) (*loadedSite, error) {
	st := t.Store
	// The report is read first: whatever is written over it must be at least as new.
	report, err := st.Head(ctx, st.Subjects.Report(token))
	if err != nil {
		return nil, err
	}
	head, err := st.Head(ctx, st.Subjects.Checkpoint(token))
	if err != nil {
		return nil, err
	}
	if err := store.CheckFormat("checkpoint", head.Header.Get(store.HeaderFormat), codec.CheckpointFormat); err != nil {
		return nil, err
	}
	s := &loadedSite{token: token, name: names.Site(token), checkpoint: head.Version(), report: report.Version()}
	// A sequence means nothing in a shard stream that has been made anew.
	written := head.Header.Get(store.HeaderShards)
	sameStream := written == "" || written == t.shardStream.Identity
	reportedFrom := report.Header.Number(store.HeaderCheckpoint)
	switch {
	case head.Seq == 0 && reportedFrom != 0 && !report.Copied():
		return s, fmt.Errorf("%w: it is gone, and the site has reported rows", codec.ErrDamaged)
	case head.Seq < reportedFrom && !report.Copied() && !record.IsTombstone(head):
		return s, fmt.Errorf("%w: it is older than the site's report", codec.ErrDamaged)
	case head.Seq == 0 || record.IsTombstone(head):
		if sameStream {
			s.forgotten = head.Header.Number(store.HeaderSequence)
		}
		return s, nil
	}
	s.stale = reportedFrom != head.Seq || report.Header.Get(store.HeaderSettings) != t.key
	// Only writing the checkpoint again shows that it is newer than the tombstone.
	s.changed = record.IsTombstone(report)
	if sweeping && !s.stale && s.checkpoint.Split && head.Header.Get(store.HeaderOpen) == "" {
		s.unread = &monitor.Deadline{
			At:       time.Unix(0, int64(head.Header.Number(store.HeaderDeadline))),
			Patience: time.Duration(head.Header.Number(store.HeaderPatience)),
		}
		return s, nil
	}
	if s.state, err = t.restore(ctx, s, head); err != nil {
		return s, err
	}
	if reportedFrom == head.Seq {
		s.state.Outbox = nil
	}
	if s.state.Outbox, err = t.owedAlerts(ctx, token, s.state.Outbox); err != nil {
		return nil, err
	}
	if !sameStream {
		s.state.Sequence = 0
	}
	return s, t.checkSequence(ctx, s.state.Sequence)
}

func (t *Term) restore(ctx context.Context, s *loadedSite, head store.Message) (*site.State, error) {
	payload, _, err := t.Store.Join(ctx, t.Store.Subjects.Checkpoint(s.token), head)
	if errors.Is(err, store.ErrReplaced) {
		return nil, store.ErrConflict
	}
	if err != nil {
		return nil, err
	}
	checkpoint, err := codec.DecodeCheckpoint(payload)
	if err != nil {
		return nil, err
	}
	if checkpoint.Edition > t.layout.Edition {
		if outdated, err := record.Outdated(ctx, t.Store, t.layout, checkpoint.Edition); err != nil || outdated {
			return nil, cmp.Or(err, store.ErrConflict)
		}
	}
	return t.engine.Restore(s.name, checkpoint)
}

// checkSequence refuses a checkpoint from the future of the shard stream, as after
// restoring one stream without the other. New shards would pass for counted.
func (t *Term) checkSequence(ctx context.Context, sequence uint64) error {
	if sequence <= t.newestShard {
		return nil
	}
	info, err := t.Store.Info(ctx, store.Shards, "")
	if err == nil && sequence > info.LastSeq {
		return fmt.Errorf("%w: it covers shard %d, and the shard stream ends at %d", codec.ErrDamaged, sequence, info.LastSeq)
	}
	return err
}
