package manifold

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// factorTolerance is the size, relative to a factor's largest entry, at which a
// pivot cannot be told from rounding error.
const factorTolerance = 1e-12

// FromFactor returns the point FFᵀ for a p×K matrix f. Nil anchors stand for the
// first K rows. The result is the same for every factor of one matrix: signs and
// rotations of f's columns do not matter.
//
// It orthogonalises the anchor rows, f[anchors] = LQ, and rotates every row by
// Qᵀ. That costs O(pK²) and forms no p×p matrix.
//
// The error is an [*OffManifoldError] if a pivot is at most 1e-12 of f's largest
// entry.
func FromFactor(f mat.Matrix, anchors []int) (*Point, error) {
	return fromFactor(f, anchors, factorTolerance)
}

func fromFactor(f mat.Matrix, anchors []int, tolerance float64) (*Point, error) {
	p, k := f.Dims()
	anchors, err := anchorsFor(anchors, p, k)
	if err != nil {
		return nil, err
	}
	largest, err := largestEntry(f)
	if err != nil {
		return nil, err
	}
	floor := max(tolerance*largest, math.SmallestNonzeroFloat64)
	q, pivots := anchorBasis(f, anchors, floor)
	for j, pivot := range pivots {
		if pivot <= floor {
			return nil, &OffManifoldError{Defect: DependentAnchor, Rank: k, Anchor: anchors[j]}
		}
	}
	return rotate(f, q, anchors, pivots)
}

// FromFactorFloored is [FromFactor] for a matrix that may be on the manifold's
// edge or beyond it. The rank K is len(anchors), and f may have any positive
// number of columns. Where a pivot would fall short of floor, which is positive
// and in the units of f, that anchor's diagonal entry in FFᵀ is raised until the
// pivot equals floor.
//
// The result depends on FFᵀ alone, and continuously. Its matrix agrees with FFᵀ
// in the anchors' rows and columns, but for the raised entries; variance that is
// uncorrelated with every anchor is left out.
func FromFactorFloored(f mat.Matrix, anchors []int, floor float64) (*Point, error) {
	p, r := f.Dims()
	anchors, err := anchorsFor(anchors, p, len(anchors))
	if err != nil {
		return nil, err
	}
	if r == 0 {
		return nil, argumentError("the factor has no columns")
	}
	if !positive(floor) {
		return nil, argumentError("the floor %v is not positive and finite", floor)
	}
	if _, err := largestEntry(f); err != nil {
		return nil, err
	}
	q, pivots := anchorBasis(f, anchors, floor)
	return rotate(f, q, anchors, pivots)
}

// anchorBasis orthonormalises the anchor rows of the p×r matrix f, in order, and
// returns the K×r basis and the pivots.
//
// It works on the rows of [f D], where the diagonal D is zero but for what each
// pivot lacks of floor. Gram-Schmidt suits that, since D's entry is known only
// when its row is reached; a second pass makes it as accurate as Householder.
func anchorBasis(f mat.Matrix, anchors []int, floor float64) (q mat.Matrix, pivots []float64) {
	_, r := f.Dims()
	k := len(anchors)
	basis := mat.NewDense(k, r+k, nil)
	pivots = make([]float64, k)
	for j, a := range anchors {
		v := basis.RawRowView(j)[:r+j+1]
		mat.Row(v[:r], a, f)
		for range 2 {
			for i := range j {
				u := basis.RawRowView(i)[:len(v)]
				floats.AddScaled(v, -floats.Dot(u, v), u)
			}
		}
		length := floats.Norm(v, 2)
		pivots[j] = max(length, floor)
		for i := range v {
			v[i] /= pivots[j]
		}
		share := length / pivots[j]
		v[r+j] = math.Sqrt((1 - share) * (1 + share))
	}
	return basis.Slice(0, k, 0, r), pivots
}

// rotate returns the point with factor fQᵀ, its anchors' triangle made exact.
func rotate(f, q mat.Matrix, anchors []int, pivots []float64) (*Point, error) {
	var n mat.Dense
	n.Mul(f, q.T())
	for j, a := range anchors {
		row := n.RawRowView(a)
		row[j] = math.Log(pivots[j])
		clear(row[j+1:])
	}
	return newPoint(n.RawMatrix().Data, anchors)
}

// largestEntry returns the largest magnitude in m, or an error if an entry is
// not finite.
func largestEntry(m mat.Matrix) (float64, error) {
	rows, columns := m.Dims()
	row := make([]float64, columns)
	var largest float64
	for i := range rows {
		for j, v := range mat.Row(row, i, m) {
			if !finite(v) {
				return 0, argumentError("entry (%d, %d) is %v", i, j, v)
			}
			if size := math.Abs(v); size > largest {
				largest = size
			}
		}
	}
	return largest, nil
}
