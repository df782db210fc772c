//go:build slow

// Package detection judges the alarms on public fleets whose incidents are labelled.
package detection

import (
	"encoding/json"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/test/harness"
)

func TestIncidentsAreCaught(t *testing.T) {
	harness.Binary(t, "producer") // the judge looks for it beside eigenfleet
	for name, flags := range map[string][]string{"replayed": nil, "live": {"--live"}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			harness.Python(t, append([]string{testkit.Shared(t, "tools", "detection.py"), harness.Binary(t, "eigenfleet")}, flags...)...)
		})
	}
}

// docs/peers.md and docs/alarms.md have the figures. Live, the fleet with two groups stands for all: its alerts are a replay's.
func TestFleetsTellOfFaults(t *testing.T) {
	harness.Binary(t, "producer")
	for name, words := range map[string][]string{"replayed": {"solar", "derate", "air", "wind", "smap", "wells"}, "live": {"--live", "solar"}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			harness.Python(t, append([]string{testkit.Shared(t, "tools", "fleets.py"), harness.Binary(t, "eigenfleet")}, words...)...)
		})
	}
}

// The bounds are what has been reached, less a margin. docs/alarms.md has the
// published figures.
func TestThePublishedProtocols(t *testing.T) {
	script := filepath.Join(testkit.Root(t), "test", "detection", "protocols.py")
	var got struct {
		TEP            float64
		SKAB, Learning struct {
			F1          float64
			FalseAlarms float64 `json:"false_alarms"`
		}
	}
	testkit.Check(t, json.Unmarshal([]byte(harness.Python(t, script, testkit.Shared(t, "tools"), harness.Binary(t, "eigenfleet"))), &got))
	if got.TEP < 0.82 || got.SKAB.F1 < 0.79 || got.SKAB.FalseAlarms > 0.29 || got.Learning.F1 < 0.78 || got.Learning.FalseAlarms > 0.1355 {
		t.Errorf("got %+v", got)
	}
}

func TestRowsOutOfOrderGiveTheRightAlarms(t *testing.T) {
	harness.Python(t, testkit.Shared(t, "tools", "situations.py"), harness.Binary(t, "eigenfleet"), "order")
}

func TestEverydaySituationsGiveTheRightAlarms(t *testing.T) {
	t.Parallel()
	for _, seed := range []string{"1", "2", "3", "4", "5"} {
		harness.Python(t, testkit.Shared(t, "tools", "situations.py"), harness.Binary(t, "eigenfleet"), "--seed", seed, "context")
	}
}

// docs/condition.md has the figures.
func TestTheWorstSitesRankFirst(t *testing.T) {
	t.Parallel()
	harness.Python(t, testkit.Shared(t, "tools", "condition.py"), harness.Binary(t, "eigenfleet"))
}

// docs/peers.md has the figures. The bounds are what has been reached, less a margin.
func TestFleetsThatNothingWasTunedOn(t *testing.T) {
	t.Parallel()
	if exec.Command(testkit.Tool(t, "Rscript"), "-e", "find.package('gstat'); find.package('spacetime')").Run() != nil {
		testkit.Missing(t, "R's packages gstat and spacetime")
	}
	type figures struct{ Told, Other, Healthy float64 }
	var got map[string]figures
	script := filepath.Join(testkit.Root(t), "test", "detection", "untuned.py")
	testkit.Check(t, json.Unmarshal([]byte(harness.Python(t, script, testkit.Shared(t, "tools"), harness.Binary(t, "eigenfleet"))), &got))
	for fleet, bound := range map[string]figures{"ireland": {0.72, 0.12, 0.015}, "germany": {0.22, 0.4, 0.015}, "india": {0.01, 1.2, 0.27}} {
		if g := got[fleet]; g.Told < bound.Told || g.Other > bound.Other || g.Healthy > bound.Healthy {
			t.Errorf("%s: got %+v, with the bounds %+v", fleet, g, bound)
		}
	}
}
