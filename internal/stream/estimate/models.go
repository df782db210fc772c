package estimate

import (
	"context"
	"errors"

	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
	"github.com/eigenfleet/eigenfleet/pca"
)

// NeedsModels reports whether the term has any use for OfferModel.
func (t *Term) NeedsModels() bool { return !t.settings.NoAlerts }

// OfferModel takes the head of a new event. Unlike the other methods it may be called at
// any time. The event is decoded only when rows are to be judged by it.
func (t *Term) OfferModel(head store.Message) { t.offered.Store(&head) }

// surveyModels learns the current event and the baseline.
func (t *Term) surveyModels(ctx context.Context) error {
	if !t.NeedsModels() {
		return nil
	}
	head, err := record.CurrentEvent(ctx, t.Store)
	if err != nil {
		return err
	}
	t.OfferModel(head)
	return t.repin(ctx)
}

func (t *Term) repin(ctx context.Context) error {
	baseline, at, err := record.LoadBaseline(ctx, t.Store)
	t.baseline, t.engine.Options.Frozen, t.engine.Repinned = baseline, baseline != nil, at
	return err
}

// lendModel lets the detectors ask for the fleet's model during one call of the term.
func (t *Term) lendModel(ctx context.Context) {
	t.engine.Options.FleetModel = func() *pca.Model {
		if t.baseline != nil {
			return t.baseline
		}
		if head := t.offered.Swap(nil); head != nil {
			var err error
			t.model, _, err = record.ReadEvent(ctx, t.Store, *head)
			if err != nil && !errors.Is(err, store.ErrReplaced) && ctx.Err() == nil {
				t.warnOfModel(err)
			}
		}
		return t.model
	}
}

func (t *Term) warnOfModel(err error) {
	t.Store.Sparse.Warn().Err(err).Msg("the fleet's model cannot be used for alerts")
}
