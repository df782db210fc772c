package manifold

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// Point is a p×p PSD matrix of rank K together with its anchors. It takes pK
// numbers to store and never changes, so goroutines may share it. The zero
// value is not a point.
type Point struct {
	anchors []int
	coords  []float64 // the reduced log-Cholesky factor, p×K, row-major
}

// FromLogCholesky returns the point whose reduced log-Cholesky factor is the
// p×K matrix l. It inverts [Point.LogCholesky]. Entry (anchors[i], j) of l must
// be zero for j > i. Nil anchors stand for the first K rows.
func FromLogCholesky(l mat.Matrix, anchors []int) (*Point, error) {
	p, k := l.Dims()
	anchors, err := anchorsFor(anchors, p, k)
	if err != nil {
		return nil, err
	}
	for i, a := range anchors {
		for j := i + 1; j < k; j++ {
			if l.At(a, j) != 0 {
				return nil, argumentError("entry (%d, %d) is above the anchors' triangle and must be zero", a, j)
			}
		}
	}
	return newPoint(mat.DenseCopyOf(l).RawMatrix().Data, anchors)
}

// newPoint takes ownership of its arguments, having checked that the factor
// which they describe can be held in floating point.
func newPoint(coords []float64, anchors []int) (*Point, error) {
	k := len(anchors)
	for i, v := range coords {
		if !finite(v) {
			return nil, argumentError("entry (%d, %d) of the log-Cholesky factor is %v", i/k, i%k, v)
		}
	}
	x := &Point{anchors: anchors, coords: coords}
	for j, pivot := range x.Pivots() {
		if !positive(pivot) {
			return nil, argumentError("the pivot of anchor %d is beyond the range of float64", anchors[j])
		}
	}
	return x, nil
}

// Dims returns the size p of the matrix and its rank K.
func (x *Point) Dims() (p, k int) {
	k = len(x.anchors)
	return len(x.coords) / k, k
}

// Anchors returns a copy of the ordered index set.
func (x *Point) Anchors() []int { return slices.Clone(x.anchors) }

// Pivots returns the K pivots in the order of the anchors. Pivot j is the
// length of the part of anchor j's row that earlier anchors do not explain; one
// that is tiny beside the others marks a poor choice of anchors.
func (x *Point) Pivots() []float64 {
	k := len(x.anchors)
	pivots := make([]float64, k)
	for j, a := range x.anchors {
		pivots[j] = math.Exp(x.coords[a*k+j])
	}
	return pivots
}

// LogCholesky returns the p×K reduced log-Cholesky factor.
func (x *Point) LogCholesky() *mat.Dense {
	p, k := x.Dims()
	return mat.NewDense(p, k, slices.Clone(x.coords))
}

// Factor returns the p×K reduced Cholesky factor N, with A = NNᵀ. Its rows are
// in the order of A's, so that pivot j is entry (anchors[j], j).
func (x *Point) Factor() *mat.Dense {
	n := x.LogCholesky()
	for j, pivot := range x.Pivots() {
		n.Set(x.anchors[j], j, pivot)
	}
	return n
}

// Dense returns the p×p matrix itself, in O(p²K).
func (x *Point) Dense() *mat.SymDense {
	var a mat.SymDense
	a.SymOuterK(1, x.Factor())
	return &a
}

// Eigen returns the K positive eigenvalues of the matrix, largest first, and a
// p×K matrix whose columns are their unit eigenvectors. It costs O(pK²).
func (x *Point) Eigen() (values []float64, vectors *mat.Dense, err error) {
	var svd mat.SVD
	if !svd.Factorize(x.Factor(), mat.SVDThinU) {
		return nil, nil, errSVD
	}
	values = svd.Values(nil)
	for j, s := range values {
		values[j] = s * s
	}
	vectors = new(mat.Dense)
	svd.UTo(vectors)
	return values, vectors, nil
}

// matches reports an error unless y lies on the same manifold as x.
func (x *Point) matches(y *Point) error {
	if len(x.coords) == len(y.coords) && slices.Equal(x.anchors, y.anchors) {
		return nil
	}
	px, _ := x.Dims()
	py, _ := y.Dims()
	return fmt.Errorf("%w: size %d with anchors %v, and size %d with anchors %v", ErrMismatch, px, x.anchors, py, y.anchors)
}

// anchorsFor returns a checked copy of the k anchors of a matrix of p rows.
func anchorsFor(anchors []int, p, k int) ([]int, error) {
	if err := checkRank(p, k); err != nil {
		return nil, err
	}
	own := make([]int, k)
	if anchors == nil {
		for j := range own {
			own[j] = j
		}
		return own, nil
	}
	if len(anchors) != k {
		return nil, argumentError("%d anchors for rank %d", len(anchors), k)
	}
	for j, a := range anchors {
		if a < 0 || a >= p {
			return nil, argumentError("anchor %d is not among the rows 0 to %d", a, p-1)
		}
		if slices.Contains(anchors[:j], a) {
			return nil, argumentError("anchor %d is repeated", a)
		}
		own[j] = a
	}
	return own, nil
}

func checkRank(p, k int) error {
	if k < 1 || k > p {
		return argumentError("rank %d is not between 1 and the size %d", k, p)
	}
	return nil
}

func finite(v float64) bool { return math.Abs(v) <= math.MaxFloat64 }

func positive(v float64) bool { return v > 0 && v <= math.MaxFloat64 }
