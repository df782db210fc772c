package record

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
	"github.com/eigenfleet/eigenfleet/pca"
)

// The names of events.
const (
	EventArrow   = "eigenspace"
	EventJSON    = "eigenspace.json"
	EventWaiting = "waiting"
)

// Waiting is published in a model's stead.
type Waiting struct {
	Format int    `json:"format"`
	Reason string `json:"reason"`
}

// CurrentEvent returns the head of the newest model or notice of waiting, or the zero message.
func CurrentEvent(ctx context.Context, st *store.Store) (store.Message, error) {
	// The notice is read first, so that a model between the two reads wins.
	waiting, err := st.Head(ctx, st.Subjects.Event(EventWaiting))
	if errors.Is(err, store.ErrNoStream) {
		return store.Message{}, nil
	}
	if err != nil {
		return store.Message{}, err
	}
	model, err := st.Head(ctx, st.Subjects.Event(EventArrow))
	if waiting.Seq > model.Seq {
		return waiting, err
	}
	return model, err
}

// ReadEvent returns the model that head ends, or else the reason why there is none.
func ReadEvent(ctx context.Context, st *store.Store, head store.Message) (model *pca.Model, reason string, err error) {
	if head.Seq == 0 {
		return nil, fmt.Sprintf("no aggregator has run for pipeline %q", st.Subjects.Pipeline), nil
	}
	place := st.Subjects.Event(EventArrow)
	payload, _, err := st.Join(ctx, place, head)
	if err != nil {
		return nil, "", err
	}
	if head.Subject == place.Subject {
		model, err = codec.DecodeModel(payload)
		return model, "", err
	}
	var waiting Waiting
	if err := json.Unmarshal(payload, &waiting); err != nil {
		return nil, "", fmt.Errorf("%w: %w", codec.ErrDamaged, err)
	}
	return nil, waiting.Reason, nil
}
