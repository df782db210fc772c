package estimate

import (
	"context"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/site"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// attendIntervals finishes the open intervals of sites that have sent nothing to finish them.
func (t *Term) attendIntervals(ctx context.Context) error {
	now := t.Clock.Now()
	var due []string
	for token, at := range t.due {
		if now.After(at) && len(due) < sitesPerTick {
			due = append(due, token)
		}
	}
	if len(due) == 0 {
		return nil
	}
	// As for silence, the broker's time is read before a site is found to be idle.
	info, err := t.Store.Info(ctx, store.Shards, "")
	if err != nil {
		return err
	}
	slices.Sort(due)
	for _, token := range due {
		s, err := t.idleSite(ctx, token)
		if err != nil {
			return err
		}
		if s == nil {
			continue
		}
		if at := s.state.Due(); at.IsZero() {
			delete(t.due, token)
		} else if !info.Time.Before(at) {
			t.lendModel(ctx)
			t.took(s, s.state.TakeDue(site.Arrival{Stored: info.Time, Read: now}))
		}
	}
	return nil
}
