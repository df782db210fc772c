package pipeline

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// A site is a tally with what its estimator knows of the stored copies.
type site struct {
	token, name string
	tally       *tally // nil until it has a shard
	forgotten   uint64 // shards up to this sequence were forgotten
	checkpoint  version
	report      version

	// unread is the deadline of a site whose large checkpoint a sweep has not read.
	unread *deadline

	changed bool  // since the checkpoint
	stale   bool  // the report is not of this checkpoint, or not under these settings
	dirty   bool  // listed for the next commit
	bytes   int64 // charged to the memory budget
}

// covered returns the sequence up to which the site's shards need no counting.
func (s *site) covered() uint64 {
	if s.tally == nil {
		return s.forgotten
	}
	return s.tally.sequence
}

// site returns a site, loading it if need be, or nil if it is parked.
func (x *estimation) site(ctx context.Context, token string) (*site, error) {
	if s := x.sites[token]; s != nil || x.isParked(token) {
		return s, nil
	}
	if !x.known[token] {
		// It joins x.sites with its first good shard. Should another estimator have
		// stored it since the survey, the first write fails.
		return &site{token: token, name: names.Site(token)}, nil
	}
	if err := x.refreshColumns(ctx); err != nil {
		return nil, err
	}
	s, err := x.load(ctx, token, false)
	if err := x.admit(token, s, err); err != nil || x.isParked(token) {
		return nil, err
	}
	return s, nil
}

// refreshColumns looks again for columns that were not fixed when the term began.
func (x *estimation) refreshColumns(ctx context.Context) (err error) {
	if x.layout.columns == nil {
		x.layout.columns, _, err = x.client.loadColumns(ctx)
	}
	return err
}

// sweep looks at some of the stored sites. It finds damaged checkpoints, and reports
// that a crash or a change of settings has left out of date.
func (x *estimation) sweep(ctx context.Context) error {
	if err := x.refreshColumns(ctx); err != nil {
		return err
	}
	batch := x.unseen[:min(len(x.unseen), x.parallelism())]
	x.unseen = x.unseen[len(batch):]
	loaded, failures := make([]*site, len(batch)), make([]error, len(batch))
	var group sync.WaitGroup
	for i, token := range batch {
		if x.sites[token] == nil && !x.isParked(token) {
			group.Go(func() { loaded[i], failures[i] = x.load(ctx, token, true) })
		}
	}
	group.Wait()
	for i, token := range batch {
		if err := x.admit(token, loaded[i], failures[i]); err != nil {
			return err
		}
	}
	return nil
}

// admit takes in what load returned.
func (x *estimation) admit(token string, s *site, err error) error {
	if err != nil {
		err = fmt.Errorf("the checkpoint of site %s: %w", names.Quote(names.Site(token)), err)
	}
	switch {
	case errors.Is(err, codec.ErrDamaged):
		x.park(s, err)
	case err != nil:
		return err
	case s == nil:
	case s.unread != nil:
		x.expect(token, *s.unread)
	case s.stale:
		x.markDirty(s)
		x.pace.touch(time.Now())
	default:
		if s.tally == nil && s.checkpoint.seq != 0 {
			x.buried[token] = true
		}
		x.retain(s)
	}
	return nil
}

// load reads a site from the streams. It may run beside other loads. When
// sweeping, it leaves a large checkpoint unread if its report is up to date. With
// codec.ErrDamaged it returns the site too, for its versions.
func (x *estimation) load(ctx context.Context, token string, sweeping bool) (*site, error) {
	c := x.client
	// The report is read first: whatever is written over it must be at least as new.
	report, err := c.last(ctx, reports, c.subjects.report(token).subject)
	if err != nil {
		return nil, err
	}
	place := c.subjects.checkpoint(token)
	head, err := c.last(ctx, checkpoints, place.subject)
	if err != nil {
		return nil, err
	}
	if err := checkFormat("checkpoint", head.header.Get(headerFormat), codec.CheckpointFormat); err != nil {
		return nil, err
	}
	s := &site{token: token, name: names.Site(token), checkpoint: versionOf(head), report: versionOf(report)}
	// A sequence means nothing in a shard stream that has been made anew.
	written := head.header.Get(headerShards)
	sameStream := written == "" || written == x.shardStream
	switch {
	case head.seq == 0 && report.header.Get(headerCheckpoint) != "" && !copied(report):
		return s, fmt.Errorf("%w: it is gone, and the site has reported rows", codec.ErrDamaged)
	case head.seq < headerNumber(report, headerCheckpoint) && !copied(report) && head.header.Get(headerForgotten) == "":
		return s, fmt.Errorf("%w: it is older than the site's report", codec.ErrDamaged)
	case head.seq == 0 || head.header.Get(headerForgotten) != "":
		if sameStream {
			s.forgotten = headerNumber(head, headerSequence)
		}
		return s, nil
	}
	reported := headerNumber(report, headerCheckpoint) == head.seq
	s.stale = !reported || report.header.Get(headerSettings) != x.settings.reportKey()
	if sweeping && !s.stale && s.checkpoint.split {
		s.unread = &deadline{time.Unix(0, int64(headerNumber(head, headerDeadline))), time.Duration(headerNumber(head, headerPatience))}
		return s, nil
	}
	payload, _, err := c.join(ctx, place, head)
	if errors.Is(err, errReplaced) {
		return nil, errConflict
	}
	if err == nil {
		s.tally, err = x.restore(s, payload)
	}
	if err != nil {
		return s, err
	}
	if reported {
		s.tally.outbox = nil
	}
	if s.tally.outbox, err = c.owedAlerts(ctx, token, s.tally.outbox); err != nil {
		return nil, err
	}
	if !sameStream {
		s.tally.sequence = 0
	}
	return s, x.checkSequence(ctx, s.tally.sequence)
}

// copied reports whether the broker copied a message from another domain's stream.
func copied(m message) bool { return m.header.Get("Nats-Stream-Source") != "" }

func (x *estimation) restore(s *site, payload []byte) (*tally, error) {
	checkpoint, err := codec.DecodeCheckpoint(payload)
	if err != nil {
		return nil, err
	}
	if checkpoint.Site != s.name {
		return nil, fmt.Errorf("%w: it is that of site %s", codec.ErrDamaged, names.Quote(checkpoint.Site))
	}
	return restoreTally(x.layout.columns, x.settings, checkpoint)
}

// checkSequence refuses a checkpoint from the future of the shard stream, as after
// restoring one stream without the other. New shards would pass for counted.
func (x *estimation) checkSequence(ctx context.Context, sequence uint64) error {
	if sequence <= x.newestShard {
		return nil
	}
	info, err := x.client.info(ctx, shards, "")
	if err == nil && sequence > info.State.LastSeq {
		return fmt.Errorf("%w: it covers shard %d, and the shard stream ends at %d", codec.ErrDamaged, sequence, info.State.LastSeq)
	}
	return err
}
