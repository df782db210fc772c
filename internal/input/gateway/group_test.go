package gateway

import (
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/input/payload"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

func TestALabelGivesTheShardItsGroupAndNamesNoColumn(t *testing.T) {
	g := New(nil, Options{Rules: payload.Rules{GroupColumn: "plant"}})
	var b batcher
	for i, labels := range []string{"load instance=a", "load instance=a plant=p1", "load instance=a"} {
		batches, err := g.readRemote(&Message{}, remoteSeries(labels, float64(i), 0.5), "")
		testkit.Check(t, err)
		b.add(&batches[0], 0, 0, time.Time{})
	}
	if s := b.builders[0].shard(); s.Group != "p1" || s.Width != 1 || s.Rows() != 3 {
		t.Errorf("the shard is %+v", s)
	}
}
