package pca_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/eigenfleet/eigenfleet/internal/numeric/eigen"
	"github.com/eigenfleet/eigenfleet/internal/numeric/kernel"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pca"
)

// wideTruth returns the leading eigenvalues of all rows in a model's scale, by way of their
// Gram matrix, and their variance along each of its components.
func wideTruth(t testing.TB, m *pca.Model, sites []*mat.Dense) (best, along []float64) {
	t.Helper()
	z := gathered(sites)
	n, p := z.Dims()
	mean := make([]float64, p)
	for row := range slices.Chunk(cells(z), p) {
		floats.AddScaled(mean, 1/float64(n), row)
	}
	for row := range slices.Chunk(cells(z), p) {
		if floats.Norm(m.Mean, 1) > 0 {
			floats.Sub(row, mean)
		}
		floats.Div(row, m.Scale)
		floats.Scale(1/math.Sqrt(float64(n)), row)
	}
	gram, scores := make([]float64, n*n), make([]float64, n)
	kernel.MulTransB(gram, cells(z), cells(z), n, p, n)
	best, _, err := eigen.Top(gram, n, len(m.Components), nil)
	testkit.Check(t, err)
	for _, v := range m.Components {
		kernel.MulTransB(scores, cells(z), v, n, p, 1)
		along = append(along, floats.Dot(scores, scores))
	}
	return best, along
}

func TestSitesWithFewRowsAreExactWithoutAScatterOrAWarning(t *testing.T) {
	skipIfShort(t)
	for _, p := range []int{600, 4500} {
		d := newDice(1)
		sites := d.unlike(40, 10, p, 5)
		for _, s := range []pca.Settings{{}, {Standardize: true}, {NoCenter: true}, {Method: pca.Pooled}} {
			if held := d.observed(t, sites[0], s).Bytes(); held > int64(8*30*p) {
				t.Errorf("10 rows of %d columns hold %d bytes", p, held)
			}
			m := d.fittedObserved(t, sites, s)
			best, along := wideTruth(t, m, sites)
			wantClose(t, "eigenvalues", m.Eigenvalues, best, 1e-10)
			wantClose(t, "variance along the components", along, best, 1e-10)
			if len(m.Warnings) > 0 || m.Health.SketchError > 0 {
				t.Errorf("%d columns, %+v: an exact model has %+v and warns %q", p, s, m.Health, m.Warnings)
			}
		}
	}
}

func TestFewRowsGiveWayToTheExactScatter(t *testing.T) {
	d, s := newDice(2), pca.Settings{Rank: 3, HalfLife: 90}
	for _, n := range []int{74, 75, 76, 400} {
		rows := mapped(d.alike(1, n, 300, 3)[0], func(_ int, x float64) float64 { return x + 1e6 })
		for _, s.Method = range []pca.Method{pca.LRC, pca.Pooled} {
			got, want := d.fittedObserved(t, []*mat.Dense{rows}, s), fitted(t, []*mat.Dense{rows}, s)
			wantClose(t, "eigenvalues", got.Eigenvalues, want.Eigenvalues, 1e-10)
			wantSameSpan(t, got.Components, want.Components, 1e-8)
		}
	}
}

// slowStream draws rows whose j-th column has the variance j^-decay, but for three that wake
// for the last third, as strong as the first.
func (d dice) slowStream(n, p int, decay float64) *mat.Dense {
	rows, spread := d.normal(n, p, 1), make([]float64, p)
	for j := range spread {
		spread[j] = math.Pow(float64(j+1), -decay/2)
	}
	for i := range n {
		if i == 2*n/3 {
			floats.AddConst(1.2, spread[p-3:])
		}
		floats.Mul(rows.RawRowView(i), spread)
	}
	return rows
}

func wantSketched(t *testing.T, sites []*mat.Dense, s pca.Settings) {
	t.Helper()
	d, p := newDice(3), widthOf(sites[0])
	f := emptyFleet(t, p, s)
	for i, rows := range sites {
		m := d.observed(t, rows, s)
		if m.Bytes() > int64(8*270*p) {
			t.Errorf("the sketch holds %d rows", m.Bytes()/8/int64(p))
		}
		testkit.Check(t, f.Put(siteName(i), reportFrom(t, m, s)))
	}
	m := modelFrom(t, f)
	best, along := wideTruth(t, m, sites)
	share := floats.Sum(along) / floats.Sum(best)
	t.Logf("captured %.5f; eigenvalues off by %.2g at most, and the bound is %.2g; %q", share, floats.Distance(m.Eigenvalues, best, math.Inf(1)), m.Health.SketchError, m.Warnings)
	if share < 0.999 || m.Health.SketchError == 0 || floats.Distance(m.Eigenvalues, best, math.Inf(1)) > m.Health.SketchError {
		t.Errorf("captured %v, with eigenvalues %v for %v and a bound of %v", share, m.Eigenvalues, best, m.Health.SketchError)
	}
}

func TestASketchFindsLateDirectionsWithinItsBound(t *testing.T) {
	skipIfShort(t)
	wantSketched(t, []*mat.Dense{newDice(4).slowStream(900, 4200, 0.8)}, pca.Settings{Rank: 6})
}

func TestASketchDoesNotDependOnShardsOrUnits(t *testing.T) {
	skipIfShort(t)
	s, rows := pca.Settings{Rank: 3, Standardize: true}, newDice(5).alike(1, 420, 4100, 3)[0]
	want := newDice(6).fittedObserved(t, []*mat.Dense{rows}, s)
	rows = mapped(rows, func(j int, x float64) float64 { return (x + 1000) * []float64{1, 1e140, 1e-140}[j%3] })
	got := newDice(7).fittedObserved(t, []*mat.Dense{rows}, s)
	wantClose(t, "eigenvalues", got.Eigenvalues, want.Eigenvalues, 1e-8)
	wantSameSpan(t, got.Components, want.Components, 1e-6)
}

func TestWideRowsWithGaps(t *testing.T) {
	skipIfShort(t)
	for _, c := range []struct {
		rows, p                int
		sensors, others, least float64
	}{{40, 5000, 0, 0.05, 0.995}, {40, 5000, 0.2, 0.2, 0.97}, {300, 1100, 0.2, 0.2, 0.98}} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			d := newDice(8)
			sites := d.alike(8, c.rows, c.p, 4)
			m := d.fittedObserved(t, d.holed(sites, c.sensors, c.others), pca.Settings{Rank: 4})
			best, along := wideTruth(t, m, sites)
			share := floats.Sum(along) / floats.Sum(best)
			t.Logf("captured %.4f, eigenvalues %.3f of the full data's; %q", share, floats.Sum(m.Eigenvalues)/floats.Sum(best), m.Warnings)
			if wantWarning(t, m, "gaps weaken"); share < c.least {
				t.Errorf("captured %v", share)
			}
		})
	}
}
