package pca_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pca"
)

func TestTheModelFollowsARotationWithinFiveHalfLives(t *testing.T) {
	const p, k, halfLife = 30, 3, 200
	for _, method := range pca.Methods() {
		d, s := newDice(1), pca.Settings{Method: method, Rank: k, HalfLife: halfLife}
		before, after := d.loadings(k, p, 30, 0.7), d.loadings(k, p, 30, 0.7)
		f := emptyFleet(t, p, s)
		sites := []*pca.Moments{pca.NewMoments(p), pca.NewMoments(p), pca.NewMoments(p)}
		run := func(truth *mat.Dense, halfLives int) (m *pca.Model) {
			for range halfLives {
				for i, site := range sites {
					site.SetHalfLife(halfLife)
					testkit.Check(t, site.Add(cells(d.draw(halfLife, 0.3, truth))))
					testkit.Check(t, f.Put(siteName(i), reportFrom(t, site, s)))
				}
				m = modelFrom(t, f)
			}
			return m
		}
		f.SetBaseline(run(before, 10))
		m := run(after, 5)
		wantSameSpan(t, m.Components, spanOf(t, after), 0.15)
		if m.Drift.Baseline[0] < 60 || m.Drift.Previous[0] > 5 {
			t.Errorf("%s: drift %+v, want far from the baseline and settled", method, m.Drift)
		}
	}
}

// tilted reports variance 4 at an angle in the first plane, and 1 on the third axis.
func tilted(degrees float64) *pca.Report {
	sin, cos := math.Sincos(degrees * math.Pi / 180)
	return &pca.Report{Rows: 100, Mean: make([]float64, 3), Eigenvalues: []float64{4, 1}, Eigenvectors: [][]float64{{cos, sin, 0}, {0, 0, 1}}}
}

func TestSignsAndDriftContinueAroundACircleAndAcrossRestarts(t *testing.T) {
	s := pca.Settings{Rank: 2}
	f := emptyFleet(t, 3, s)
	testkit.Check(t, f.Put("a", tilted(10)))
	baseline := modelFrom(t, f)
	if baseline.Drift.Previous != nil || baseline.Drift.Baseline != nil {
		t.Errorf("the first model has drift %+v", baseline.Drift)
	}
	baseline.Revision = 7
	f.SetBaseline(baseline)
	for angle := 35.0; angle < 360; angle += 25 {
		testkit.Check(t, f.Put("a", tilted(angle)))
		m := modelFrom(t, f)
		wantClose(t, "first component", m.Components[0], tilted(angle).Eigenvectors[0], 1e-12)
		wantClose(t, "angles to the previous", m.Drift.Previous, []float64{25, 0}, 1e-12)
		wantClose(t, "angles to the baseline", m.Drift.Baseline, []float64{math.Abs(math.Remainder(angle-10, 180)), 0}, 1e-12)
		if m.Drift.BaselineRevision != 7 {
			t.Fatalf("baseline revision %d", m.Drift.BaselineRevision)
		}
		if angle == 185 {
			f = emptyFleet(t, 3, s)
			f.Resume(m)
			f.SetBaseline(baseline)
		}
	}
	f.SetBaseline(nil)
	if drift := modelFrom(t, f).Drift; drift.Baseline != nil || drift.Previous[0] > 1e-10 {
		t.Errorf("unpinned and unchanged, but got %+v", drift)
	}
}

func TestAnchorsLeaveADyingSensorAndDoNotFlap(t *testing.T) {
	s, d := pca.Settings{Rank: 2, Standardize: true}, newDice(2)
	shared := d.loadings(2, 30, 100, 0.6)
	f := emptyFleet(t, 30, s)
	var anchors []int
	round := func(dead int) (changes int) {
		for m := range 10 {
			rows := d.draw(200, 0.5, shared)
			if dead >= 0 && m%2 == 0 {
				rows.SetCol(dead, make([]float64, 200))
			}
			testkit.Check(t, f.Put(siteName(m), reportOn(t, rows, s)))
			if now := anchorIndices(modelFrom(t, f)); !slices.Equal(now, anchors) {
				anchors = now
				changes++
			}
		}
		return changes
	}
	round(-1)
	if changes := round(-1) + round(-1); changes > 0 {
		t.Errorf("the anchors of a steady fleet changed %d times", changes)
	}
	dying := anchors[0]
	round(dying)
	if m := modelFrom(t, f); slices.Contains(anchors, dying) || m.Health.AnchorCondition > 10 {
		t.Errorf("column %d is dead, but the anchors are %v with %+v", dying, anchors, m.Health)
	}
	if changes := round(-1) + round(dying) + round(-1) + round(dying); changes > 0 {
		t.Errorf("an intermittent sensor changed the anchors %d times", changes)
	}
}

func TestAnchorsOfALargeFleetAvoidAMostlyDeadSensor(t *testing.T) {
	s, rows := pca.Settings{Rank: 1}, newDice(3).alike(1, 100, 14, 1)[0]
	f, live := emptyFleet(t, 14, s), reportOn(t, rows, s)
	testkit.Check(t, f.Put("first", live))
	dying := anchorIndices(modelFrom(t, f))[0]
	rows.SetCol(dying, make([]float64, 100))
	dead := reportOn(t, rows, s)
	for m := range 1100 {
		testkit.Check(t, f.Put(siteName(m), []*pca.Report{live, dead, dead}[m%3]))
	}
	m := modelFrom(t, f)
	if slices.Contains(anchorIndices(m), dying) {
		t.Errorf("column %d is still an anchor", dying)
	}
	if len(m.Warnings) > 0 {
		t.Errorf("nothing affects the result, yet it warns %q", m.Warnings)
	}
}

func TestWarnings(t *testing.T) {
	d := newDice(4)
	forEverySetting(t, pca.Settings{Rank: 3}, func(t *testing.T, s pca.Settings) {
		if m := fitted(t, d.alike(5, 300, 20, 3), s); len(m.Warnings) > 0 || m.Health.Eigengap < 0.5 {
			t.Errorf("a healthy fleet has %+v and warnings %q", m.Health, m.Warnings)
		}
	})

	round := []*mat.Dense{mat.NewDense(4, 2, []float64{1, 0, -1, 0, 0, 1, 0, -1})}
	wantWarning(t, fitted(t, round, pca.Settings{Rank: 1}), "eigengap at rank 1")

	paper := pca.Settings{Method: pca.LRCPaper, Rank: 3}
	apart := eachSite(5, func(int) *mat.Dense { return d.recalibrated(d.alike(1, 100, 20, 3)[0], 0, 3) })
	wantWarning(t, fitted(t, apart, paper), "euclidean")

	sites := d.alike(5, 100, 20, 3)
	anchor := anchorIndices(fitted(t, sites, paper))[0]
	for _, rows := range sites[1:] {
		rows.SetCol(anchor, make([]float64, 100))
	}
	m := fitted(t, sites, paper)
	wantWarning(t, m, "4 of the 5 sites have a dead anchor")
	wantWarning(t, m, "ill-conditioned")
}

func TestDistanceRanksTheOddSiteFirst(t *testing.T) {
	for name, fault := range map[string]func(d dice, x float64) float64{
		"offset":       func(_ dice, x float64) float64 { return x + 3 },
		"noisy":        func(d dice, x float64) float64 { return x + 3*d.NormFloat64() },
		"stuck":        func(dice, float64) float64 { return 0 },
		"wrong way up": func(_ dice, x float64) float64 { return -x },
	} {
		forEverySetting(t, pca.Settings{Rank: 3}, func(t *testing.T, s pca.Settings) {
			d := newDice(5)
			sites := d.alike(12, 400, 12, 3)
			sites[7] = mapped(sites[7], func(j int, x float64) float64 {
				if j == 2 {
					return fault(d, x)
				}
				return x
			})
			m := fitted(t, sites, s)
			var distances []float64
			for _, rows := range sites {
				distances = append(distances, m.Distance(reportOn(t, rows, s)))
			}
			if floats.MaxIdx(distances) != 7 {
				t.Errorf("%s: distances %.2f", name, distances)
			}
		})
	}
}

func TestDistanceIsInStandardDeviations(t *testing.T) {
	for _, unit := range []float64{1e-140, 1, 1e140} {
		s := pca.Settings{Rank: 1}
		rows := mapped(unevenSites(6, 5, 2)[0], func(_ int, x float64) float64 { return x * unit })
		m := fitted(t, []*mat.Dense{rows}, s)
		moved := mapped(rows, func(j int, x float64) float64 { return x + 3*math.Sqrt(m.Eigenvalues[0])*m.Components[0][j] })
		got := []float64{m.Distance(reportOn(t, rows, s)), m.Distance(reportOn(t, moved, s))}
		wantClose(t, "distances", got, []float64{0, 3}, 1e-8)
	}
}
