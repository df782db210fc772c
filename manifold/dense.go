package manifold

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

const (
	// denseTolerance stands in for factorTolerance when the factor came from a
	// dense matrix, where a pivot is the square root of a rounded difference.
	denseTolerance = 1e-6
	// remainderTolerance bounds the entries that K directions may leave
	// unexplained, relative to the matrix's largest.
	remainderTolerance = 1e-10
)

// FromDense returns the p×p PSD matrix a, of rank k, as a point. Nil anchors
// stand for the first k rows. It costs O(p²k).
//
// The error is an [*OffManifoldError] if a has another rank, has a negative
// eigenvalue, or has dependent rows at the anchors. Pivots are resolved to 1e-6
// of the largest, so prefer [FromFactor] when a factor is at hand.
func FromDense(a mat.Symmetric, k int, anchors []int) (*Point, error) {
	f, err := Factorize(a, k)
	if err != nil {
		return nil, err
	}
	return fromFactor(f, anchors, denseTolerance)
}

// Factorize returns a p×k factor F of the PSD matrix a = FFᵀ, such as
// [FindIndex] needs. It runs k steps of Cholesky's method with diagonal pivoting
// and checks that nothing remains, in O(p²k).
//
// The error is an [*OffManifoldError] unless a is PSD and of rank k.
func Factorize(a mat.Symmetric, k int) (*mat.Dense, error) {
	p := a.SymmetricDim()
	if err := checkRank(p, k); err != nil {
		return nil, err
	}
	largest, err := largestEntry(a)
	if err != nil {
		return nil, err
	}
	f, rank := pivotedCholesky(a, k, denseTolerance*denseTolerance*largest)
	for i := range p {
		for j := i; j < p; j++ {
			remainder := a.At(i, j) - floats.Dot(f.RawRowView(i), f.RawRowView(j))
			if !(math.Abs(remainder) <= remainderTolerance*largest) {
				return nil, &OffManifoldError{Defect: RankTooHigh, Rank: k, Anchor: -1}
			}
		}
	}
	if rank < k {
		return nil, &OffManifoldError{Defect: RankTooLow, Rank: k, Anchor: -1}
	}
	return f, nil
}

// pivotedCholesky fills the columns of a p×k factor until no diagonal entry of
// the remainder exceeds negligible, and returns how many it filled.
func pivotedCholesky(a mat.Symmetric, k int, negligible float64) (f *mat.Dense, rank int) {
	p := a.SymmetricDim()
	f = mat.NewDense(p, k, nil)
	diagonal := make([]float64, p)
	for i := range diagonal {
		diagonal[i] = a.At(i, i)
	}
	for j := range k {
		best := floats.MaxIdx(diagonal)
		if diagonal[best] <= negligible {
			return f, j
		}
		pivot, lead := math.Sqrt(diagonal[best]), f.RawRowView(best)[:j]
		for i := range p {
			row := f.RawRowView(i)
			row[j] = (a.At(i, best) - floats.Dot(row[:j], lead)) / pivot
			diagonal[i] -= row[j] * row[j]
		}
	}
	return f, k
}
