package estimate

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// surveyAccepts notes the stored requests to accept a change. Each site's checkpoint says
// whether its own has been dealt with.
func (t *Term) surveyAccepts(ctx context.Context) error {
	info, err := t.Store.Info(ctx, store.Settings, t.Store.Subjects.Setting("*").Subject)
	if err != nil {
		return err
	}
	for _, subject := range info.Subjects {
		if token, ok := record.AcceptedSite(subject); ok && t.Assignment.Holds(token) {
			m, err := t.Store.Last(ctx, store.Settings, subject)
			if err != nil {
				return err
			}
			t.accepts[token] = m.Time
		}
	}
	return nil
}

// attendAccepts carries out the requests of sites that have no shard waiting. For the
// others, that is done before the first shard that came after the request.
func (t *Term) attendAccepts(ctx context.Context) error {
	for _, token := range slices.Sorted(maps.Keys(t.accepts)) {
		s, err := t.idleSite(ctx, token)
		if err != nil {
			return err
		}
		if s != nil {
			t.accept(s, t.accepts[token])
		}
	}
	return nil
}

// accept carries out a site's request if it was stored by the given time.
func (t *Term) accept(s *loadedSite, by time.Time) {
	at, asked := t.accepts[s.token]
	if !asked || at.After(by) {
		return
	}
	delete(t.accepts, s.token)
	if raised, done := s.state.Accept(at); done {
		t.change(s, raised)
	}
}
