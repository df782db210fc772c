package notify

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// statePrefix begins the name of a receiver's state, which is stored as compressed JSON.
const statePrefix = "notify-"

func statePlace(st *store.Store, slot string) store.Place {
	return st.Subjects.State(statePrefix + slot)
}

// A storedState is a receiver's with its place. A slot is named like a receiver, but stays with
// its address when those are given in another order.
type storedState struct {
	receiverState
	slot    string
	version store.Version
}

// loadStates returns a state for each receiver. That is the one of its own address if there is one,
// or else one that is left over and is of the same groups, so that a corrected or rotated address goes
// on from where the old one was.
func (t *Term) loadStates(ctx context.Context) ([]storedState, error) {
	states := make([]storedState, len(t.Receivers))
	for _, kind := range kinds {
		var free []storedState
		for i := 0; i < mostOfKind && slices.ContainsFunc(t.Receivers, func(r Receiver) bool { return r.kind == kind }); i++ {
			s := storedState{receiverState: newReceiverState(), slot: nameAt(kind, i)}
			var err error
			if t.slots[s.slot] {
				s.receiverState, s.version, err = loadState(ctx, t.Store, s.slot)
			}
			if errors.Is(err, codec.ErrDamaged) {
				t.Store.Log.Warn().Err(err).Str("receiver", s.slot).Msg("the record of what was notified cannot be read; notifying the open alarms again")
			} else if err != nil {
				return nil, err
			}
			free = append(free, s)
		}
		for _, suits := range []func(Receiver, storedState) bool{
			func(r Receiver, s storedState) bool {
				return s.Fingerprint == r.fingerprint && slices.Equal(s.Groups, r.groups)
			},
			func(r Receiver, s storedState) bool { return s.Fingerprint == r.fingerprint },
			func(r Receiver, s storedState) bool { return s.Fingerprint != "" && slices.Equal(s.Groups, r.groups) },
			func(_ Receiver, s storedState) bool { return s.Fingerprint == "" },
			nil, // any, to be begun afresh
		} {
			for i, r := range t.Receivers {
				k := slices.IndexFunc(free, func(s storedState) bool { return suits == nil || suits(r, s) })
				if r.kind != kind || states[i].slot != "" || k < 0 {
					continue
				}
				states[i] = free[k]
				free = slices.Delete(free, k, k+1)
				if suits == nil {
					states[i].receiverState = newReceiverState()
				}
			}
		}
	}
	return states, nil
}

// loadState returns a new receiverState if none is stored or, with codec.ErrDamaged, if it cannot be read.
func loadState(ctx context.Context, st *store.Store, slot string) (receiverState, store.Version, error) {
	m, err := st.Read(ctx, statePlace(st, slot))
	if err != nil || m.Seq == 0 {
		return newReceiverState(), m.Version(), err
	}
	l := newReceiverState()
	text, err := gzip.NewReader(bytes.NewReader(m.Data))
	if err == nil {
		err = json.NewDecoder(io.LimitReader(text, limits.MessageBytes)).Decode(&l)
	}
	if err == nil && (l.Bursts == nil || l.Owed == nil || hasNil(l.Sites) || hasNil(l.Events) || l.Past.isDamaged() || l.Folded.isDamaged()) {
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

// saveState fails with store.ErrConflict if another aggregator has written since old.
func saveState(ctx context.Context, st *store.Store, slot string, l *receiverState, old store.Version) (store.Version, error) {
	var payload bytes.Buffer
	text, _ := gzip.NewWriterLevel(&payload, gzip.BestSpeed) // the level is valid
	if err := errors.Join(json.NewEncoder(text).Encode(l), text.Close()); err != nil {
		return old, err
	}
	return st.Replace(ctx, statePlace(st, slot), nil, payload.Bytes(), old)
}
