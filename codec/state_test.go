package codec_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/eigenfleet/eigenfleet/codec"
)

func TestBadStatesAreRefused(t *testing.T) {
	const usual = codec.BasisUsual
	for want, states := range map[string][]codec.KnownState{
		"17 states":     slices.Repeat([]codec.KnownState{{Basis: usual}}, codec.MostStates+1),
		"6 levels":      {{Basis: usual, Levels: make([]codec.Level, codec.MostStateLevels+1)}},
		"not finite":    {{Basis: usual, Levels: []codec.Level{{Column: "flow", Value: math.Inf(1)}}}},
		"negative":      {{Basis: usual, Rows: -1}},
		"needs a basis": {{}},
		"may have 400":  {{Basis: usual, When: strings.Repeat("x", 401)}},
	} {
		if _, err := codec.EncodeReport(codec.Report{Columns: []string{"flow"}, States: states}); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
