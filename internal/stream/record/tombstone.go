package record

import (
	"context"
	"errors"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// IsTombstone reports whether a checkpoint's or report's head marks its site as forgotten.
func IsTombstone(head store.Message) bool { return head.Header.Get(store.HeaderForgotten) != "" }

// Forget writes tombstones over a site's checkpoint and report, and frees its shards.
// Deleting the two would not do: it is the new sequence that makes the site's estimator
// lose its next write.
func Forget(ctx context.Context, st *store.Store, token string) error {
	for {
		err := writeTombstones(ctx, st, token)
		if err == nil {
			return endAlarm(ctx, st, token)
		}
		if !errors.Is(err, store.ErrConflict) {
			return err
		}
	}
}

// endAlarm publishes the recovery that a forgotten site's monitor no longer can.
func endAlarm(ctx context.Context, st *store.Store, token string) error {
	m, err := st.Last(ctx, store.Alerts, st.Subjects.Alert(token))
	if err != nil || m.Seq == 0 {
		return err
	}
	last, _ := ReadAlert(st, m)
	if last.State != codec.StateAlarm {
		return nil
	}
	info, err := st.Info(ctx, store.Alerts, "")
	if err != nil {
		return err
	}
	return PublishForgotten(ctx, st, token, last, info.Time)
}

// PublishForgotten ends the incident of a forgotten site's last alarm.
func PublishForgotten(ctx context.Context, st *store.Store, token string, last codec.Alert, now time.Time) error {
	payload, err := codec.EncodeAlert(codec.Alert{
		Site: names.Site(token), State: codec.StateRecovered, Reason: codec.ReasonForgotten, Incident: last.Incident, Time: now,
		FirstRow: last.LastRow, LastRow: last.LastRow, FirstTime: last.LastTime, LastTime: last.LastTime, Group: last.Group,
	})
	if err != nil {
		return err
	}
	return PublishAlert(ctx, st, token, payload)
}

func reportTombstone() store.Header { return store.Header{store.HeaderForgotten: {"true"}} }

// checkpointTombstone also drops the site's shards that have been stored so far.
func checkpointTombstone(shards store.Info) store.Header {
	return store.Header{store.HeaderForgotten: {"true"}, store.HeaderShards: {shards.Identity}, store.HeaderSequence: store.Number(shards.LastSeq)}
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
	tombstone, err := st.Replace(ctx, checkpointPlace, checkpointTombstone(shards), nil, checkpoint.Version())
	if err != nil {
		return err
	}
	if _, err := st.Replace(ctx, reportPlace, reportTombstone(), nil, report.Version()); err != nil {
		return err
	}
	if err := st.Purge(ctx, store.Checkpoints, sentPlace(st, token).Subject, tombstone.Seq); err != nil {
		return err
	}
	return st.Purge(ctx, store.Shards, st.Subjects.Slot(store.SlotOf(token), token), shards.LastSeq)
}
