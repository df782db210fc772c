// Package kernel holds the dense float64 loops that every row passes through.
// Matrices are row-major.
package kernel

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
)

// Summarize stores each column's mean, minimum and maximum, and reports whether
// every cell is finite.
func Summarize(rows []float64, p int, mean, lo, hi []float64) (finite bool) {
	n := len(rows) / p
	if n == 0 {
		return true
	}
	clear(mean[:p])
	copy(lo, rows[:p])
	copy(hi, rows[:p])
	for row := range slices.Chunk(rows, p) {
		for j, x := range row {
			if math.IsNaN(x - x) {
				return false
			}
			mean[j] += x - rows[j]
			lo[j], hi[j] = min(lo[j], x), max(hi[j], x)
		}
	}
	for j := range p {
		mean[j] = rows[j] + mean[j]/float64(n)
	}
	return true
}

func standardize(rows []float64, p int, center, scale []float64) []float64 {
	z := slices.Clone(rows)
	for i := range z {
		if center != nil {
			z[i] -= center[i%p]
		}
		if scale != nil {
			z[i] *= scale[i%p]
		}
	}
	return z
}

// Scatter adds Z'Z to the upper triangle of s, where Z = (rows-center)*scale.
func Scatter(s []float64, p int, rows, center, scale []float64) {
	blas64.Implementation().Dsyrk(blas.Upper, blas.Trans, p, len(rows)/p, 1, standardize(rows, p, center, scale), p, 1, s, p)
}

// Mul stores a (m x k) times b (k x n) in dst.
func Mul(dst, a, b []float64, m, k, n int) {
	blas64.Implementation().Dgemm(blas.NoTrans, blas.NoTrans, m, n, k, 1, a, max(k, 1), b, max(n, 1), 0, dst, max(n, 1))
}

// MulTransA is Mul with a stored as k x m.
func MulTransA(dst, a, b []float64, m, k, n int) {
	blas64.Implementation().Dgemm(blas.Trans, blas.NoTrans, m, n, k, 1, a, max(m, 1), b, max(n, 1), 0, dst, max(n, 1))
}

// MulTransB is Mul with b stored as n x k.
func MulTransB(dst, a, b []float64, m, k, n int) {
	blas64.Implementation().Dgemm(blas.NoTrans, blas.Trans, m, n, k, 1, a, max(k, 1), b, max(k, 1), 0, dst, max(n, 1))
}

// Projection takes rows to their scores on a basis.
type Projection struct {
	center, scale, basis []float64
	k                    int
}

// NewProjection prepares the scores of z = (row-center)*scale on basis.
func NewProjection(center, scale []float64, basis [][]float64) *Projection {
	return &Projection{slices.Clone(center), slices.Clone(scale), slices.Concat(basis...), len(basis)}
}

// Apply stores each row's K scores and its |z|^2.
func (pr *Projection) Apply(rows, scores, norms []float64) {
	p := len(pr.center)
	z := standardize(rows, p, pr.center, pr.scale)
	MulTransB(scores, z, pr.basis, len(rows)/p, p, pr.k)
	for i := range len(rows) / p {
		norms[i] = blas64.Implementation().Ddot(p, z[i*p:], 1, z[i*p:], 1)
	}
}
