package dashboard

import (
	"slices"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/pca"
)

func TestDriftHistoryIsBoundedAndKeepsSpikes(t *testing.T) {
	var h driftHistory
	start := time.Unix(1_800_000_000, 0)
	add := func(after time.Duration, angle float64) {
		h = h.add(&pca.Model{Time: start.Add(after), Drift: pca.Drift{Previous: []float64{angle, 0}}})
	}
	for i := range 3000 {
		if add(time.Duration(i)*time.Second, 0.1); i == 777 {
			add(time.Duration(i)*time.Second, 45)
		}
	}
	spike := slices.ContainsFunc(h.points, func(p driftPoint) bool { return *p.Previous == 45 })
	if n := len(h.points); n > driftPoints || n < driftPoints/2 || !spike || !h.points[0].Time.Equal(start) {
		t.Errorf("%d points from %v; the spike is kept: %v", n, h.points[0].Time, spike)
	}
	if add(48*time.Hour, 1); len(h.points) != 1 {
		t.Errorf("%d points are left two days later", len(h.points))
	}
}
