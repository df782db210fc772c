package notify

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// A receiverState is stored as compressed JSON under its receiver's kind, so that a corrected or
// rotated address goes on from where the old one was.
func statePlace(st *store.Store, kind string) store.Place {
	return st.Subjects.State("notify-" + kind)
}

// loadLedger returns a new receiverState if none is stored or, with codec.ErrDamaged, if it cannot be read.
func loadLedger(ctx context.Context, st *store.Store, kind string) (receiverState, store.Version, error) {
	m, err := st.Read(ctx, statePlace(st, kind))
	if err != nil || m.Seq == 0 {
		return newReceiverState(), m.Version(), err
	}
	l := newReceiverState()
	text, err := gzip.NewReader(bytes.NewReader(m.Data))
	if err == nil {
		err = json.NewDecoder(io.LimitReader(text, limits.MessageBytes)).Decode(&l)
	}
	if err == nil && (l.Bursts == nil || l.Owed == nil || hasNil(l.Sites) || hasNil(l.Events)) {
		err = errors.New("a part is null")
	}
	if err != nil {
		return newReceiverState(), m.Version(), fmt.Errorf("%w: %w", codec.ErrDamaged, err)
	}
	return l, m.Version(), nil
}

func hasNil[T any](m map[string]*T) bool {
	for _, v := range m {
		if v == nil {
			return true
		}
	}
	return m == nil
}

// saveLedger fails with store.ErrConflict if another aggregator has written since old.
func saveLedger(ctx context.Context, st *store.Store, kind string, l *receiverState, old store.Version) (store.Version, error) {
	var payload bytes.Buffer
	text, _ := gzip.NewWriterLevel(&payload, gzip.BestSpeed) // the level is valid
	if err := errors.Join(json.NewEncoder(text).Encode(l), text.Close()); err != nil {
		return old, err
	}
	return st.Replace(ctx, statePlace(st, kind), nil, payload.Bytes(), old)
}
