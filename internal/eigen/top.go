// Package eigen finds the leading eigenpairs of a covariance matrix.
package eigen

import (
	"errors"

	"gonum.org/v1/gonum/mat"
)

// Top returns the r largest eigenvalues of the symmetric p x p matrix a, in
// descending order, and their unit eigenvectors.
func Top(a []float64, p, r int, _ [][]float64) (values []float64, vectors [][]float64, err error) {
	var e mat.EigenSym
	if !e.Factorize(mat.NewSymDense(p, a[:p*p]), true) {
		return nil, nil, errors.New("eigen: no convergence")
	}
	var v mat.Dense
	e.VectorsTo(&v)
	all := e.RawValues()
	for i := range min(r, p) {
		values = append(values, max(all[p-1-i], 0))
		vectors = append(vectors, mat.Col(nil, p-1-i, &v))
	}
	return values, vectors, nil
}
