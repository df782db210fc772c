package monitor_test

import (
	"fmt"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pca"
)

// newYoungWatch returns a new site in a fleet of five others, each at its own set points.
func newYoungWatch(t *testing.T, p int) *watch {
	settings := pca.Settings{Standardize: true}
	fleet, err := pca.NewFleet(numbered(p), settings)
	testkit.Check(t, err)
	for seed := range uint64(5) {
		moments, peer := pca.NewMoments(p), newPlant(10+seed, p)
		for range 1440 {
			testkit.Check(t, moments.Add(peer.next()))
		}
		report, err := moments.Report(settings)
		testkit.Check(t, err)
		testkit.Check(t, fleet.Put(fmt.Sprint(seed), report))
	}
	model, err := fleet.Model()
	testkit.Check(t, err)
	w := newWatch(t, 1, p)
	w.options.FleetModel = func() *pca.Model { return model }
	return w
}

func TestAYoungSiteIsWatchedWithTheFleetsHelp(t *testing.T) {
	t.Parallel()
	for _, p := range []int{8, 30} {
		w := newYoungWatch(t, p)
		w.want(w.run(40))
		w.want(w.run(300, bias(3, 40)), "deviation x3")
		w.want(w.run(3000), "normal")

		w = newYoungWatch(t, p)
		w.run(40)
		w.want(w.run(3000, bias(3, 40)), "deviation x3", "accepted")
	}
}

func TestBorrowingLeavesNoTraceInAGrownSite(t *testing.T) {
	t.Parallel()
	borrowed, lone := newYoungWatch(t, 8), newWatch(t, 1, 8)
	borrowed.want(borrowed.run(400))
	lone.run(400)
	want := lone.run(100, bias(3, 25))
	if diff := cmp.Diff(want, borrowed.run(100, bias(3, 25))); diff != "" || len(want) != 1 {
		t.Errorf("%d alerts:\n%s", len(want), diff)
	}
}
