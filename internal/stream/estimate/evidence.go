package estimate

import (
	"context"
	"errors"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// Evidence is stored before the checkpoint that covers its rows, and needs no fence. After a
// crash those rows are read again, and give the same evidence under the same subject. So it
// is there by the time that its alarm can be seen.

// saveEvidence stores what is due of a site's evidence.
func (t *Term) saveEvidence(ctx context.Context, s *loadedSite) error {
	for _, e := range s.state.Recorder().Due(false) {
		if t.withholds {
			if err := t.putEvidence(ctx, store.Withheld, s, e); err != nil {
				return err
			}
			e = e.Withhold()
		}
		if err := t.putEvidence(ctx, store.Evidence, s, e); err != nil {
			return err
		}
	}
	return nil
}

// putEvidence lets no refusal hold up an alarm.
func (t *Term) putEvidence(ctx context.Context, in store.Stream, s *loadedSite, e codec.Evidence) error {
	m := store.Message{Subject: t.Store.Subjects.Evidence(in, e.Alarm, s.token)}
	var err error
	for ; ; e = halved(e) {
		if m.Data, err = codec.EncodeEvidence(e); err != nil || t.Store.Fits(m) || len(e.Rows) < 2 {
			break
		}
	}
	if err == nil {
		if _, err = t.Store.Put(ctx, in, m, store.Fence{}); err != nil && !store.IsFinal(err) {
			return err
		}
	}
	if errors.Is(err, store.ErrNoStream) {
		t.Store.Sparse.Warn().Str("site", names.Printable(s.name)).
			Msgf("an alarm's evidence is lost, because there is no %s stream; allow it on the broker, and restart the estimator", in)
	} else if err != nil {
		t.Store.Sparse.Warn().Err(err).Str("site", names.Printable(s.name)).Msg("an alarm's evidence is lost")
	}
	return nil
}

// halved keeps every other point, for a broker whose messages are small.
func halved(e codec.Evidence) codec.Evidence {
	columns := make([]codec.Trace, len(e.Columns))
	for k, c := range e.Columns {
		columns[k] = codec.Trace{Column: c.Column, Observed: alternate(c.Observed), Expected: alternate(c.Expected), Band: alternate(c.Band)}
	}
	e.Rows, e.Times, e.Scores, e.Columns = alternate(e.Rows), alternate(e.Times), alternate(e.Scores), columns
	return e
}

func alternate[S ~[]T, T any](list S) (kept S) {
	for i := (len(list) + 1) % 2; i < len(list); i += 2 {
		kept = append(kept, list[i])
	}
	return kept
}
