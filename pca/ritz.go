package pca

import (
	"fmt"

	"gonum.org/v1/gonum/floats"

	"github.com/eigenfleet/eigenfleet/internal/numeric/eigen"
)

const (
	// krylovSteps is how many products widen the basis in one round.
	krylovSteps = 3
	// refineRounds bounds the rounds that LRC spends on the Karcher directions,
	// and solveRounds those of a method that is defined as an eigenproblem.
	refineRounds = 4
	solveRounds  = 100
	// spareProbes is how many arbitrary vectors join any start, so that a
	// direction orthogonal to all of it is still found.
	spareProbes = 2
	// ritzTolerance is the residual, relative to its value, of a converged pair.
	ritzTolerance = 1e-9
)

// pairs holds approximate eigenpairs, the largest first.
type pairs struct {
	values  []float64
	vectors matrix
	images  matrix // the operator applied to vectors
}

// ritz returns the best count pairs of a in the span of start, widened by steps
// products with a. It returns as many as the span holds if that is fewer.
func ritz(a operator, start matrix, count, steps int) (pairs, error) {
	p := start.cols
	room := func() matrix { return matrix{0, p, make([]float64, 0, min(start.rows*(steps+1), p+start.rows)*p)} }
	basis := room().extend(start, p)
	newest := a(basis)
	images := room().followedBy(newest)
	for ; steps > 0 && newest.rows > 0; steps-- {
		basis = basis.extend(newest, p)
		newest = a(basis.slice(images.rows, basis.rows))
		images = images.followedBy(newest)
	}
	small := basis.inner(images)
	values, vectors, err := eigen.Top(small.data, small.rows, min(count, small.rows), nil)
	if err != nil {
		return pairs{}, fmt.Errorf("solving the projected covariance: %w", err)
	}
	rotation := matrixOf(vectors, small.rows)
	return pairs{values, rotation.times(basis), rotation.times(images)}, nil
}

// leading returns at least k+1 pairs of a, or all p. It repeats [ritz] from start
// until the first k have converged or the rounds are spent.
func leading(a operator, start matrix, k, rounds int) (best pairs, err error) {
	p := start.cols
	count := oversampled(k, p)
	start = start.head(count)
	start = stack(start, probes(count-start.rows+spareProbes, p))
	for range rounds {
		if best, err = ritz(a, start, count, krylovSteps); err != nil || best.converged(k) {
			break
		}
		start = best.vectors
	}
	return best, err
}

func (e pairs) converged(k int) bool {
	residual := make([]float64, e.vectors.cols)
	for i, value := range e.values[:k] {
		floats.AddScaledTo(residual, e.images.row(i), -value, e.vectors.row(i))
		if floats.Norm(residual, 2) > ritzTolerance*value+64*epsilon*e.values[0] {
			return false
		}
	}
	return true
}

// quotients returns the variance under a along each of the unit vectors.
func quotients(a operator, vectors matrix) []float64 {
	images, values := a(vectors), make([]float64, vectors.rows)
	for i := range values {
		values[i] = max(floats.Dot(vectors.row(i), images.row(i)), 0)
	}
	return values
}
