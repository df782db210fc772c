package eigen

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/eigenfleet/eigenfleet/internal/numeric/kernel"
)

const (
	// tolerance is the residual sought, relative to the largest eigenvalue of a
	// search. A pair far below that must also be within ownTolerance of its own.
	tolerance    = maxResidual / 4
	ownTolerance = 1e-9
	// twinGap is the relative gap below which two eigenvalues may hide a third.
	twinGap = 1e-7
	// gradingStep is the fall in the level of rounding error that is worth a
	// new search.
	gradingStep = 1e-4
)

// A solver holds the scaled matrix and the work space for one call of Top.
type solver struct {
	p, n     int     // the order, and the length of a padded vector
	factor   float64 // a power of two that brings the largest entry near 1
	matrix   kernel.Symmetric
	diagonal []float64
	trace    float64
	source   rand.PCG

	locked []eigenpair
	// outside is, for each column, the share of it that the locked vectors do
	// not span.
	outside []float64

	basis     basis
	projected band
	reduced   tridiagonal
	work      kernel.Buffer
}

func (s *solver) reset(a []float64, p int) {
	s.p, s.n = p, kernel.Padded(p)
	s.diagonal, s.outside = s.diagonal[:0], s.outside[:0]
	for i := range p {
		s.diagonal, s.outside = append(s.diagonal, math.Abs(a[i*p+i])), append(s.outside, 1)
	}
	_, exponent := math.Frexp(slices.Max(s.diagonal))
	s.factor = math.Ldexp(1, max(-1020, min(-exponent, 1020)))
	floats.Scale(s.factor, s.diagonal)
	s.trace = floats.Sum(s.diagonal)
	s.matrix.Set(a, p, s.factor)
	s.source.Seed(1, 2)
	s.locked = nil
}

// top returns r pairs in descending order, or false if they cannot be trusted.
func (s *solver) top(r int, warm [][]float64) ([]eigenpair, bool) {
	for len(s.locked) < r {
		found, ok := s.search(r-len(s.locked), warm)
		if !ok {
			return nil, false
		}
		warm = nil
		for _, pair := range found[s.lock(found):] {
			warm = append(warm, pair.vector[:s.p])
		}
	}
	slices.SortStableFunc(s.locked, func(a, b eigenpair) int { return cmp.Compare(b.value, a.value) })
	return s.locked, s.verify(s.locked)
}

// noise estimates the rounding error in the product of the matrix with a unit
// vector that is orthogonal to the locked ones.
func (s *solver) noise() float64 {
	return epsilon * max(floats.Dot(s.diagonal, s.outside), epsilon*s.trace)
}

// lock keeps the leading pairs of a search that another search could not
// improve, at least one, and returns their number.
func (s *solver) lock(found []eigenpair) int {
	noise, last := s.noise(), found[len(found)-1].value
	exhaustive := len(s.locked)+s.projected.order() == s.p
	twins := func(i int) bool {
		return i > 0 && i < len(found) && found[i-1].value-found[i].value <= twinGap*found[i].value+4*noise
	}
	for i, pair := range found {
		s.locked = append(s.locked, pair)
		for j, x := range pair.vector[:s.p] {
			s.outside[j] = max(0, s.outside[j]-x*x)
		}
		// A further copy matters only if it would displace the last pair.
		displaces := pair.value-last > tolerance*pair.value+4*noise
		if !exhaustive && twins(i) && !twins(i+1) && displaces || s.noise() < gradingStep*noise {
			return i + 1
		}
	}
	return len(found)
}

// verify checks the pairs' lengths and residuals against the matrix itself.
func (s *solver) verify(pairs []eigenpair) bool {
	work := s.work.Take(4 * s.n)
	x, y := work[:2*s.n], work[2*s.n:]
	for two := range slices.Chunk(pairs, 2) {
		clear(x)
		for i, pair := range two {
			copy(x[i*s.n:], pair.vector)
		}
		s.matrix.MulPair(y, x)
		for i, pair := range two {
			residual := y[i*s.n:][:s.n]
			floats.AddScaled(residual, -pair.value, pair.vector)
			good := norm(residual) <= maxResidual*pairs[0].value && math.Abs(norm(pair.vector)-1) <= maxResidual
			if !good {
				return false
			}
		}
	}
	return true
}

// norm does without the guard against overflow, as the matrix is scaled.
func norm(x []float64) float64 { return math.Sqrt(floats.Dot(x, x)) }

// uniform returns a number between -1 and 1.
func uniform(source *rand.PCG) float64 { return float64(int64(source.Uint64())) * 0x1p-63 }

// randomize fills x with a random unit vector.
func randomize(x []float64, source *rand.PCG) {
	for i := range x {
		x[i] = uniform(source)
	}
	floats.Scale(1/norm(x), x)
}
