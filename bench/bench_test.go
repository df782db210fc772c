package main

import (
	"slices"
	"strings"
	"testing"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

func TestAlternateTakesMediansAfterAWarmUp(t *testing.T) {
	var order []string
	scripted := func(name string, costs ...float64) trial {
		return func() (cost float64, _ error) {
			order, cost, costs = append(order, name), costs[0], costs[1:]
			return cost, nil
		}
	}
	medians, err := alternate(3, scripted("a", 100, 3, 1, 2), scripted("b", 0, 9, 7, 50))
	testkit.Check(t, err)
	if !slices.Equal(medians, []float64{2, 9}) || strings.Join(order, "") != "abababab" {
		t.Errorf("medians %v, order %v", medians, order)
	}
}

func TestTableSaysWhetherATargetIsMet(t *testing.T) {
	var r results
	r.compare("Rate", "rows/s", 1_234_567, "peer", 500_000, atLeast(3))
	r.compare("Time", "ms", 0.01234, "peer", 45.67, atMost(0.5))
	want := []string{
		"| Rate | 1,230,000 rows/s | peer | 500,000 rows/s | 2.47 | ≥ 3, **missed** |",
		"| Time | 0.0123 ms | peer | 45.7 ms | 0.00 | ≤ 0.5, met |",
	}
	if !slices.Equal(r.comparisons, want) {
		t.Errorf("got %q", r.comparisons)
	}
}

func TestPeerPicksItsOwnKernels(t *testing.T) {
	got := peerEnvironment([]string{"OPENBLAS_CORETYPE=Haswell", "LANG=C", "OPENBLAS_L2_SIZE=512"}, 2)
	if want := []string{"LANG=C", "OPENBLAS_NUM_THREADS=2", "OMP_NUM_THREADS=2"}; !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestUnknownBenchmarkIsRefused(t *testing.T) {
	if _, err := choose([]string{"csv", "cvs"}); err == nil || !strings.Contains(err.Error(), `"cvs"`) {
		t.Errorf("got %v", err)
	}
}
