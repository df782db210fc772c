package pca_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pca"
)

var gap = math.NaN()

// holed takes from each site a share of its sensors, and another of the other cells.
func (d dice) holed(sites []*mat.Dense, sensors, others float64) []*mat.Dense {
	return eachSite(len(sites), func(m int) *mat.Dense {
		p := widthOf(sites[m])
		lacked := d.Perm(p)[:int(sensors*float64(p))]
		return mapped(sites[m], func(j int, x float64) float64 {
			if d.Float64() < others || slices.Contains(lacked, j) {
				return gap
			}
			return x
		})
	})
}

// observed adds rows in shards of random sizes, with a restart after each.
func (d dice) observed(t testing.TB, rows *mat.Dense, s pca.Settings) *pca.Moments {
	t.Helper()
	p := widthOf(rows)
	m := pca.NewMomentsFor(p, s)
	for rest := cells(rows); len(rest) > 0; {
		n := min(len(rest), p*(1+d.IntN(400)))
		testkit.Check(t, m.AddObserved(rest[:n]))
		restored, err := pca.RestoreMoments(m.State())
		testkit.Check(t, err)
		restored.Configure(s)
		m, rest = restored, rest[n:]
	}
	return m
}

func (d dice) fittedObserved(t testing.TB, sites []*mat.Dense, s pca.Settings) *pca.Model {
	t.Helper()
	f := emptyFleet(t, widthOf(sites[0]), s)
	for m, rows := range sites {
		testkit.Check(t, f.Put(siteName(m), reportFrom(t, d.observed(t, rows, s), s)))
	}
	return modelFrom(t, f)
}

// pairwise returns the correlation or covariance of each pair over the rows that have both.
func pairwise(sites []*mat.Dense, s pca.Settings) *mat.SymDense {
	p := widthOf(sites[0])
	a := mat.NewSymDense(p, nil)
	for i := range p {
		for j := i; j < p; j++ {
			var x, y, weights []float64
			for _, rows := range sites {
				for n, row := range slices.Backward(slices.Collect(slices.Chunk(cells(rows), p))) {
					if age := float64(rows.RawMatrix().Rows - 1 - n); !math.IsNaN(row[i] + row[j]) {
						x, y, weights = append(x, row[i]), append(y, row[j]), append(weights, 1)
						if s.HalfLife > 0 {
							weights[len(weights)-1] = math.Exp2(-age / s.HalfLife)
						}
					}
				}
			}
			if !s.NoCenter {
				floats.AddConst(-stat.Mean(x, weights), x)
				floats.AddConst(-stat.Mean(y, weights), y)
			}
			moment := func(x, y []float64) float64 { return stat.Mean(floats.MulTo(make([]float64, len(x)), x, y), weights) }
			if a.SetSym(i, j, moment(x, y)); s.Standardize {
				a.SetSym(i, j, moment(x, y)/math.Sqrt(moment(x, x)*moment(y, y)))
			}
		}
	}
	return a
}

// captured returns the variance of a along the components, over the most that there can be.
func captured(t testing.TB, m *pca.Model, a mat.Symmetric) float64 {
	values, _ := textbookPairs(t, a)
	var sum float64
	for _, v := range m.Components {
		u := mat.NewVecDense(len(v), v)
		sum += mat.Inner(u, a, u)
	}
	return sum / floats.Sum(values[:len(m.Components)])
}

func (d dice) unlike(sites, n, p, k int) []*mat.Dense {
	alike := d.alike(sites, n, p, k)
	return eachSite(sites, func(m int) *mat.Dense { return d.recalibrated(alike[m], 0.2, 1) })
}

func TestPooledIsPCAOfThePairwiseCompleteMatrix(t *testing.T) {
	d := newDice(1)
	sites := append(d.holed(d.unlike(5, 700, 19, 3), 0.2, 0.25), d.unlike(1, 300, 19, 3)...)
	for i := range 450 { // a sensor that is fitted late, and one that dies
		sites[0].Set(i, 3, gap)
		sites[1].Set(699-i, 4, gap)
	}
	for _, s := range []pca.Settings{{}, {Standardize: true}, {NoCenter: true}, {Standardize: true, NoCenter: true}, {Standardize: true, HalfLife: 300}} {
		s.Method, s.Rank = pca.Pooled, 3
		m := d.fittedObserved(t, sites, s)
		values, vectors := textbookPairs(t, pairwise(sites, s))
		wantClose(t, fmt.Sprintf("%+v", s), m.Eigenvalues, values[:3], 1e-10)
		wantSameSpan(t, m.Components, vectors[:3], 1e-7)
		positive := floats.Sum(slices.DeleteFunc(values, math.Signbit))
		wantClose(t, "total variance", []float64{m.TotalVariance}, []float64{positive}, 1e-10)
		for j, got := range m.Cells {
			if want := floats.Count(func(x float64) bool { return !math.IsNaN(x) }, mat.Col(nil, j, gathered(sites))); got != int64(want) {
				t.Errorf("column %d has %d cells, want %d", j, got, want)
			}
		}
	}
}

func TestEigenpairsOfSitesWithGapsComeNearToThat(t *testing.T) {
	for _, p := range []int{12, 60, 150} {
		if p > 100 && testing.Short() {
			continue
		}
		d := newDice(uint64(p))
		sites := d.holed(d.unlike(10, 300, p, 4), 0.2, 0.2)
		for _, standardize := range []bool{false, true} {
			s := pca.Settings{Rank: 4, Standardize: standardize}
			want := pairwise(sites, s)
			values, _ := textbookPairs(t, want)
			for _, s.Method = range []pca.Method{pca.Euclidean, pca.LRC} {
				m := d.fittedObserved(t, sites, s)
				if got := captured(t, m, want); got < 0.995 {
					t.Errorf("%d columns, %+v: captured %v", p, s, got)
				}
				wantClose(t, "eigenvalues", m.Eigenvalues, values[:4], 0.03)
			}
		}
	}
}

func TestCompleteRowsAreObservedAsTheyAreAdded(t *testing.T) {
	rows := newDice(2).alike(1, 300, 9, 2)[0]
	added, observed := pca.NewMoments(9), pca.NewMomentsFor(9, pca.Settings{})
	testkit.Check(t, added.Add(cells(rows)))
	testkit.Check(t, observed.AddObserved(cells(rows)))
	if diff := cmp.Diff(observed.State(), added.State()); diff != "" {
		t.Error(diff)
	}
}

func TestGapsInAnyUnits(t *testing.T) {
	d := newDice(3)
	sites := d.holed(d.unlike(3, 600, 6, 2), 0.2, 0.2)
	for _, method := range []pca.Method{pca.LRC, pca.Pooled} {
		s := pca.Settings{Method: method, Rank: 2, Standardize: true, HalfLife: 500}
		want := d.fittedObserved(t, sites, s)
		got := d.fittedObserved(t, mappedSites(sites, func(j int, x float64) float64 {
			return []float64{x * 1e150, x * 1e-140, x + 1e7, x, x*1e100 + 1e105, x}[j]
		}), s)
		wantClose(t, "eigenvalues", got.Eigenvalues, want.Eigenvalues, 1e-7)
		wantSameSpan(t, got.Components, want.Components, 1e-6)
	}
}

func TestAForgottenLevelLeavesNoTraceAmongGaps(t *testing.T) {
	d, s := newDice(4), pca.Settings{Method: pca.Pooled, Rank: 2, Standardize: true, HalfLife: 40}
	rows := d.holed(d.alike(1, 6000, 5, 2), 0, 0.1)[0]
	for i := range 300 {
		rows.Set(i, 1, rows.At(i, 1)+1e9)
	}
	values, _ := textbookPairs(t, pairwise([]*mat.Dense{rows}, s))
	wantClose(t, "eigenvalues", d.fittedObserved(t, []*mat.Dense{rows}, s).Eigenvalues, values[:2], 1e-8)
}

func TestContradictoryPairsGiveAPositiveSemidefiniteModel(t *testing.T) {
	for _, p := range []int{3, 150} {
		d := newDice(5)
		rows := mat.NewDense(900, p, nil)
		for i := range 900 {
			x := d.NormFloat64()
			for j := range p {
				rows.Set(i, j, [][]float64{{x, x, gap}, {gap, x, x}, {x, gap, -x}}[i%3][j%3]+0.01*d.NormFloat64())
			}
		}
		forEverySetting(t, pca.Settings{Rank: 2}, func(t *testing.T, s pca.Settings) {
			m := d.fittedObserved(t, []*mat.Dense{rows}, s)
			if explained := floats.Sum(m.Eigenvalues); explained > m.TotalVariance*(1+1e-9) && s.Method != pca.LRCPaper || m.Validate() != nil {
				t.Errorf("%d columns: eigenvalues %v of %v", p, m.Eigenvalues, m.TotalVariance)
			}
		})
	}
}

func TestColumnsThatWereNeverSeenTogether(t *testing.T) {
	without := func(rows *mat.Dense, column func(i int) int) *mat.Dense {
		for i := range rows.RawMatrix().Rows {
			rows.Set(i, column(i), gap)
		}
		return rows
	}
	d := newDice(6)
	for _, p := range []int{6, 1100} {
		two := d.alike(2, 60, p, 2)
		two = []*mat.Dense{without(two[0], func(int) int { return 1 }), without(two[1], func(int) int { return 4 })}
		wantWarning(t, d.fittedObserved(t, two, pca.Settings{Rank: 2}), `never seen together, and are taken to be unrelated: "c2" with "c5";`)
	}
	inTurn := []*mat.Dense{without(d.alike(1, 200, 6, 2)[0], func(i int) int { return i % 2 })}
	forEverySetting(t, pca.Settings{Rank: 2}, func(t *testing.T, s pca.Settings) {
		wantWarning(t, d.fittedObserved(t, inTurn, s), `unrelated: "c1" with "c2";`)
		if m := d.fittedObserved(t, append(d.alike(1, 200, 6, 2), inTurn...), s); warns(m, "together") {
			t.Errorf("another site has seen them together, yet: %q", m.Warnings)
		}
	})
}

func TestANewColumnsFirstCellsDoNotTurnTheModel(t *testing.T) {
	d, s := newDice(7), pca.Settings{Rank: 2, Standardize: true}
	rows := d.alike(1, 1000, 8, 2)[0]
	rows.SetCol(7, slices.Repeat([]float64{gap}, 1000))
	before := d.fittedObserved(t, []*mat.Dense{rows}, s)
	wantWarning(t, before, `no site has a value for "c8"`)
	row := slices.Clone(rows.RawRowView(0))
	lacking, _ := before.Score(row)
	row[7] = 55
	if having, _ := before.Score(row); having.SPE != lacking.SPE {
		t.Errorf("a column of which nothing is known takes the SPE from %v to %v", lacking.SPE, having.SPE)
	}
	rows.Set(998, 7, 1)
	rows.Set(999, 7, 2)
	after := d.fittedObserved(t, []*mat.Dense{rows}, s)
	wantWarning(t, after, "too few rows")
	wantSameSpan(t, after.Components, before.Components, 0.3)
}

func TestAFleetWithGapsFollowsItsReports(t *testing.T) {
	for _, p := range []int{15, 1030} {
		d, s := newDice(8), pca.Settings{Rank: 3, Standardize: true}
		whole := d.unlike(6, 100, p, 3)
		sites, f := d.holed(whole, 0.2, 0.1), fleetOf(t, whole, s)
		for m, rows := range sites {
			modelFrom(t, f)
			testkit.Check(t, f.Put(siteName(m), reportFrom(t, d.observed(t, rows, s), s)))
		}
		modelFrom(t, f)
		f.Remove(siteName(5))
		got, want := modelFrom(t, f), d.fittedObserved(t, sites[:5], s)
		wantSameModel(t, got, want, 1e-6)
		if !slices.Equal(got.Cells, want.Cells) {
			t.Error("the cells differ")
		}
	}
}

func TestASiteIsNotFarForLackingSensors(t *testing.T) {
	d, s := newDice(9), pca.Settings{Rank: 3, Standardize: true}
	sites := mappedSites(d.alike(4, 2000, 20, 3), func(_ int, x float64) float64 { return x + 100 })
	m, lacking := fitted(t, sites, s), d.holed(sites[:1], 0.4, 0)[0]
	shifted := mapped(lacking, func(_ int, x float64) float64 { return x + 3 })
	near, far := m.Distance(reportFrom(t, d.observed(t, lacking, s), s)), m.Distance(reportFrom(t, d.observed(t, shifted, s), s))
	if near == 0 || near > 0.3 || far < 1 {
		t.Errorf("the distance is %v, and %v with an offset", near, far)
	}
}

// picked returns rows with their columns as Reorder leaves them.
func picked(rows *mat.Dense, index []int) *mat.Dense {
	out := mat.NewDense(rows.RawMatrix().Rows, len(index), nil)
	out.Apply(func(i, c int, _ float64) float64 {
		if index[c] < 0 {
			return gap
		}
		return rows.At(i, index[c])
	}, out)
	return out
}

func TestChangingColumnsKeepsTheOthers(t *testing.T) {
	for _, c := range []struct {
		rows, p int
		gaps    float64
	}{{400, 9, 0}, {400, 9, 0.2}, {30, 300, 0}, {40, 1024, 0}, {300, 1100, 0}, {30, 5000, 0.1}} {
		for _, method := range []pca.Method{pca.LRC, pca.Pooled} {
			t.Run(fmt.Sprint(c, method), func(t *testing.T) {
				if c.p > 300 {
					skipIfShort(t)
				}
				d, s := newDice(10), pca.Settings{Method: method, Rank: 2, Standardize: true}
				rows, index := d.holed(d.alike(1, c.rows, c.p, 2), 0, c.gaps)[0], append(d.Perm(c.p)[1:], -1, -1)
				modelOf := func(r *pca.Report) *pca.Model {
					f := emptyFleet(t, len(index), s)
					testkit.Check(t, f.Put("site", r))
					return modelFrom(t, f)
				}
				m := d.observed(t, rows, s)
				before, want := reportFrom(t, m, s), d.fittedObserved(t, []*mat.Dense{picked(rows, index)}, s)
				wantSameSpan(t, modelOf(before.Reorder(index)).Components, want.Components, 0.01)
				m.Reorder(index)
				wantSameModel(t, modelOf(reportFrom(t, m, s)), want, 1e-7)

				later := d.alike(1, c.rows, len(index), 2)[0]
				testkit.Check(t, m.AddObserved(cells(later)))
				want = d.fittedObserved(t, []*mat.Dense{gathered([]*mat.Dense{picked(rows, index), later})}, s)
				wantSameModel(t, modelOf(reportFrom(t, m, s)), want, 1e-6)
			})
		}
	}
}
