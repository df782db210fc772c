// Package eigen finds the leading eigenpairs of a covariance matrix.
//
// The method is block Lanczos with two vectors a block and full
// reorthogonalisation. A report asks for pairs that lie deep in a flat noise
// spectrum, where subspace iteration needs several times the arithmetic, and
// two vectors cost no more memory traffic than one.
//
// A block of two sees at most two copies of a repeated eigenvalue, and resolves
// nothing below the rounding error of the largest columns. In either case the
// pairs that are certain are locked, and the search starts again in their
// orthogonal complement.
package eigen

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/mat"
)

const (
	epsilon = 0x1p-52

	// maxResidual bounds |A v - lambda v| for every pair that the iteration
	// returns, relative to the largest eigenvalue.
	maxResidual = 1e-11
)

// ErrNotFinite is returned for a matrix that holds a NaN or an infinity.
var ErrNotFinite = errors.New("eigen: the matrix is not finite")

var solvers = sync.Pool{New: func() any { return new(solver) }}

// Top returns the min(r, p) largest eigenvalues of the positive semidefinite
// p x p matrix a, in descending order, and orthonormal eigenvectors for them.
// It reads only the upper triangle of a and changes nothing. Eigenvalues that
// rounding made negative are returned as 0.
//
// warm may hold the vectors of an earlier answer, in any number. They can
// shorten the search but do not confine it. The same arguments always give the
// same result.
//
// Residuals are checked against a, and if one exceeds 1e-11 of the largest
// eigenvalue the answer comes from a dense O(p^3) decomposition instead.
func Top(a []float64, p, r int, warm [][]float64) (values []float64, vectors [][]float64, err error) {
	if p < 0 || r < 0 || len(a) < p*p {
		return nil, nil, fmt.Errorf("eigen: cannot take %d pairs of order %d from %d values", r, p, len(a))
	}
	if r = min(r, p); r == 0 {
		return nil, nil, nil
	}
	s := solvers.Get().(*solver)
	defer solvers.Put(s)
	s.reset(a, p)
	pairs, ok := s.top(r, warm)
	if !ok {
		if pairs, err = dense(a, p, r, s.factor); err != nil {
			return nil, nil, err
		}
	}
	values, vectors = make([]float64, r), make([][]float64, r)
	for i, pair := range pairs {
		values[i], vectors[i] = max(pair.value, 0)/s.factor, pair.vector[:p:p]
	}
	return values, vectors, nil
}

// An eigenpair belongs to the scaled matrix. Its vector may be padded.
type eigenpair struct {
	value  float64
	vector []float64
}

// dense returns the leading pairs of factor*a from a full decomposition.
func dense(a []float64, p, r int, factor float64) ([]eigenpair, error) {
	scaled := mat.NewSymDense(p, nil)
	for i := range p {
		for j := i; j < p; j++ {
			x := factor * a[i*p+j]
			if !isFinite(x) {
				return nil, ErrNotFinite
			}
			scaled.SetSym(i, j, x)
		}
	}
	var all mat.EigenSym
	if !all.Factorize(scaled, true) {
		return nil, errors.New("eigen: the dense decomposition did not converge")
	}
	pairs := make([]eigenpair, p)
	for i, value := range all.RawValues() {
		pairs[i] = eigenpair{value, mat.Col(nil, i, all.RawQ())}
	}
	slices.Reverse(pairs)
	return pairs[:r], nil
}

func isFinite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }
