package experiment

import (
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/manifold"
	"github.com/eigenfleet/eigenfleet/pca"
)

// results holds the curves of a run, by figure and by name.
type results map[string]map[string]Curve

func run(t *testing.T, e Experiment) results {
	t.Helper()
	if testing.Short() {
		t.Skip("a simulation")
	}
	figures, err := e.Run(t.Context(), 1, func() {})
	testkit.Check(t, err)
	r := results{}
	for _, f := range figures {
		r[f.Name] = map[string]Curve{}
		for _, c := range f.Curves {
			r[f.Name][c.Name] = c
		}
	}
	return r
}

func (c Curve) at(x float64) float64 { return c.Error[slices.Index(c.X, x)] }

func within(t *testing.T, what string, got, low, high float64) {
	t.Helper()
	t.Logf("%s: %.4f", what, got)
	if !(low <= got && got <= high) {
		t.Errorf("%s is not between %g and %g", what, low, high)
	}
}

func TestTheorem31(t *testing.T) {
	r := run(t, intrinsic{sizes: []int{100, 200, 400}, counts: []int{30, 90, 270}}.experiment(12))
	bySize := r[intrinsicSize]

	t.Run("error falls as the root of M", func(t *testing.T) {
		for name, c := range bySize {
			within(t, "slope at "+name, c.Slope(), -0.55, -0.45)
		}
	})
	t.Run("error grows with p", func(t *testing.T) {
		for _, m := range []float64{30, 90, 270} {
			if errs := []float64{bySize["p = 100"].at(m), bySize["p = 200"].at(m), bySize["p = 400"].at(m)}; !slices.IsSorted(errs) {
				t.Errorf("at M = %g the errors are %v", m, errs)
			}
		}
	})
	t.Run("LRC beats the Euclidean mean", func(t *testing.T) {
		lrc, euclidean := r[intrinsicMeans][karcherCurve], r[intrinsicMeans][euclideanCurve]
		within(t, "LRC's error at M = 270", lrc.at(270), 7, 9)
		within(t, "the Euclidean error at M = 270", euclidean.at(270), 17.5, 22.5)
		for _, m := range lrc.X {
			within(t, "LRC over Euclidean", lrc.at(m)/euclidean.at(m), 0, 1)
		}
	})
}

// linearTerm returns E − N·f(E₁), the paper's first-order change in the reduced
// Cholesky factor N when E is added to it. With R and E₁ their top K rows, f(E₁)
// is the skew-symmetric matrix that agrees with R⁻¹E₁ above the diagonal.
func linearTerm(t *testing.T, n, e *mat.Dense) *mat.Dense {
	var solved, term mat.Dense
	testkit.Check(t, solved.Solve(n.Slice(0, rank, 0, rank), e.Slice(0, rank, 0, rank)))
	skew := mat.NewDense(rank, rank, nil)
	for j := range rank {
		for i := range j {
			skew.Set(i, j, solved.At(i, j))
			skew.Set(j, i, -solved.At(i, j))
		}
	}
	term.Mul(n, skew)
	term.Sub(e, &term)
	return &term
}

// remainderSlope averages the m matrices (N+εE)(N+εE)ᵀ of size p, each given by
// a rotated factor, and returns the power of ε at which the largest entry that
// the linear term leaves unexplained shrinks.
func remainderSlope(t *testing.T, p, m int) float64 {
	var remainders Curve
	for _, epsilon := range []float64{1e-3, 1e-4, 1e-5} {
		rng := rand.New(rand.NewPCG(1, 0))
		signal, err := manifold.FromFactor(gaussian(rng, p, rank, 1), nil)
		testkit.Check(t, err)
		var qr mat.QR
		var rotation mat.Dense
		qr.Factorize(gaussian(rng, rank, rank, 1))
		qr.QTo(&rotation)

		n, meanNoise := signal.Factor(), mat.NewDense(p, rank, nil)
		points := make([]*manifold.Point, m)
		for i := range points {
			f := gaussian(rng, p, rank, epsilon*epsilon)
			meanNoise.Apply(func(i, j int, v float64) float64 { return v + f.At(i, j)/float64(m) }, meanNoise)
			f.Add(f, n)
			f.Mul(f, &rotation)
			points[i], err = manifold.FromFactor(f, nil)
			testkit.Check(t, err)
		}
		mean, err := manifold.Mean(points, nil)
		testkit.Check(t, err)
		remainder := mean.Factor()
		remainder.Sub(remainder, n)
		remainder.Sub(remainder, linearTerm(t, n, meanNoise))
		remainders.X = append(remainders.X, epsilon)
		remainders.Error = append(remainders.Error, max(mat.Max(remainder), -mat.Min(remainder)))
	}
	return remainders.Slope()
}

func TestLemma32RemainderIsQuadratic(t *testing.T) {
	within(t, "slope", remainderSlope(t, rank, 1), 1.98, 2.02)
}

func TestTheorem33RemainderIsQuadratic(t *testing.T) {
	within(t, "slope", remainderSlope(t, size, 20), 1.98, 2.02)
}

func TestSection43FindIndexRescuesDegenerateColumns(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 0))
	d := population{gaussian(rng, size, rank, 1), 0}
	for i := 1; i < rank; i++ {
		d.factor.SetRow(i, d.factor.RawRowView(0))
	}
	reports, err := d.reports(rng, 1000, pca.LRCPaper)
	testkit.Check(t, err)
	var f mat.Dense
	f.Mul(mat.NewDense(rank, size, slices.Concat(reports[0].Eigenvectors[:rank]...)).T(), mat.NewDiagDense(rank, reports[0].Eigenvalues[:rank]))

	_, err = manifold.FromFactor(&f, nil)
	if off, ok := errors.AsType[*manifold.OffManifoldError](err); !ok || off.Defect != manifold.DependentAnchor || off.Anchor != 1 {
		t.Errorf("anchored on the first columns: got %v", err)
	}

	anchors, err := manifold.FindIndex(&f)
	testkit.Check(t, err)
	x, err := manifold.FromFactor(&f, anchors)
	testkit.Check(t, err)
	within(t, "error in the matrix", gap(x.Factor(), &f), 0, 1e-9)

	fleets, err := newFleets([]pca.Method{pca.LRCPaper})
	testkit.Check(t, err)
	testkit.Check(t, fleets[0].Put("site", reports[0]))
	model, err := fleets[0].Model()
	testkit.Check(t, err)
	within(t, "error in lrc-paper's eigenspace", d.projectorError(model), 0, 1e-9)
}

func TestSection52(t *testing.T) {
	r := run(t, dpca{rows: []int{500, 1000, 2500}, sites: []int{50, 100, 200}}.experiment(4))
	for _, method := range pca.Methods() {
		within(t, string(method)+": slope in n", r[dpcaRows][string(method)].Slope(), -0.55, -0.45)
		within(t, string(method)+": slope in M", r[dpcaSites][string(method)].Slope(), -0.55, -0.45)
	}
	pooled := r[dpcaRows][string(pca.Pooled)].at(1000)
	for _, method := range []pca.Method{pca.LRC, pca.LRCPaper} {
		within(t, string(method)+" over pooled", r[dpcaRows][string(method)].at(1000)/pooled, 0, 1.02)
	}
}

func TestSection53(t *testing.T) {
	r := run(t, extrinsic{counts: []int{100}, variances: []float64{0, 0.1, 0.7}}.experiment(4))
	ratio := func(figure string, x float64) float64 {
		return r[figure][karcherCurve].at(x) / r[figure][euclideanCurve].at(x)
	}
	t.Run("comparable at small intrinsic noise", func(t *testing.T) {
		within(t, "LRC over Euclidean at σ² = 0", ratio(extrinsicNoise, 0), 0.5, 2)
		within(t, "LRC over Euclidean at σ² = 0.1", ratio(extrinsicNoise, 0.1), 0.5, 2)
	})
	t.Run("LRC wins at large", func(t *testing.T) {
		within(t, "LRC over Euclidean at σ² = 0.5, M = 100", ratio(extrinsicCount, 100), 0, 0.9)
		within(t, "LRC over Euclidean at σ² = 0.7", ratio(extrinsicNoise, 0.7), 0, 0.9)
	})
}
