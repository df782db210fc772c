//go:build slow

package main

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

// The figures of so small a run mean nothing, and are not looked at.
func TestEveryBenchmarkRuns(t *testing.T) {
	s := &session{rounds: 1, scale: 0.002, python: "/usr/bin/python3", dir: t.TempDir(), log: t.Output()}
	if exec.Command(s.python, "-c", "import pandas, sklearn").Run() != nil {
		testkit.Missing(t, "python3-sklearn and python3-pandas")
	}
	testkit.Tool(t, "mosquitto_passwd") // it comes with the broker, which may be off the path
	var out strings.Builder
	testkit.Check(t, s.runAll(t.Context(), benchmarks, &out))
	if len(s.comparisons) != 32 || len(s.costs) != 17 || !strings.Contains(out.String(), "Peers: sklearn") {
		t.Errorf("incomplete results:\n%s", &out)
	}
}

func TestReplayRunsOnARealFleet(t *testing.T) {
	s := &session{rounds: 1, scale: 0.1, fleet: testkit.Shared(t, "data", "fleets", "wind"), dir: t.TempDir(), log: t.Output()}
	var out strings.Builder
	testkit.Check(t, s.runAll(t.Context(), []benchmark{{"replay", replay}}, &out))
	if !strings.Contains(out.String(), "46,976 rows of 2 sites") {
		t.Errorf("incomplete results:\n%s", &out)
	}
}
