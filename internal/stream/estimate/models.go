package estimate

import (
	"context"
	"errors"

	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/site"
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
	t.monitors.Pin(baseline, at)
	return err
}

// prepareMonitors gives the monitors the model that a site's next rows call for.
func (t *Term) prepareMonitors(ctx context.Context, tally *site.Tally) {
	var unread error
	unusable := t.monitors.Prepare(tally, func() *pca.Model {
		if head := t.offered.Swap(nil); head != nil {
			t.model, _, unread = record.ReadEvent(ctx, t.Store, *head)
		}
		return t.model
	})
	if err := errors.Join(unread, unusable); err != nil && !errors.Is(err, store.ErrReplaced) && ctx.Err() == nil {
		t.Store.Sparse.Warn().Err(err).Msg("the fleet's model cannot be used for alerts")
	}
}
