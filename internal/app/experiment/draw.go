package experiment

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/eigenfleet/eigenfleet/internal/numeric/kernel"
	"github.com/eigenfleet/eigenfleet/manifold"
	"github.com/eigenfleet/eigenfleet/pca"
)

// gaussian draws a matrix of independent normal entries.
func gaussian(rng *rand.Rand, rows, columns int, variance float64) *mat.Dense {
	entries := make([]float64, rows*columns)
	for i := range entries {
		entries[i] = math.Sqrt(variance) * rng.NormFloat64()
	}
	return mat.NewDense(rows, columns, entries)
}

// drawSignal draws the matrix that sections 5.1 and 5.3 estimate. Its
// eigenpairs are the leading singular pairs of a p×p Gaussian matrix.
func drawSignal(rng *rand.Rand, p int) (*manifold.Point, error) {
	g := newGram(p)
	g.add(gaussian(rng, p, p, 1))
	squares, vectors, err := g.top()
	if err != nil {
		return nil, err
	}
	for j, square := range squares {
		squares[j] = math.Sqrt(square)
	}
	return manifold.FromFactor(factor(squares, vectors), nil)
}

// perturb draws from the intrinsic model: it adds normal noise to every free
// entry of the log-Cholesky factor of signal, whose anchors are its first rows.
func perturb(rng *rand.Rand, signal *manifold.Point, variance float64) (*manifold.Point, error) {
	p, k := signal.Dims()
	noise := gaussian(rng, p, k, variance)
	for j := range k {
		clear(noise.RawRowView(j)[j+1:])
	}
	return manifold.Exp(signal, noise)
}

// population is the normal distribution with mean 0 and covariance FFᵀ + noise·I.
type population struct {
	factor *mat.Dense
	noise  float64
}

// sample returns p+K rows, row-major, whose second moments are distributed
// exactly as those of n ≥ p+K independent draws.
//
// A draw is [F √noise·I]z for a standard normal z of length p+K. By Bartlett's
// decomposition, n such z have the scatter of a triangle with chi-distributed
// diagonal and normal entries above it, whose rows therefore stand in for them.
func (d population) sample(rng *rand.Rand, n int) []float64 {
	p, k := d.factor.Dims()
	count := p + k
	gain, deviation := math.Sqrt(float64(count)/float64(n)), math.Sqrt(d.noise)
	rows, z := make([]float64, count*p), make([]float64, count)
	for i := range count {
		clear(z)
		z[i] = gain * math.Sqrt(distuv.ChiSquared{K: float64(n - i), Src: rng}.Rand())
		for j := i + 1; j < count; j++ {
			z[j] = gain * rng.NormFloat64()
		}
		row := rows[i*p : (i+1)*p]
		if i < k {
			kernel.Mul(row, d.factor.RawMatrix().Data, z[:k], p, k, 1)
		}
		for j := range row {
			row[j] += deviation * z[k+j]
		}
	}
	return rows
}

// reports draws a site of n rows and returns its report for each method.
func (d population) reports(rng *rand.Rand, n int, methods ...pca.Method) ([]*pca.Report, error) {
	p, _ := d.factor.Dims()
	moments := pca.NewMoments(p)
	if err := moments.Add(d.sample(rng, n)); err != nil {
		return nil, err
	}
	reports := make([]*pca.Report, len(methods))
	for i, method := range methods {
		report, err := moments.Report(settings(method))
		if err != nil {
			return nil, err
		}
		report.Rows, report.Weight = int64(n), float64(n)
		reports[i] = report
	}
	return reports, nil
}

// settings follows the paper, which knows that the mean is zero.
func settings(method pca.Method) pca.Settings {
	return pca.Settings{Method: method, Rank: rank, NoCenter: true}
}
