package manifold

import (
	"errors"
	"fmt"
)

var (
	// ErrArgument is wrapped by the error for a malformed argument, such as a
	// repeated anchor, a negative weight or an entry that is not finite.
	ErrArgument = errors.New("manifold: invalid argument")
	// ErrMismatch is wrapped by the error for points that differ in size or in
	// anchors, and so lie on different manifolds.
	ErrMismatch = errors.New("manifold: points of different manifolds")
	// ErrEmpty is the error for the mean of no points.
	ErrEmpty = errors.New("manifold: nothing to average")

	errSVD = errors.New("manifold: a singular value decomposition did not converge")
)

// Defect is the way in which a matrix misses the manifold.
type Defect int

const (
	// DependentAnchor means that an anchor's row is zero or a combination of
	// the rows of earlier anchors. Other anchors may do: see [FindIndex].
	DependentAnchor Defect = iota + 1
	// RankTooLow means that the rank is less than K, so no anchors will do.
	RankTooLow
	// RankTooHigh means that K directions leave part of the matrix unexplained:
	// its rank exceeds K, or it has a negative eigenvalue.
	RankTooHigh
)

// OffManifoldError is the error for a well-formed matrix that is not a point of
// the manifold that was asked for.
type OffManifoldError struct {
	Defect Defect
	// Rank is K, the rank that was asked for.
	Rank int
	// Anchor is the row index of the first dependent anchor. It is -1 unless
	// Defect is DependentAnchor.
	Anchor int
}

func (e *OffManifoldError) Error() string {
	switch e.Defect {
	case DependentAnchor:
		return fmt.Sprintf("manifold: the row of anchor %d is zero or depends on those of earlier anchors", e.Anchor)
	case RankTooLow:
		return fmt.Sprintf("manifold: the matrix has rank below %d", e.Rank)
	default:
		return fmt.Sprintf("manifold: the matrix has rank above %d or is not positive semidefinite", e.Rank)
	}
}

func argumentError(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrArgument, fmt.Sprintf(format, args...))
}
