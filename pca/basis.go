package pca

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/eigenfleet/eigenfleet/internal/numeric/kernel"
)

// without returns a copy of a with the span of the orthonormal basis removed
// from each row.
func (a matrix) without(basis matrix) matrix {
	b := a.inner(basis).times(basis)
	floats.SubTo(b.data, a.data, b.data)
	return b
}

// extend appends to the orthonormal rows of a whatever is new in each candidate,
// until it has limit rows.
func (a matrix) extend(candidates matrix, limit int) matrix {
	if a.rows > 0 && a.cols > longVectors && candidates.rows > 1 {
		return a.extendByBlocks(candidates, limit)
	}
	return a.extendInTurn(candidates, limit)
}

func (a matrix) extendInTurn(candidates matrix, limit int) matrix {
	a.data = slices.Grow(a.data, len(candidates.data))
	for i := 0; i < candidates.rows && a.rows < min(limit, a.cols); i++ {
		grown := append(a.data, candidates.row(i)...)
		if a.orthonormalize(grown[len(a.data):]) {
			a.rows, a.data = a.rows+1, grown
		}
	}
	return a
}

// longVectors is the length from which a basis outgrows the cache.
const longVectors = 2048

// extendByBlocks is extend by block Gram-Schmidt, which reads a only a few times.
func (a matrix) extendByBlocks(candidates matrix, limit int) matrix {
	room := min(limit, a.cols) - a.rows
	fresh := newMatrix(0, a.cols).extendInTurn(candidates.without(a), room)
	for range 3 {
		along := fresh.inner(a)
		if floats.Norm(along.data, 2) < 1e-13 {
			return a.followedBy(fresh)
		}
		small := floats.Norm(along.data, 2) < 1e-8 // so that taking it off leaves them orthonormal
		floats.Scale(-1, along.data)
		if kernel.MulAdd(fresh.data, along.data, a.data, fresh.rows, a.rows, a.cols); small {
			return a.followedBy(fresh)
		}
		fresh = newMatrix(0, a.cols).extendInTurn(fresh, room)
	}
	return a.extendInTurn(fresh, limit)
}

// orthonormalize makes v a unit vector orthogonal to a's rows, and reports
// whether it could. A pass that removes little proves the result accurate.
func (a matrix) orthonormalize(v []float64) bool {
	length := floats.Norm(v, 2)
	for pass := 0; pass < 3 && length > minSpread; pass++ {
		floats.Scale(1/length, v)
		for i := range a.rows {
			floats.AddScaled(v, -floats.Dot(a.row(i), v), a.row(i))
		}
		if length = floats.Norm(v, 2); length > 0.5 {
			floats.Scale(1/length, v)
			return true
		}
	}
	return false
}
