package pca

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Comparison measures a model against pooled PCA of the same rank.
type Comparison struct {
	// Captured is the variance along the model's components over that along
	// pooled PCA's: at most 1.
	Captured float64 `json:"captured"`
	// Distance is the Frobenius norm of the difference of the two projectors,
	// from 0 to √(2K).
	Distance float64 `json:"distance"`
	// EigenvalueError is the largest relative error of an eigenvalue.
	EigenvalueError float64 `json:"eigenvalue_error"`
}

// Compare measures m against a fleet that holds the same rows under the method
// Pooled, centred and standardised as m was. The fleet's rank plays no part.
func Compare(m *Model, pooled *Fleet) (Comparison, error) {
	if pooled.settings.method() != Pooled {
		return Comparison{}, fmt.Errorf("the fleet to compare with has method %s, not %s", pooled.settings.method(), Pooled)
	}
	space := newEigenspace(m, pooled.columns)
	if space == nil || !slices.Equal(slices.Sorted(slices.Values(m.Columns)), slices.Sorted(slices.Values(pooled.columns))) {
		return Comparison{}, errors.New("the model is invalid, or has other columns than the fleet")
	}
	v, err := pooled.snapshot()
	if err != nil {
		return Comparison{}, err
	}
	k := space.components.rows
	if k > len(v.columns) {
		return Comparison{}, fmt.Errorf("the model has rank %d, but only %d of the fleet's columns vary", k, len(v.columns))
	}
	u := space.on(v.columns)
	best, err := leading(v.covariance, u, k, solveRounds)
	if err != nil {
		return Comparison{}, err
	}
	exact := quotients(v.covariance, best.vectors.head(k))
	c := Comparison{
		Captured: min(floats.Sum(quotients(v.covariance, u))/floats.Sum(exact), 1),
		Distance: math.Sqrt2 * floats.Norm(best.vectors.head(k).without(u).data, 2),
	}
	for i, want := range exact {
		got := m.Eigenvalues[i] / v.unit / v.unit
		c.EigenvalueError = max(c.EigenvalueError, math.Abs(got-want)/max(want, noise*exact[0]))
	}
	return c, nil
}
