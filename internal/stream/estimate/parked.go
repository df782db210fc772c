package estimate

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// A parking is what is known of a site that is set aside.
type parking struct {
	checkpoint uint64 // the sequence of the damaged one
	since      time.Time
	retryAfter time.Duration // since then
}

// park sets aside a site whose checkpoint is damaged. Its last report stands and
// its shards stay in the stream.
func (t *Term) park(s *loadedSite, reason error) {
	t.parked[s.token] = parking{s.checkpoint.Seq, t.Clock.Now(), store.StaleFor}
	t.Metrics.parked.Set(float64(len(t.parked)))
	t.Parked(reason)
	t.Store.Log.Error().Err(reason).Msg("the site's shards are kept and not counted; restore a backup, or forget the site")
}

func (t *Term) isParked(token string) bool {
	_, parked := t.parked[token]
	return parked
}

// revisitParked ends the term once an operator has replaced a damaged checkpoint, or
// once one can be read after all: a deposed leader's answers can look like damage.
func (t *Term) revisitParked(ctx context.Context) error {
	for _, token := range slices.Sorted(maps.Keys(t.parked)) {
		head, err := t.Store.Head(ctx, t.Store.Subjects.Checkpoint(token))
		if err != nil {
			return err
		}
		p := t.parked[token]
		if head.Seq != p.checkpoint {
			return t.startOver(ctx)
		}
		if waited := t.Clock.Now().Sub(p.since); waited > p.retryAfter {
			if err := t.refreshColumns(ctx); err != nil {
				return err
			}
			if _, err := t.load(ctx, token, false); !errors.Is(err, codec.ErrDamaged) {
				return t.startOver(ctx)
			}
			p.retryAfter = 2 * waited
			t.parked[token] = p
		}
	}
	return nil
}
