package record

import (
	"context"
	"errors"

	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// Heads returns, by token, the head without its data of each site's report or checkpoint, as at
// says. That includes tombstones. One that is replaced meanwhile may be given as it was.
func Heads(ctx context.Context, st *store.Store, at func(token string) store.Place) (map[string]store.Message, error) {
	all, heads := at("*"), map[string]store.Message{}
	newest, err := st.Head(ctx, all)
	if errors.Is(err, store.ErrNoStream) {
		return heads, nil
	}
	if err != nil || newest.Seq == 0 {
		return heads, err
	}
	reader := st.Follow(ctx, store.Selection{Stream: all.Stream, Subjects: []string{all.Subject}, HeadersOnly: true})
	defer reader.Close()
	// A head that is replaced before it is read moves to the end, so the reading goes on until
	// nothing is pending, or as many heads again have passed.
	for beyond := 0; ; {
		m, err := reader.Poll()
		if errors.Is(err, store.ErrIdle) {
			return heads, nil
		}
		if err != nil {
			return nil, err
		}
		if store.UsableToken(m.Token()) {
			heads[m.Token()] = m
		}
		if m.Seq >= newest.Seq {
			beyond++
		}
		if beyond > 0 && (m.Pending == 0 || beyond > len(heads)) {
			return heads, nil
		}
	}
}

// WaitingSites returns the tokens that have shards which no estimator has freed.
func WaitingSites(ctx context.Context, st *store.Store) (map[string]bool, error) {
	info, err := st.Info(ctx, store.Shards, st.Subjects.Of("slot", ">"))
	if errors.Is(err, store.ErrNoStream) {
		err = nil
	}
	return info.Tokens(), err
}
