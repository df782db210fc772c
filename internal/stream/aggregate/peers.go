package aggregate

import (
	"context"
	"errors"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/peers"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
	"github.com/eigenfleet/eigenfleet/internal/stream/term"
)

const (
	// sealInterval is the least time between two looks for complete intervals.
	sealInterval = 50 * time.Millisecond
	// longestBacklog is the most that a seal waits for shards which an estimator has yet to count.
	longestBacklog = 15 * time.Second
)

// A sealer closes the groups' intervals. It keeps nothing that the reports and the last seals do not say.
type sealer struct {
	exchange *peers.Exchange // nil until a site has sent summaries
	pace     *term.Pace
	fences   map[string]uint64 // the sequence of each group's last seal, once that has been read

	// Every shard that was stored before settled has been counted and reported. The same will hold
	// of next once the shards up to nextSeq are freed.
	settled, next time.Time
	nextSeq       uint64
	lagging       bool // more reports are on their way
}

// hear passes on a site's summaries, and takes them out of its report. That is nil if the site is gone.
func (t *Term) hear(m store.Message, r *record.Report) {
	s := &t.sealer
	s.lagging = m.Pending > 0
	var member *peers.Member
	var group string
	if r != nil && len(r.Summaries) > 0 && t.Settings.ComparesPeers() {
		decoded, err := peers.DecodeMember(r.Summaries, len(r.Columns))
		if err != nil {
			t.Store.Sparse.Warn().Err(err).Str("site", names.Printable(r.Site)).Msg("the site's summaries cannot be read, so it has no say among its peers")
		} else if len(r.Columns) == len(t.merge.columns) {
			member, group = decoded, r.Group
		}
	}
	if r != nil {
		r.Summaries = nil
	}
	if s.exchange == nil && member != nil {
		s.exchange = peers.NewExchange(t.merge.columns)
	}
	if s.exchange != nil {
		s.exchange.Put(m.Token(), group, member, t.Clock.Now())
		s.pace.Touch(t.Clock.Now())
	}
}

// seal stores the seals that are due.
func (t *Term) seal(ctx context.Context) error {
	s, began := &t.sealer, t.Clock.Now()
	defer func() { s.pace.Done(began, t.Clock.Now()) }()
	if s.exchange == nil || t.pending.Remain() {
		return nil
	}
	groups := s.exchange.Active()
	if len(groups) == 0 {
		return nil
	}
	if err := t.settle(ctx); err != nil {
		return err
	}
	for _, group := range groups {
		err := t.sealGroup(ctx, group)
		if store.IsFinal(err) && !errors.Is(err, store.ErrConflict) || errors.Is(err, store.ErrNoStream) {
			t.Store.Sparse.Warn().Err(err).Msgf("sites are not compared with their peers; allow the stream eigenfleet_%s_%s, or pass --peers off", t.Store.Subjects.Pipeline, store.Peers)
			return nil
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// settle finds how far the estimators have come, so that no site is left out because its own is slow.
func (t *Term) settle(ctx context.Context) error {
	s, now := &t.sealer, t.Clock.Now()
	if now.Sub(s.next) < 4*sealInterval {
		return nil
	}
	shards, err := t.Store.Info(ctx, store.Shards, "")
	if err != nil {
		return err
	}
	if !s.lagging && (shards.Messages == 0 || shards.FirstSeq > s.nextSeq) || now.Sub(s.next) > longestBacklog {
		s.settled, s.next, s.nextSeq = s.next, now, shards.LastSeq
	}
	return nil
}

func (t *Term) sealGroup(ctx context.Context, group string) error {
	s, place := &t.sealer, record.SealPlace(t.Store.Subjects, group)
	if _, known := s.fences[group]; !known {
		head, err := t.Store.Head(ctx, place)
		if err != nil {
			return err
		}
		if err := t.resume(ctx, head); err != nil {
			return err
		}
		s.fences[group] = head.Seq
	}
	seal := s.exchange.Due(group, t.Clock.Now(), s.settled)
	if seal == nil {
		return nil
	}
	stored, err := t.Store.Write(ctx, place, nil, seal.Encode(), store.Fence{Subject: place.Subject, Seq: s.fences[group]})
	if err == nil {
		s.exchange.Sealed(seal)
		s.fences[group] = stored.Head
	}
	return err
}

// resume goes on from a group's last seal, if it has one that can be read.
func (t *Term) resume(ctx context.Context, head store.Message) error {
	if head.Seq == 0 {
		return nil
	}
	last, err := record.ReadSeal(ctx, t.Store, head)
	switch {
	case errors.Is(err, store.ErrReplaced):
		return store.ErrConflict
	case errors.Is(err, codec.ErrDamaged):
		t.Store.Log.Warn().Err(err).Msg("a group's last seal cannot be read, so it starts again from its sites' latest rows")
		return nil
	case err == nil:
		t.sealer.exchange.Sealed(last)
	}
	return err
}
