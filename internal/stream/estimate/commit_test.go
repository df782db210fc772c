package estimate

import (
	"reflect"
	"testing"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

func TestTheTimesAndLevelsOfStatesAreWithheld(t *testing.T) {
	whole := codec.KnownState{Basis: codec.BasisClock, When: "daily", Current: true, Rows: 9, Levels: []codec.Level{{Column: "flow", Value: 2}}}
	for withholds, want := range map[bool]codec.KnownState{false: whole, true: {Basis: codec.BasisClock, Current: true, Rows: 9}} {
		payload, err := (&Term{withholds: withholds}).encodeReport(codec.Report{Columns: []string{"flow"}, States: []codec.KnownState{whole}})
		testkit.Check(t, err)
		report, err := codec.DecodeReport(payload)
		testkit.Check(t, err)
		if !reflect.DeepEqual(report.States, []codec.KnownState{want}) {
			t.Errorf("withholding is %t, and the states are %+v", withholds, report.States)
		}
	}
}
