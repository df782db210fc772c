package pipeline_test

import (
	"reflect"
	"testing"

	"github.com/eigenfleet/eigenfleet/codec"
)

func TestASiteHasTheStatesOfItsReport(t *testing.T) {
	r := newRig(t)
	states := []codec.KnownState{{Basis: codec.BasisUsual, Rows: 900}, {Basis: codec.BasisInputs, When: "running is 0", Levels: []codec.Level{{Column: "flow"}}}}
	check(t, r.PublishReport(r.ctx, codec.Report{Site: "pump", Columns: []string{"flow"}, States: states}))
	for range 2 {
		got := r.site("pump").States
		if !reflect.DeepEqual(got, states) {
			t.Fatalf("the states are %+v", got)
		}
		got[1].Levels[0].Value++ // which must not reach the report that the client keeps
	}
}
