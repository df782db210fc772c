package estimate

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/row"
	"github.com/eigenfleet/eigenfleet/internal/site"
	"github.com/eigenfleet/eigenfleet/internal/stream/pieces"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// A badShard is a fault in a shard, as opposed to one in reaching the broker.
type badShard struct{ error }

func (t *Term) takeShard(ctx context.Context, m store.Message) error {
	now := t.Clock.Now()
	token, stored := m.Token(), m
	if t.surveying != nil {
		return t.surveyShard(ctx, m, now)
	}
	if !store.UsableToken(token) {
		return t.discard(ctx, m)
	}
	var s *loadedSite
	if t.Assignment.Holds(token) {
		var err error
		if s, err = t.site(ctx, token); err != nil {
			return err
		}
	}
	if s == nil {
		t.progress.keep(token)
		return nil
	}
	if m.Seq > s.covered() {
		err := t.count(ctx, s, &m, now)
		if bad, ok := errors.AsType[badShard](err); ok {
			err = t.reject(ctx, m, bad)
		}
		if err != nil || t.surveying != nil {
			return err
		}
	}
	t.progress.pass(stored)
	t.pace.Touch(now)
	return nil
}

func (t *Term) reject(ctx context.Context, m store.Message, reason error) error {
	t.Metrics.rejected.Inc()
	return record.Reject(ctx, t.Store, t.shardStream.Identity, m, fmt.Errorf("shard %d: %w", m.Seq, reason))
}

// discard rejects a shard whose subject cannot stand in a filter, and deletes it.
func (t *Term) discard(ctx context.Context, m store.Message) error {
	if err := t.reject(ctx, m, fmt.Errorf("%s cannot be the name of a site", names.Quote(m.Token()))); err != nil {
		return err
	}
	return t.Store.Delete(ctx, store.Shards, m.Seq)
}

// count adds a shard's new rows to its site and queues the alerts that they raise. The last
// of a shard's pieces gets the whole shard as its data.
func (t *Term) count(ctx context.Context, s *loadedSite, m *store.Message, now time.Time) error {
	if s.state == nil {
		if err := t.checkSiteLimit(ctx, s.token, now); err != nil {
			return err
		}
	}
	if t.engine.Columns() == nil {
		if err := t.fixColumns(ctx, *m, now); err != nil || t.engine.Columns() == nil {
			return err
		}
	}
	arrival := site.Arrival{Sequence: m.Seq, Stored: m.Time, Read: now, Bulk: len(m.Data) > t.Store.MaxPayload()/2}
	if pieces.Is(m.Data) {
		state := t.stateOf(s)
		whole, err := state.TakePiece(m.Data, arrival)
		if err != nil {
			return badShard{err}
		}
		if t.adopt(s, state, site.Taken{}); whole == nil {
			return nil
		}
		m.Data, arrival.Bulk = whole, len(whole) > pieces.Bulk/2
	}
	batches, err := t.decode(s, m.Data)
	if err != nil || len(batches) == 0 {
		return err
	}
	t.carryOut(s, m.Time)
	state := t.stateOf(s)
	if t.Admit != nil && (s.state == nil || state.Narrow()) {
		if err := t.Admit(ctx, s.name, state.SentWith(batches), len(t.engine.Columns())); err != nil {
			return badShard{err}
		}
	}
	t.lendModel(ctx)
	taken, err := state.Take(batches, arrival)
	if err != nil {
		return badShard{err}
	}
	// Even a shard with no new row calls for a checkpoint: only writing one shows
	// that the site has not been forgotten since it was loaded.
	t.adopt(s, state, taken)
	t.Metrics.shards.Inc()
	return nil
}

func (t *Term) stateOf(s *loadedSite) *site.State {
	if s.state == nil {
		return t.engine.New(s.name)
	}
	return s.state
}

// adopt gives a site the state that has taken a message of it.
func (t *Term) adopt(s *loadedSite, state *site.State, taken site.Taken) {
	s.state = state
	t.stored[s.token] = true
	delete(t.tombstones, s.token)
	t.took(s, taken)
}

func (t *Term) took(s *loadedSite, taken site.Taken) {
	if taken.Warning != "" {
		t.Store.Sparse.Warn().Str("site", names.Printable(s.name)).Msg(taken.Warning)
	}
	t.change(s, taken.Alerts)
	t.Metrics.rows.Add(float64(taken.Rows))
	t.Metrics.skipped.Add(float64(taken.Skipped))
}

// checkSiteLimit refuses a site that has no rows yet if the pipeline is full. Before that it looks,
// now and then, for sites that have been forgotten during the term.
func (t *Term) checkSiteLimit(ctx context.Context, token string, now time.Time) error {
	full := func() bool { return !t.known(token) && len(t.stored)-len(t.tombstones) >= limits.Sites }
	if full() && now.Sub(t.recounted) > 2*time.Second {
		reports, err := record.Heads(ctx, t.Store, t.Store.Subjects.Report)
		if err != nil {
			return err
		}
		for token, head := range reports {
			if record.IsTombstone(head) && t.stored[token] {
				t.tombstones[token] = true
			}
		}
		t.recounted = t.Clock.Now()
	}
	if full() {
		return badShard{fmt.Errorf("the pipeline has its limit of %d sites: %s", limits.Sites, record.FloodAdvice)}
	}
	return nil
}

// decode turns a message into rows in the pipeline's column order.
func (t *Term) decode(s *loadedSite, message []byte) ([]row.Batch, error) {
	batches, notices, err := t.engine.Decode(message)
	if err == nil {
		err = t.engine.Arrange(batches)
	}
	if err != nil {
		return nil, badShard{err}
	}
	t.tell(s, notices, batches)
	return batches, nil
}
