package store

import (
	"context"
	"errors"
	"sync"

	"golang.org/x/sync/errgroup"
)

// BatchMessages is the most writes in a batch, as nats-server allows by default.
const BatchMessages = 1000

// A Write is a message to store, and the fence on its own subject, if it has one.
type Write struct {
	Message
	Fence Fence
}

// A Batcher is a Backend that can store several messages of one stream with one sync of the disk.
type Batcher interface {
	// PutBatch makes one attempt. After an error any of the writes may or may not have taken
	// effect, and the caller makes each of them alone.
	PutBatch(ctx context.Context, writes []Write) error
}

// TryBatch reports whether it has stored all of at most BatchMessages writes. If not, the caller
// must make each with [Store.Put].
func (st *Store) TryBatch(ctx context.Context, writes []Write) bool {
	batcher, can := st.backend.(Batcher)
	return can && batcher.PutBatch(ctx, writes) == nil
}

// PutAll is [Store.Put] for at most BatchMessages writes, in any order. It returns those that
// have met ErrConflict.
func (st *Store) PutAll(ctx context.Context, s Stream, writes []Write) (conflicts []Write, _ error) {
	if st.TryBatch(ctx, writes) {
		return nil, nil
	}
	var mu sync.Mutex
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(64)
	for _, w := range writes {
		group.Go(func() error {
			_, err := st.Put(ctx, s, w.Message, w.Fence)
			if !errors.Is(err, ErrConflict) {
				return err
			}
			mu.Lock()
			defer mu.Unlock()
			conflicts = append(conflicts, w)
			return nil
		})
	}
	err := group.Wait()
	return conflicts, err
}

// AwaitBatches returns once every batch of which a message has been delivered is on disk. The
// broker delivers those messages before it syncs them, but makes a read of the stream wait.
func (st *Store) AwaitBatches(ctx context.Context, s Stream) error {
	_, err := st.Last(ctx, s, st.Subjects.Of("none"))
	return err
}
