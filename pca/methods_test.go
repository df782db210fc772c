package pca_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/eigenfleet/eigenfleet/pca"
)

// spectral returns the sum of f(λ)·vvᵀ over the top k eigenpairs of a.
func spectral(t *testing.T, a *mat.SymDense, k int, f func(float64) float64) *mat.SymDense {
	t.Helper()
	values, vectors := textbookPairs(t, a)
	out := mat.NewSymDense(len(values), nil)
	for i, v := range vectors[:k] {
		out.SymRankOne(out, f(values[i]), mat.NewVecDense(len(v), v))
	}
	return out
}

// siteMean returns the row-weighted mean of a matrix made from each site.
func siteMean(sites []*mat.Dense, of func(rows *mat.Dense) mat.Matrix) *mat.Dense {
	total, _ := gathered(sites).Dims()
	var sum *mat.Dense
	for _, rows := range sites {
		n, _ := rows.Dims()
		part := mat.DenseCopyOf(of(rows))
		part.Scale(float64(n)/float64(total), part)
		if sum != nil {
			part.Add(part, sum)
		}
		sum = part
	}
	return sum
}

// slowFindIndex is the paper's Algorithm 2.
func slowFindIndex(values []float64, vectors [][]float64, rank int) (index []int) {
	for k := 1; k <= rank; k++ {
		scores := make([]float64, len(values))
		for i := range scores {
			block := mat.NewDense(k, k, nil)
			block.Apply(func(r, c int, _ float64) float64 { return vectors[c][append(index, i)[r]] * values[c] }, block)
			var svd mat.SVD
			svd.Factorize(block, mat.SVDNone)
			scores[i] = svd.Values(nil)[k-1]
		}
		index = append(index, floats.MaxIdx(scores))
	}
	return index
}

// slowKarcherMean returns the Cholesky factor of the mean of the sites' dense
// matrices, by outer-product elimination of each.
func slowKarcherMean(sites []*mat.Dense, anchors []int, of func(rows *mat.Dense) *mat.SymDense) *mat.Dense {
	mean := siteMean(sites, func(rows *mat.Dense) mat.Matrix {
		a := of(rows)
		l := mat.NewDense(widthOf(rows), len(anchors), nil)
		for k, anchor := range anchors {
			column := mat.Col(nil, anchor, a)
			floats.Scale(1/math.Sqrt(column[anchor]), column)
			a.SymRankOne(a, -1, mat.NewVecDense(len(column), column))
			column[anchor] = math.Log(column[anchor])
			l.SetCol(k, column)
		}
		return l
	})
	for k, anchor := range anchors {
		mean.Set(anchor, k, math.Exp(mean.At(anchor, k)))
	}
	return mean
}

func anchorIndices(m *pca.Model) (index []int) {
	for _, name := range m.Karcher.Anchors {
		index = append(index, slices.Index(m.Columns, name))
	}
	return index
}

func unevenSites(seed uint64, p, k int) []*mat.Dense {
	d := newDice(seed)
	shared := d.loadings(k, p, 50, 0.6)
	return eachSite(6, func(m int) *mat.Dense { return d.recalibrated(d.draw(80+40*m, 0.6, shared), 0.1, 0.3) })
}

func TestLRCPaperIsAlgorithms1And2(t *testing.T) {
	for seed := range uint64(6) {
		const p, k = 25, 4
		sites, s := unevenSites(seed, p, k), pca.Settings{Method: pca.LRCPaper, Rank: k, NoCenter: seed > 0}
		values, vectors := textbookPairs(t, textbookCovariance(sites[0], s))
		anchors := slowFindIndex(values, vectors, k)
		factor := slowKarcherMean(sites, anchors, func(rows *mat.Dense) *mat.SymDense {
			return spectral(t, textbookCovariance(rows, s), k, func(x float64) float64 { return x * x })
		})
		var mean mat.SymDense
		mean.SymOuterK(1, factor)
		values, vectors = textbookPairs(t, &mean)

		m := fitted(t, sites, s)
		if got := anchorIndices(m); !slices.Equal(got, anchors) {
			t.Fatalf("anchors %v, want %v", got, anchors)
		}
		wantSameSpan(t, m.Components, vectors[:k], 1e-7)
		wantClose(t, "factor", slices.Concat(m.Karcher.Factor...), cells(factor), 1e-7)
		wantClose(t, "squared eigenvalues", floats.MulTo(make([]float64, k), m.Eigenvalues, m.Eigenvalues), values[:k], 1e-7)
	}
}

func TestLRCPublishesTheKarcherMeanOfTheReportedCovariances(t *testing.T) {
	const p, k, r = 25, 2, 14
	sites, s := unevenSites(1, p, k), pca.Settings{Rank: k}
	m := fitted(t, sites, s)
	want := slowKarcherMean(sites, anchorIndices(m), func(rows *mat.Dense) *mat.SymDense {
		return spectral(t, textbookCovariance(rows, s), r, math.Abs)
	})
	wantClose(t, "factor", slices.Concat(m.Karcher.Factor...), cells(want), 1e-8)
}

func TestEuclideanAndProjectorMatchTheirDefinitions(t *testing.T) {
	const p, k, r = 90, 3, 16
	sites := unevenSites(2, p, k)
	within := func(s pca.Settings, rank int, f func(float64) float64) *mat.Dense {
		return siteMean(sites, func(rows *mat.Dense) mat.Matrix { return spectral(t, textbookCovariance(rows, s), rank, f) })
	}
	for _, noCenter := range []bool{false, true} {
		s := pca.Settings{Method: pca.Euclidean, Rank: k, NoCenter: noCenter}
		// What the pooled covariance has beyond the sites' is the scatter of their means.
		sum := within(s, r, math.Abs)
		sum.Sub(sum, within(s, p, math.Abs))
		sum.Add(sum, textbookCovariance(gathered(sites), s))
		values, vectors := textbookPairs(t, mat.NewSymDense(p, cells(sum)))
		m := fitted(t, sites, s)
		wantSameSpan(t, m.Components, vectors[:k], 1e-7)
		wantClose(t, "eigenvalues", m.Eigenvalues, values[:k], 1e-9)

		s.Method = pca.Projector
		_, vectors = textbookPairs(t, mat.NewSymDense(p, cells(within(s, k, func(float64) float64 { return 1 }))))
		wantSameSpan(t, fitted(t, sites, s).Components, vectors[:k], 1e-7)
	}
}

func TestPooledIsExactEvenWithoutAGap(t *testing.T) {
	d := newDice(3)
	sites := eachSite(3, func(int) *mat.Dense { return d.recalibrated(d.normal(150, 130, 1), 0.02, 0.02) })
	for _, s := range []pca.Settings{{}, {Standardize: true}, {NoCenter: true}, {NoCenter: true, Standardize: true}} {
		s.Method = pca.Pooled
		wantPooledPCA(t, fitted(t, sites, s), sites, s, 1e-6)
	}
}

func TestOneSiteGivesItsOwnPCA(t *testing.T) {
	for _, noCenter := range []bool{false, true} {
		forEverySetting(t, pca.Settings{Rank: 3, NoCenter: noCenter}, func(t *testing.T, s pca.Settings) {
			sites := unevenSites(4, 40, 3)[:1]
			wantPooledPCA(t, fitted(t, sites, s), sites, s, 1e-8)
		})
	}
}

// errorsOnIdenticalSites returns each method's mean error over pooled PCA's, in
// the setting of the paper's section 5.2.
func errorsOnIdenticalSites(t *testing.T, sites, n int) map[pca.Method]float64 {
	const p, k = 100, 5
	errorOf := map[pca.Method]float64{}
	for seed := range uint64(3) {
		d := newDice(seed)
		truth := d.normal(k, p, 1)
		fleet := eachSite(sites, func(int) *mat.Dense { return d.draw(n, math.Sqrt(0.3), truth) })
		for _, method := range []pca.Method{pca.LRC, pca.LRCPaper, pca.Pooled} {
			errorOf[method] += spanGap(fitted(t, fleet, pca.Settings{Method: method, Rank: k, NoCenter: true}).Components, spanOf(t, truth))
		}
	}
	return map[pca.Method]float64{pca.LRC: errorOf[pca.LRC] / errorOf[pca.Pooled], pca.LRCPaper: errorOf[pca.LRCPaper] / errorOf[pca.Pooled]}
}

func TestLRCHasPooledPCAsErrorOnIdenticalSites(t *testing.T) {
	skipIfShort(t)
	errorOf := errorsOnIdenticalSites(t, 50, 1000)
	t.Logf("errors over pooled PCA's: %v", errorOf)
	if errorOf[pca.LRC] > 1.02 || errorOf[pca.LRCPaper] > 1.02 {
		t.Error("want at most 1.02")
	}
}

func TestCompareMeasuresAKnownError(t *testing.T) {
	// The variances are 8 and 2, and the model is 30 degrees off.
	sites := []*mat.Dense{mat.NewDense(4, 2, []float64{4, 0, -4, 0, 0, 2, 0, -2})}
	m := fitted(t, sites, pca.Settings{Rank: 1})
	m.Components[0], m.Eigenvalues[0] = []float64{math.Sqrt(0.75), 0.5}, 10
	c := compared(t, m, fleetOf(t, sites, pca.Settings{Method: pca.Pooled}))
	wantClose(t, "comparison", []float64{c.Captured, c.Distance, c.EigenvalueError}, []float64{6.5 / 8, math.Sqrt(0.5), 0.25}, 1e-12)
	if _, err := pca.Compare(m, fleetOf(t, sites, pca.Settings{})); err == nil {
		t.Error("compared with a fleet that is not pooled")
	}
}
