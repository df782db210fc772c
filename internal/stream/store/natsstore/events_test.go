package natsstore_test

import (
	"errors"
	"testing"

	"github.com/eigenfleet/eigenfleet/internal/stream/store"
	"github.com/eigenfleet/eigenfleet/internal/stream/store/storetest"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

func TestPlainSubscribersNeverSeeARefusedEvent(t *testing.T) {
	ctx, conn := storetest.Conn(t)
	subjects := conn.Store.Subjects
	sub, err := conn.NATS.SubscribeSync(subjects.Of("eigenspace"))
	testkit.Check(t, err)
	for _, w := range []struct {
		payload string
		after   uint64
		want    error
	}{{"first", 0, nil}, {"deposed", 0, store.ErrConflict}, {"second", 1, nil}} {
		_, err := conn.Store.Write(ctx, subjects.Event("eigenspace"), nil, []byte(w.payload), store.Fence{Subject: subjects.Event(">").Subject, Seq: w.after})
		if !errors.Is(err, w.want) {
			t.Fatalf("writing %s: %v", w.payload, err)
		}
	}
	for _, want := range []string{"first", "second"} {
		msg, err := sub.NextMsgWithContext(ctx)
		if testkit.Check(t, err); string(msg.Data) != want {
			t.Errorf("got %s, want %s", msg.Data, want)
		}
	}
}
