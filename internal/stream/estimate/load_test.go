package estimate

import (
	"context"
	"errors"
	"slices"
	"testing"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/site"
	"github.com/eigenfleet/eigenfleet/internal/stream/clock"
	"github.com/eigenfleet/eigenfleet/internal/stream/config"
	"github.com/eigenfleet/eigenfleet/internal/stream/member"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
	"github.com/eigenfleet/eigenfleet/internal/stream/store/storetest"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

// takeOver stores a checkpoint of the site north, as an estimator does just before it is killed.
// It then runs the next estimator until that has committed, and returns why it has parked the site.
func takeOver(ctx context.Context, t *testing.T, st *store.Store, change func(*codec.Checkpoint)) (parked error) {
	settings := config.Settings{Columns: []string{"flow"}}
	testkit.Check(t, record.SaveSettings(ctx, st, settings, 0))
	checkpoint := site.NewEngine(settings, names.Layout{First: settings.Columns}).New("north").Checkpoint()
	change(&checkpoint)
	payload, err := codec.EncodeCheckpoint(checkpoint)
	testkit.Check(t, err)
	testkit.Check(t, st.Overwrite(ctx, st.Subjects.Checkpoint("north"), payload))

	var all member.Assignment
	for slot := range all.Slots {
		all.Slots[slot] = true
	}
	term, err := Begin(ctx, Config{
		Store: st, Clock: clock.System{}, Assignment: all, Memory: 1 << 30, Parallel: 1, Metrics: NewMetrics(nil), Parked: func(reason error) { parked = reason },
	})
	testkit.Check(t, err)
	testkit.Check(t, errors.Join(term.Wake(ctx), term.Finish(ctx)))
	return parked
}

func TestOnlyTheAlertsThatAreOwedAreSentAfterATakeover(t *testing.T) {
	t.Parallel()
	ctx, st := storetest.JetStream(t)
	outbox, subject := []string{`{"last_row":1}`, `{"last_row":2}`, `{"last_row":3}`}, st.Subjects.Alert("north")
	// These have no IDs, and so stand for alerts whose IDs the broker has forgotten.
	for _, alert := range outbox[:2] {
		_, err := st.Put(ctx, store.Alerts, store.Message{Subject: subject, Data: []byte(alert)}, store.Fence{})
		testkit.Check(t, err)
	}
	testkit.Check(t, takeOver(ctx, t, st, func(c *codec.Checkpoint) { c.Outbox = outbox }))

	newest, err := st.Last(ctx, store.Alerts, subject)
	testkit.Check(t, err)
	reader := st.Follow(ctx, store.Selection{Stream: store.Alerts})
	defer reader.Close()
	var got []string
	testkit.Check(t, reader.Through(newest.Seq, func(m store.Message) error {
		got = append(got, string(m.Data))
		return nil
	}))
	if !slices.Equal(got, outbox) {
		t.Errorf("the broker holds %q", got)
	}
}

func TestACheckpointFromBeyondTheLastShardParksItsSite(t *testing.T) {
	t.Parallel()
	for sequence, want := range map[uint64]error{1: nil, 2: codec.ErrDamaged} {
		ctx, st := storetest.JetStream(t)
		_, err := st.Put(ctx, store.Shards, store.Message{Subject: st.Subjects.Shard("north"), Data: []byte(`{"flow":1}`)}, store.Fence{})
		testkit.Check(t, err)
		if parked := takeOver(ctx, t, st, func(c *codec.Checkpoint) { c.Sequence = sequence }); !errors.Is(parked, want) {
			t.Errorf("with one shard stored, a checkpoint that covers %d gives %v", sequence, parked)
		}
	}
}
