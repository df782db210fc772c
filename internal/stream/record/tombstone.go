package record

import (
	"context"
	"errors"

	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// IsTombstone reports whether a checkpoint's or report's head marks its site as forgotten.
func IsTombstone(head store.Message) bool { return head.Header.Get(store.HeaderForgotten) != "" }

// Forget writes tombstones over a site's checkpoint and report, and frees its shards.
// Deleting the two would not do: it is the new sequence that makes the site's estimator
// lose its next write.
func Forget(ctx context.Context, st *store.Store, token string) error {
	for {
		if err := writeTombstones(ctx, st, token); !errors.Is(err, store.ErrConflict) {
			return err
		}
	}
}

func writeTombstones(ctx context.Context, st *store.Store, token string) error {
	checkpointPlace, reportPlace := st.Subjects.Checkpoint(token), st.Subjects.Report(token)
	report, err := st.Head(ctx, reportPlace)
	if err != nil {
		return err
	}
	checkpoint, err := st.Head(ctx, checkpointPlace)
	if err != nil {
		return err
	}
	shards, err := st.Info(ctx, store.Shards, "")
	if err != nil {
		return err
	}
	header := store.Header{store.HeaderForgotten: {"true"}, store.HeaderShards: {shards.Identity}, store.HeaderSequence: store.Number(shards.LastSeq)}
	if _, err := st.Replace(ctx, checkpointPlace, header, nil, checkpoint.Version()); err != nil {
		return err
	}
	if _, err := st.Replace(ctx, reportPlace, store.Header{store.HeaderForgotten: {"true"}}, nil, report.Version()); err != nil {
		return err
	}
	return st.Purge(ctx, store.Shards, st.Subjects.Slot(store.SlotOf(token), token), shards.LastSeq)
}
