package pca_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/eigenfleet/eigenfleet/internal/numeric/kernel"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pca"
)

// dice makes seeded test data. A site's rows are a matrix.
type dice struct{ *rand.Rand }

func newDice(seed uint64) dice { return dice{rand.New(rand.NewPCG(seed, 7))} }

func (d dice) normal(n, p int, spread float64) *mat.Dense {
	values := make([]float64, n*p)
	for i := range values {
		values[i] = spread * d.NormFloat64()
	}
	return mat.NewDense(n, p, values)
}

// loadings returns k directions whose variances fall from first by ratio.
func (d dice) loadings(k, p int, first, ratio float64) *mat.Dense {
	l := d.normal(k, p, 1)
	for i := range k {
		row := l.RawRowView(i)
		floats.Scale(math.Sqrt(first*math.Pow(ratio, float64(i)))/floats.Norm(row, 2), row)
	}
	return l
}

// draw returns n rows: normal scores on each set of loadings, plus white noise.
func (d dice) draw(n int, noise float64, loadings ...*mat.Dense) *mat.Dense {
	_, p := loadings[0].Dims()
	rows, part := d.normal(n, p, noise), make([]float64, n*p)
	for _, l := range loadings {
		k, _ := l.Dims()
		kernel.Mul(part, cells(d.normal(n, k, 1)), cells(l), n, k, p)
		floats.Add(cells(rows), part)
	}
	return rows
}

// alike returns sites that share k strong directions.
func (d dice) alike(sites, n, p, k int) []*mat.Dense {
	shared := d.loadings(k, p, 4*float64(p), 0.6)
	return eachSite(sites, func(int) *mat.Dense { return d.draw(n, 0.5, shared) })
}

func eachSite(count int, rows func(m int) *mat.Dense) (sites []*mat.Dense) {
	for m := range count {
		sites = append(sites, rows(m))
	}
	return sites
}

func cells(rows *mat.Dense) []float64 { return rows.RawMatrix().Data }

func widthOf(rows *mat.Dense) int { return rows.RawMatrix().Cols }

// mapped returns a copy of rows with f applied to each cell, given its column.
func mapped(rows *mat.Dense, f func(j int, x float64) float64) *mat.Dense {
	out := mat.DenseCopyOf(rows)
	for i, x := range cells(out) {
		cells(out)[i] = f(i%widthOf(rows), x)
	}
	return out
}

func mappedSites(sites []*mat.Dense, f func(j int, x float64) float64) []*mat.Dense {
	return eachSite(len(sites), func(m int) *mat.Dense { return mapped(sites[m], f) })
}

func gathered(sites []*mat.Dense) *mat.Dense {
	var all []float64
	for _, s := range sites {
		all = append(all, cells(s)...)
	}
	p := widthOf(sites[0])
	return mat.NewDense(len(all)/p, p, all)
}

func siteName(m int) string { return fmt.Sprintf("s%05d", m) }

func emptyFleet(t testing.TB, p int, s pca.Settings) *pca.Fleet {
	t.Helper()
	columns := make([]string, p)
	for j := range columns {
		columns[j] = fmt.Sprint("c", j+1)
	}
	f, err := pca.NewFleet(columns, s)
	testkit.Check(t, err)
	return f
}

func reportFrom(t testing.TB, m *pca.Moments, s pca.Settings) *pca.Report {
	t.Helper()
	r, err := m.Report(s)
	testkit.Check(t, err)
	testkit.Check(t, r.Validate())
	return r
}

func reportOn(t testing.TB, rows *mat.Dense, s pca.Settings) *pca.Report {
	t.Helper()
	m := pca.NewMoments(widthOf(rows))
	m.SetHalfLife(s.HalfLife)
	testkit.Check(t, m.Add(cells(rows)))
	return reportFrom(t, m, s)
}

func fleetOf(t testing.TB, sites []*mat.Dense, s pca.Settings) *pca.Fleet {
	t.Helper()
	f := emptyFleet(t, widthOf(sites[0]), s)
	for m, rows := range sites {
		testkit.Check(t, f.Put(siteName(m), reportOn(t, rows, s)))
	}
	return f
}

func modelFrom(t testing.TB, f *pca.Fleet) *pca.Model {
	t.Helper()
	m, err := f.Model()
	testkit.Check(t, err)
	return m
}

func fitted(t testing.TB, sites []*mat.Dense, s pca.Settings) *pca.Model {
	t.Helper()
	return modelFrom(t, fleetOf(t, sites, s))
}

// forEverySetting runs a subtest for each method, standardised and not.
func forEverySetting(t *testing.T, s pca.Settings, test func(t *testing.T, s pca.Settings)) {
	for _, s.Method = range pca.Methods() {
		for _, s.Standardize = range []bool{false, true} {
			t.Run(fmt.Sprintf("%s/standardize=%t", s.Method, s.Standardize), func(t *testing.T) { test(t, s) })
		}
	}
}

// textbookCovariance is the slow reference: two passes over all rows.
func textbookCovariance(rows *mat.Dense, s pca.Settings) *mat.SymDense {
	n, p := rows.Dims()
	z := mat.NewDense(p, n, nil)
	for j := range p {
		column := mat.Col(z.RawRowView(j), j, rows)
		if !s.NoCenter {
			floats.AddConst(-column[0], column)
			floats.AddConst(-floats.Sum(column)/float64(n), column)
		}
		if spread := floats.Norm(column, 2) / math.Sqrt(float64(n)); s.Standardize && spread > 0 {
			floats.Scale(1/spread, column)
		}
	}
	var c mat.SymDense
	c.SymOuterK(1/float64(n), z)
	return &c
}

// textbookPairs returns all eigenpairs of a, the largest first.
func textbookPairs(t testing.TB, a mat.Symmetric) (values []float64, vectors [][]float64) {
	t.Helper()
	var e mat.EigenSym
	if !e.Factorize(a, true) {
		t.Fatal("the reference eigensolver failed")
	}
	var v mat.Dense
	e.VectorsTo(&v)
	for i, value := range slices.Backward(e.Values(nil)) {
		values, vectors = append(values, value), append(vectors, mat.Col(nil, i, &v))
	}
	return values, vectors
}

// spanOf returns an orthonormal basis of the loadings' span.
func spanOf(t testing.TB, loadings *mat.Dense) [][]float64 {
	t.Helper()
	var covariance mat.SymDense
	covariance.SymOuterK(1, loadings.T())
	_, vectors := textbookPairs(t, &covariance)
	return vectors[:loadings.RawMatrix().Rows]
}

func asRows(vectors [][]float64) *mat.Dense {
	return mat.NewDense(len(vectors), len(vectors[0]), slices.Concat(vectors...))
}

// spanGap returns the Frobenius distance between the projectors onto two sets of
// orthonormal vectors.
func spanGap(a, b [][]float64) float64 {
	outside := func(a, b *mat.Dense) float64 {
		var along, rest mat.Dense
		along.Mul(a, b.T())
		rest.Mul(&along, b)
		return floats.Distance(cells(a), cells(&rest), 2)
	}
	return math.Hypot(outside(asRows(a), asRows(b)), outside(asRows(b), asRows(a)))
}

// wantClose fails unless got is within tolerance times want's largest entry.
func wantClose(t testing.TB, what string, got, want []float64, tolerance float64) {
	t.Helper()
	if len(got) != len(want) {
		t.Fatalf("%s: %d values, want %d", what, len(got), len(want))
	}
	limit := tolerance * floats.Norm(want, math.Inf(1))
	for i := range want {
		if !(math.Abs(got[i]-want[i]) <= limit) {
			t.Fatalf("%s: value %d is %v, want %v within %.2g", what, i, got[i], want[i], limit)
		}
	}
}

func wantSameSpan(t testing.TB, got, want [][]float64, tolerance float64) {
	t.Helper()
	if gap := spanGap(got, want); !(gap <= tolerance) {
		t.Fatalf("the eigenspaces are %.3g apart, want at most %.3g", gap, tolerance)
	}
}

func wantSameModel(t testing.TB, got, want *pca.Model, tolerance float64) {
	t.Helper()
	if got.Rows != want.Rows || got.Sites != want.Sites {
		t.Fatalf("%d rows at %d sites, want %d at %d", got.Rows, got.Sites, want.Rows, want.Sites)
	}
	wantClose(t, "mean", got.Mean, want.Mean, tolerance)
	wantClose(t, "scale", got.Scale, want.Scale, tolerance)
	wantClose(t, "eigenvalues", got.Eigenvalues, want.Eigenvalues, tolerance)
	wantClose(t, "residual", got.Residual.Columns, want.Residual.Columns, 100*tolerance)
	wantSameSpan(t, got.Components, want.Components, tolerance)
}

// wantPooledPCA fails unless m is the textbook PCA of the sites' rows.
func wantPooledPCA(t testing.TB, m *pca.Model, sites []*mat.Dense, s pca.Settings, tolerance float64) {
	t.Helper()
	values, vectors := textbookPairs(t, textbookCovariance(gathered(sites), s))
	k := len(m.Eigenvalues)
	wantClose(t, "eigenvalues", m.Eigenvalues, values[:k], tolerance)
	wantClose(t, "total variance", []float64{m.TotalVariance}, []float64{floats.Sum(values)}, tolerance)
	wantSameSpan(t, m.Components, vectors[:k], tolerance)
}

func warns(m *pca.Model, text string) bool {
	return slices.ContainsFunc(m.Warnings, func(w string) bool { return strings.Contains(w, text) })
}

func wantWarning(t testing.TB, m *pca.Model, text string) {
	t.Helper()
	if !warns(m, text) {
		t.Fatalf("no warning has %q: %q", text, m.Warnings)
	}
}

func skipIfShort(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("number-heavy")
	}
}
