package dashboard

import (
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/pca"
)

const (
	driftPoints = 360
	driftSpan   = 24 * time.Hour
)

// driftPoint holds largest principal angles in degrees; nil where there is none.
type driftPoint struct {
	Time     time.Time `json:"time"`
	Previous *float64  `json:"previous"`
	Baseline *float64  `json:"baseline"`
}

// driftHistory covers up to driftSpan in at most driftPoints points. Each point
// holds the worst of the models within step of its time, so no spike is lost.
type driftHistory struct {
	points []driftPoint
	step   time.Duration
}

// add returns the history with m in it, and leaves h as it was.
func (h driftHistory) add(m *pca.Model) driftHistory {
	point := driftPoint{Time: m.Time, Previous: largest(m.Drift.Previous), Baseline: largest(m.Drift.Baseline)}
	h.points = slices.DeleteFunc(append(slices.Clone(h.points), point), func(p driftPoint) bool {
		return m.Time.Sub(p.Time) > driftSpan || p.Time.After(m.Time)
	})
	for h.thin(); len(h.points) > driftPoints; h.thin() {
		h.step = max(2*h.step, time.Second)
	}
	return h
}

func (h *driftHistory) thin() {
	kept := h.points[:1]
	for _, p := range h.points[1:] {
		if last := &kept[len(kept)-1]; p.Time.Sub(last.Time) < h.step {
			last.Previous, last.Baseline = worse(last.Previous, p.Previous), worse(last.Baseline, p.Baseline)
		} else {
			kept = append(kept, p)
		}
	}
	h.points = kept
}

func largest(angles []float64) *float64 {
	if len(angles) == 0 {
		return nil
	}
	return new(rounded(slices.Max(angles)))
}

func worse(a, b *float64) *float64 {
	if a == nil || b != nil && *b > *a {
		return b
	}
	return a
}
