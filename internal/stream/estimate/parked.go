package estimate

import (
	"context"
	"maps"
	"slices"
)

// park sets aside a site whose checkpoint is damaged. Its last report stands and
// its shards stay in the stream.
func (t *Term) park(s *loadedSite, reason error) {
	t.parked[s.token] = s.checkpoint.Seq
	t.Metrics.parked.Set(float64(len(t.parked)))
	t.Parked(reason)
	t.Store.Log.Error().Err(reason).Msg("the site's shards are kept and not counted; restore a backup, or forget the site")
}

func (t *Term) isParked(token string) bool {
	_, parked := t.parked[token]
	return parked
}

// revisitParked ends the term once an operator has replaced a damaged checkpoint.
func (t *Term) revisitParked(ctx context.Context) error {
	for _, token := range slices.Sorted(maps.Keys(t.parked)) {
		head, err := t.Store.Head(ctx, t.Store.Subjects.Checkpoint(token))
		if err != nil {
			return err
		}
		if head.Seq != t.parked[token] {
			return t.startOver(ctx)
		}
	}
	return nil
}
