package site

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/site/testdata/overheat"
	"github.com/eigenfleet/eigenfleet/internal/stream/config"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

// A wordyKeeper is a detector whose state is more than a report can hold.
type wordyKeeper struct{ monitor.Detector }

func (wordyKeeper) States() []codec.KnownState {
	levels := append([]codec.Level{{Column: "heat", Value: math.NaN()}}, slices.Repeat([]codec.Level{{Column: "flow", Value: 2}}, 6)...)
	return []codec.KnownState{{Basis: codec.BasisClock, When: strings.Repeat("€", 200), Levels: levels}}
}

func TestAReportHoldsWhatFitsOfTheKnownStates(t *testing.T) {
	s, kind := newEngine().New("pump"), overheat.Kind()
	kind.New = func(columns []string) monitor.Detector { return wordyKeeper{overheat.Kind().New(columns)} }
	s.monitor.Use([]*monitor.Kind{&kind}, 0)
	report, err := s.Report()
	testkit.Check(t, err)
	_, err = codec.EncodeReport(report)
	testkit.Check(t, err)
	if s := report.States; len(s) != 1 || s[0].When != strings.Repeat("€", 133) || len(s[0].Levels) != codec.MostStateLevels {
		t.Errorf("the states are %+v", s)
	}
}

func TestAnEngineKnowsItsInputsOnceItsColumnsAreFixed(t *testing.T) {
	if newEngine().Options.IsInput != nil {
		t.Error("an engine without inputs has IsInput")
	}
	settings := config.Settings{Inputs: []string{"speed"}}
	e := NewEngine(settings, names.Layout{})
	e.Decoder = NewDecoder(settings, names.Layout{First: []string{"speed", "fan.speed"}})
	if !e.Options.IsInput("speed") || e.Options.IsInput("fan.speed") {
		t.Error("speed is not the only input")
	}
}
