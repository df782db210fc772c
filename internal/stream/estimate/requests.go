package estimate

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// surveyRequests notes what operators have asked of sites. Each site's checkpoint says whether its
// own requests have been dealt with.
func (t *Term) surveyRequests(ctx context.Context) error {
	info, err := t.Store.Info(ctx, store.Settings, t.Store.Subjects.Setting("*").Subject)
	if err != nil {
		return err
	}
	for _, subject := range info.Subjects {
		if request, token, ok := record.RequestOn(subject); ok && t.Assignment.Holds(token) {
			m, err := t.Store.Last(ctx, store.Settings, subject)
			if err != nil {
				return err
			}
			t.noteRequest(request, token, m.Time)
		}
	}
	return nil
}

func (t *Term) noteRequest(request record.Request, token string, stored time.Time) {
	if t.requests[token] == nil {
		t.requests[token] = map[record.Request]time.Time{}
	}
	t.requests[token][request] = stored
}

// attendRequests carries out the requests of sites that have no shard waiting. For the
// others, that is done before the first shard that came after the request.
func (t *Term) attendRequests(ctx context.Context) error {
	for _, token := range slices.Sorted(maps.Keys(t.requests)) {
		s, err := t.idleSite(ctx, token)
		if err != nil {
			return err
		}
		if s != nil {
			t.carryOut(s, slices.MaxFunc(slices.Collect(maps.Values(t.requests[token])), time.Time.Compare))
		}
	}
	return nil
}

// carryOut carries out a site's requests that were stored by the given time.
func (t *Term) carryOut(s *loadedSite, by time.Time) {
	open := t.requests[s.token]
	for _, request := range record.Requests {
		at, asked := open[request]
		if !asked || at.After(by) {
			continue
		}
		delete(open, request)
		do := s.state.Accept
		if request == record.ResetMark {
			do = s.state.ResetMark
		}
		if raised, done := do(at); done {
			t.change(s, raised)
		}
	}
	if len(open) == 0 {
		delete(t.requests, s.token)
	}
}
