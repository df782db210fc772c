package aggregate

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
	"github.com/eigenfleet/eigenfleet/pca"
)

// loadLastEvent learns the revision to go on from, and returns the model whose signs and
// anchors the next one keeps, if there is one.
func (t *Term) loadLastEvent(ctx context.Context) (*pca.Model, error) {
	st := t.Store
	info, err := st.Info(ctx, store.Events, "")
	if err != nil {
		return nil, err
	}
	t.room = info.MaxBytes
	t.chain = store.Fence{Subject: st.Subjects.Event(">").Subject, Seq: info.LastSeq}
	// The revision is taken from the very message that the fence names. If that is not the
	// last one after all, the first write fails.
	var end store.Message
	err = st.Doubt(ctx, func() (_ bool, err error) {
		end, err = st.Head(ctx, st.Subjects.Event(">"))
		return end.Seq >= info.LastSeq || info.Messages == 0, err
	})
	if err != nil {
		return nil, err
	}
	head, err := record.CurrentEvent(ctx, st)
	if err != nil {
		return nil, err
	}
	if err := store.CheckFormat("last event", head.Header.Get(store.HeaderFormat), codec.Format); err != nil {
		return nil, err
	}
	// Parts from an earlier release state neither number.
	t.revision = max(end.Header.Number(store.HeaderRevision), head.Header.Number(store.HeaderRevision))
	t.seenBefore = cmp.Or(end.Header.Number(store.HeaderReports), head.Header.Number(store.HeaderReports))
	model, _, err := record.ReadEvent(ctx, st, head)
	switch {
	case errors.Is(err, store.ErrReplaced):
		return nil, store.ErrConflict
	case errors.Is(err, codec.ErrDamaged):
		st.Log.Warn().Err(err).Msg("the last event cannot be read; components may change their signs")
		return nil, nil
	}
	return model, err
}

// publish stores an event, unless it would show only part of the fleet. In that
// case the pace stays waiting, and a later report or tick comes back here.
func (t *Term) publish(ctx context.Context) error {
	began := t.Clock.Now()
	if t.pending.Remain() || t.ticksToDrain > 0 {
		return nil
	}
	t.CaughtUp(t.merge.roster)
	if t.merge.expectsReports(began) {
		return nil
	}
	model, reason := t.merge.Model(began)
	t.Metrics.model.Observe(t.Clock.Now().Sub(began).Seconds())
	if model != nil {
		if err := t.publishModel(ctx, model); errors.As(err, &unencodable{}) {
			model, reason = nil, err.Error()
		} else if err != nil {
			return err
		}
	}
	if model == nil {
		if err := t.publishWaiting(ctx, reason); err != nil {
			return err
		}
	}
	t.Metrics.newest.Store(t.merge.newest)
	t.Metrics.oldest.Store(t.merge.oldest)
	t.pace.Done(began, t.Clock.Now())
	return t.restoreSettings(ctx)
}

// restoreSettings undoes the late write of a deposed aggregator that had other flags. It must
// follow an event, which shows that this one is not deposed itself.
func (t *Term) restoreSettings(ctx context.Context) error {
	met := t.rewritten
	if t.rewritten = 0; met == 0 {
		return nil
	}
	return record.SaveSettings(ctx, t.Store, t.Settings, met)
}

// unencodable is the error of a model that must not be published.
type unencodable struct{ error }

func (t *Term) publishModel(ctx context.Context, model *pca.Model) error {
	model.Format, model.Pipeline = codec.Format, t.Store.Subjects.Pipeline
	model.Revision, model.Time = t.revision+1, t.Clock.Now().UTC()
	arrow, err := codec.EncodeModel(model)
	if err != nil {
		return unencodable{err}
	}
	text, err := codec.EncodeModelJSON(model)
	if err != nil {
		return unencodable{err}
	}
	// The last event must stay whole while the next is written.
	if size := int64(len(arrow) + len(text)); len(model.Columns) > limits.ExactColumns && t.room > 0 && 2*size > t.room {
		return unencodable{fmt.Errorf("a model takes %d MiB, which is over half of the %d that the stream of events may hold: lower --rank, or raise that stream's max_bytes and restart the aggregator",
			size>>20, t.room>>20)}
	}
	t.revision++
	if err := t.writeEvent(ctx, record.EventArrow, arrow); err != nil {
		return err
	}
	if err := t.writeEvent(ctx, record.EventJSON, text); err != nil {
		return err
	}
	t.waiting = ""
	t.Metrics.events.Inc()
	t.Metrics.published.Store(model.Time.UnixNano())
	t.Metrics.sites.Set(float64(model.Sites))
	t.Metrics.rows.Set(float64(model.Rows))
	t.Metrics.revision.Set(float64(model.Revision))
	t.Store.Log.Debug().Uint64("revision", model.Revision).Int("sites", model.Sites).Int64("rows", model.Rows).Msg("published a model")
	return nil
}

func (t *Term) publishWaiting(ctx context.Context, reason string) error {
	if reason != t.waiting {
		t.waiting = reason
		t.Store.Sparse.Info().Str("reason", reason).Msg("waiting for a model")
	}
	t.Metrics.published.Store(0)
	t.Metrics.sites.Set(0)
	t.Metrics.rows.Set(0)
	payload, err := json.Marshal(record.Waiting{Format: codec.Format, Reason: reason})
	if err != nil {
		return err
	}
	return t.writeEvent(ctx, record.EventWaiting, payload)
}

func (t *Term) writeEvent(ctx context.Context, name string, payload []byte) error {
	header := store.Header{
		store.HeaderRevision: store.Number(t.revision),
		store.HeaderReports:  store.Number(t.pending.Selection.After),
		store.HeaderSettings: {t.merge.key},
		store.HeaderStale:    store.Number(uint64(len(t.merge.stale))),
	}
	r, err := t.Store.Write(ctx, t.Store.Subjects.Event(name), header, payload, t.chain)
	t.chain.Seq = r.Head
	return err
}
