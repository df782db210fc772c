package pca_test

import (
	"errors"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pca"
)

// exactMethods give pooled PCA when the sites' reports leave nothing out.
var exactMethods = []pca.Method{pca.LRC, pca.Euclidean, pca.Pooled}

func TestSmallAndDegenerateFleetsGivePooledPCA(t *testing.T) {
	d := newDice(1)
	duplicated := d.alike(3, 40, 6, 3)
	for _, rows := range duplicated {
		rows.SetCol(0, mat.Col(nil, 1, rows))
	}
	for name, sites := range map[string][]*mat.Dense{
		"sites of one row":        d.alike(30, 1, 6, 3),
		"fewer rows than rank":    d.alike(5, 2, 9, 3),
		"just enough rows":        d.alike(1, 4, 9, 3),
		"more columns than rows":  d.alike(3, 6, 140, 3),
		"one row beside many":     {d.normal(1, 7, 5), d.alike(1, 200, 7, 3)[0]},
		"a site that is constant": {d.withDead(d.normal(50, 7, 1), 1), d.alike(1, 50, 7, 3)[0]},
		"duplicated columns":      duplicated,
		"float32":                 mappedSites(d.alike(3, 50, 8, 3), func(_ int, x float64) float64 { return float64(float32(x + 1000)) }),
		"mean of 1e9":             mappedSites(d.alike(3, 50, 8, 3), func(_ int, x float64) float64 { return x + 1e9 }),
		"mixed units":             mappedSites(d.alike(3, 50, 8, 3), func(j int, x float64) float64 { return x * math.Pow(30, float64(j)) }),
	} {
		t.Run(name, func(t *testing.T) {
			forEverySetting(t, pca.Settings{Rank: 3}, func(t *testing.T, s pca.Settings) {
				m, err := fleetOf(t, sites, s).Model()
				if _, waiting := errors.AsType[*pca.WaitingError](err); waiting && s.Method == pca.LRCPaper {
					return // no site spans three directions
				}
				testkit.Check(t, err)
				if slices.Contains(exactMethods, s.Method) {
					wantPooledPCA(t, m, sites, s, 1e-6)
				}
			})
		})
	}
}

func TestModelsDoNotDependOnUnits(t *testing.T) {
	forEverySetting(t, pca.Settings{Rank: 3}, func(t *testing.T, s pca.Settings) {
		sites := unevenSites(2, 30, 3)
		want := fitted(t, sites, s)
		for _, unit := range []float64{1e-150, 1e-30, 1e30, 1e150} {
			squared := unit * unit
			got := fitted(t, mappedSites(sites, func(j int, x float64) float64 {
				if s.Standardize && j%2 == 0 {
					return x / unit
				}
				return x * unit
			}), s)
			if !s.Standardize {
				floats.Scale(1/squared, got.Eigenvalues)
				got.Residual.Variance /= squared
			}
			wantClose(t, "components", slices.Concat(got.Components...), slices.Concat(want.Components...), 1e-7)
			wantClose(t, "eigenvalues", got.Eigenvalues, want.Eigenvalues, 1e-8)
			figures := func(m *pca.Model) []float64 {
				return []float64{m.Residual.Variance, m.Residual.Theta2, m.Residual.Theta3, m.Health.Eigengap, m.Health.AnchorCondition}
			}
			wantClose(t, "residual and health", figures(got), figures(want), 1e-6)
		}
	})
}

func TestTheLargestValuesStayFinite(t *testing.T) {
	forEverySetting(t, pca.Settings{Rank: 2}, func(t *testing.T, s pca.Settings) {
		sites := mappedSites(newDice(3).alike(2, 30, 20, 2), func(_ int, x float64) float64 { return math.Copysign(pca.MaxValue, x) })
		for _, s.NoCenter = range []bool{false, true} {
			testkit.Check(t, fitted(t, sites, s).Validate())
		}
	})
}

func TestAConstantColumnIsNamedAndLeftOut(t *testing.T) {
	forEverySetting(t, pca.Settings{Rank: 2}, func(t *testing.T, s pca.Settings) {
		sites := unevenSites(4, 5, 2)
		f := fleetOf(t, mappedSites(sites, func(j int, x float64) float64 {
			if j == 0 {
				return 0.1
			}
			return x
		}), s)
		m := modelFrom(t, f)
		wantWarning(t, m, `constant columns have loading 0: "c1"`)
		if m.Mean[0] != 0.1 || m.Scale[0] != 1 || m.Components[0][0] != 0 || m.Components[1][0] != 0 || m.Residual.Columns[0] != 0 {
			t.Errorf("got %+v", m)
		}
		testkit.Check(t, f.Put("lively", reportOn(t, sites[0], s)))
		if m = modelFrom(t, f); warns(m, "constant") || m.Components[0][0] == 0 {
			t.Errorf("the column varies now, but got %v and %q", m.Components, m.Warnings)
		}
		f.Remove("lively")
		wantWarning(t, modelFrom(t, f), "constant")
	})
}

func TestARankBeyondTheDataGivesZeroEigenvalues(t *testing.T) {
	d := newDice(5)
	plane := d.loadings(2, 6, 10, 0.5)
	sites := eachSite(3, func(int) *mat.Dense { return d.draw(50, 0, plane) })
	for _, method := range append(exactMethods, pca.Projector) {
		m := fitted(t, sites, pca.Settings{Method: method, Rank: 4, Standardize: true})
		wantWarning(t, m, "only 2 of the 4 components")
		if m.Eigenvalues[2] != 0 || m.Residual.Variance != 0 {
			t.Errorf("%s: eigenvalues %v, residual %+v", method, m.Eigenvalues, m.Residual)
		}
	}
}

func TestOneColumnInFarLargerUnitsHidesNothing(t *testing.T) {
	for _, p := range []int{12, 260} {
		sites := newDice(6).alike(3, 300, p, 3)
		// The large column takes the first component, whatever its exact unit.
		scaled := func(unit float64) []*mat.Dense {
			return mappedSites(sites, func(j int, x float64) float64 { return x * math.Pow(unit, float64(j/(p-1))) })
		}
		want := fitted(t, scaled(1e3), pca.Settings{Method: pca.Pooled, Rank: 4})
		for _, method := range []pca.Method{pca.LRC, pca.Pooled} {
			s := pca.Settings{Method: method, Rank: 4}
			wantClose(t, "small eigenvalues", fitted(t, scaled(1e6), s).Eigenvalues[1:], want.Eigenvalues[1:], 1e-4)
			wantWarning(t, fitted(t, scaled(1e10), s), "lost in the rounding error")
		}
	}
}
