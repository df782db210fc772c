package shard

import (
	"reflect"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

func TestNoFieldIsLostOnTheWayThroughABatch(t *testing.T) {
	want := codec.Shard{
		Columns: []string{"a", "b"}, Width: 2, Values: []float64{1, 2}, Times: []int64{7}, Source: "file", Offset: 3, Missing: "use", Group: "p1",
		Every: time.Minute, Lag: time.Second, Raw: true, Chosen: true, History: true, Notes: []codec.Note{{Field: "a", Text: "odd", Count: 1}},
	}
	for field, value := range reflect.ValueOf(want).Fields() {
		if value.IsZero() && field.Name != "Ignored" { // which only decoding sets
			t.Errorf("the sample lacks %s", field.Name)
		}
	}
	message, err := codec.AppendShard(nil, want)
	testkit.Check(t, err)
	batches, err := Decode(new(codec.ShardDecoder), "north", message)
	testkit.Check(t, err)
	if diff := cmp.Diff(want, Of(batches[0])); diff != "" || batches[0].Site != "north" {
		t.Error(batches[0].Site, diff)
	}
}
