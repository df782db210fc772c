package estimate

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/peers"
	"github.com/eigenfleet/eigenfleet/internal/site"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// sealedBytes is how much of the sealed intervals an estimator holds, as the stream does.
const sealedBytes = 64 << 20

// A wait is that of a site's oldest unjudged row for its interval. It outlives the site's place in memory.
type wait struct {
	group    string
	oldest   int64
	since    time.Time
	patience time.Duration
}

// surveySeals turns the comparison with peers on, unless the settings or the broker rule it out.
func (t *Term) surveySeals(ctx context.Context) (err error) {
	if !t.settings.ComparesPeers() {
		return nil
	}
	t.sealStream, err = t.Store.Info(ctx, store.Peers, "")
	if errors.Is(err, store.ErrNoStream) || errors.Is(err, store.ErrDenied) {
		t.Store.Log.Warn().Msgf("sites are not compared with their peers, because there is no %s stream; allow it on the broker, and restart the estimator", store.Peers)
		return nil
	}
	if err != nil {
		return err
	}
	newest, err := t.Store.Head(ctx, t.Store.Subjects.Seal("*"))
	t.newestSeal = newest.Seq
	t.engine.Peers, t.engine.Behind = peers.NewHistory(sealedBytes), newest.Seq > 0
	if t.atLeaf {
		t.engine.LeastRows, t.engine.Apart = t.ShareMeans, t.ShareMeans == 0
	}
	return err
}

// Seals selects the messages for TakeSeal, if the term has a use for them.
func (t *Term) Seals() (store.Selection, bool) {
	return store.Selection{Stream: store.Peers, Subjects: []string{t.Store.Subjects.Seal("*").Subject}, Identity: t.sealStream.Identity}, t.engine.Peers != nil && !t.engine.Apart
}

// TakeSeal takes a group's next seal, and judges the rows that have waited for it.
func (t *Term) TakeSeal(ctx context.Context, head store.Message) error {
	seal, err := record.ReadSeal(ctx, t.Store, head)
	switch {
	case errors.Is(err, codec.ErrDamaged), errors.Is(err, store.ErrReplaced):
		t.Store.Sparse.Warn().Err(err).Msg("some intervals cannot be read, so their rows are judged without peers")
	case err != nil:
		return err
	default:
		t.engine.Peers.Add(seal)
	}
	wasBehind := t.engine.Behind
	t.engine.Behind = head.Seq < t.newestSeal
	if t.engine.Behind {
		return nil
	}
	var due []string
	for token, w := range t.waits {
		if wasBehind || seal != nil && w.group == seal.Group && (seal.Few || w.oldest < seal.Through) {
			due = append(due, token)
		}
	}
	slices.Sort(due)
	for _, token := range due {
		if err := t.relieve(ctx, t.release(ctx, token, false)); err != nil {
			return err
		}
	}
	return nil
}

// noteWait records whether a site's rows wait, and since when its oldest has.
func (t *Term) noteWait(s *loadedSite) {
	oldest, patience := s.state.Waiting()
	if patience == 0 {
		delete(t.waits, s.token)
		return
	}
	w := t.waits[s.token]
	if w.since.IsZero() || w.oldest != oldest {
		w.since = t.Clock.Now()
	}
	t.waits[s.token] = wait{s.state.Group(), oldest, w.since, patience}
}

// release judges a site's rows whose intervals are sealed, or else all if it has waited too long.
func (t *Term) release(ctx context.Context, token string, overdue bool) error {
	s, err := t.site(ctx, token)
	if err != nil {
		return err
	}
	if s == nil || s.state == nil {
		delete(t.waits, token)
		return nil
	}
	t.lendModel(ctx)
	rows, alerts := s.state.Release()
	_, patience := s.state.Waiting()
	switch {
	case rows == 0 && overdue && patience > 0:
		t.took(s, s.state.GiveUp())
	case rows == 1 && len(alerts) == 0 && patience == 0 && !s.state.InAlarm():
		// A site that sends a row at a time would otherwise be stored twice for each. After a
		// crash the row is judged again, against the same seal.
		t.retain(s)
	case rows > 0:
		t.took(s, site.Taken{Alerts: alerts})
	}
	return nil
}

// attendWaits looks after the sites whose seals came before they were loaded, or do not come.
func (t *Term) attendWaits(ctx context.Context) error {
	now := t.Clock.Now()
	for _, token := range slices.Sorted(maps.Keys(t.waits)) {
		w, sealed := t.waits[token], t.engine.Peers == nil || t.engine.Apart
		if !sealed && t.engine.Peers.Of(w.group) != nil {
			last := t.engine.Peers.Of(w.group).Last
			sealed = last.Few || w.oldest < last.Through
		}
		if overdue := now.Sub(w.since) > w.patience; sealed || overdue {
			if err := t.relieve(ctx, t.release(ctx, token, overdue)); err != nil {
				return err
			}
		}
	}
	return nil
}
