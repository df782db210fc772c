package baseline

import (
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/eigenfleet/eigenfleet/internal/numeric/kernel"
)

// leastVariance is added to every variance of standardised columns, so that one
// which is a copy of another, or perfectly predictable, has room for rounding.
const leastVariance = 1e-4

// A whitener measures vectors against a covariance Σ.
type whitener struct {
	n         int
	precision []float64     // Σ⁻¹
	product   kernel.Linear // the same
	gain      []float64     // 1/√Σjj
	alone     []float64     // 1/Σ⁻¹jj: the variance of a column, given the others
}

// newWhitener takes the lower triangle of the n x n covariance of standardised
// columns, which it overwrites, and shrinks it to (Σ + shrink·diag Σ)/(1 + shrink). It costs O(n³).
func newWhitener(covariance []float64, n int, shrink float64) whitener {
	w := whitener{n: n, precision: make([]float64, n*n), gain: make([]float64, n), alone: make([]float64, n)}
	for i := range n {
		row := covariance[i*n:][:n]
		floats.Scale(1/(1+shrink), row[:i])
		row[i] = max(row[i], 0) + leastVariance
		w.gain[i] = 1 / math.Sqrt(row[i])
		clear(row[i+1:])
	}
	factor, ok := lapack64.Potrf(blas64.Symmetric{N: n, Stride: n, Data: covariance, Uplo: blas.Lower})
	if !ok || !lapack64.Trtri(factor) {
		// Only rounding can do this. The columns then count as independent.
		clear(covariance)
		for i, gain := range w.gain {
			covariance[i*n+i] = gain
		}
	}
	// With Σ = LLᵀ, the lower triangle now holds L⁻¹.
	kernel.MulTransA(w.precision, covariance, covariance, n, n, n)
	w.product = kernel.NewLinear(w.precision, n, n)
	for j := range n {
		w.alone[j] = 1 / w.precision[j*n+j]
	}
	return w
}

// surprises returns the squared Mahalanobis distance of x and the largest surprise,
// and stores every column's in each. A column's surprise is how far the distance
// falls if that cell alone is rebuilt from the others.
func (w *whitener) surprises(each, x []float64) (distance, worst float64) {
	w.product.Apply(each, x)
	each, x = each[:len(w.alone)], x[:len(w.alone)]
	for j, variance := range w.alone {
		y := each[j]
		distance += y * x[j]
		each[j] = y * y * variance
		if each[j] > worst {
			worst = each[j]
		}
	}
	return distance, worst
}

// tie returns the share of column j's variance that the other columns explain.
func (w *whitener) tie(j int) float64 { return 1 - w.gain[j]*w.gain[j]*w.alone[j] }

// complete replaces the entries of x at gaps with their conditional means given
// the others, which is also where the distance is least.
func (w *whitener) complete(x []float64, gaps []int) {
	m := len(gaps)
	for _, j := range gaps {
		x[j] = 0
	}
	system, right := make([]float64, 0, m*m), make([]float64, m)
	for a, i := range gaps {
		row := w.precision[i*w.n:][:w.n]
		right[a] = -floats.Dot(row, x)
		for _, j := range gaps {
			system = append(system, row[j])
		}
	}
	factor, ok := lapack64.Potrf(blas64.Symmetric{N: m, Stride: m, Data: system, Uplo: blas.Lower})
	if !ok {
		return
	}
	lapack64.Potrs(factor, blas64.General{Rows: m, Cols: 1, Stride: 1, Data: right})
	for a, j := range gaps {
		x[j] = right[a]
	}
}
