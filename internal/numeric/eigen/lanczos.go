package eigen

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/eigenfleet/eigenfleet/internal/numeric/kernel"
)

// randomShare is the size of the random part of a warm starting vector. It
// gives every direction a weight far above the tolerance, so the search cannot
// converge while it lacks a leading direction that the warm vectors miss.
const randomShare = 0.03

// search returns the r leading Ritz pairs of the matrix in the complement of
// the locked vectors, once their estimated residuals are small.
func (s *solver) search(r int, warm [][]float64) (found []eigenpair, ok bool) {
	noise, room := s.noise(), s.p-len(s.locked)
	s.start(warm)
	var pace pacer
	var largest float64 // a lower bound on the first eigenvalue sought
	for target := 2*r + 8; ; {
		for s.projected.order() < min(target, room) {
			if !s.step(noise) {
				return nil, false
			}
		}
		m := s.projected.order()
		s.reduced.reduce(&s.projected)
		if largest == 0 {
			largest = s.reduced.pairs(0, 1, &s.source)[0].value
		}
		// The last pair is nearly always the slowest, and is cheap to test.
		excess := 0.0
		if m < room {
			excess = s.excess(s.reduced.pairs(r-1, r, &s.source), largest, noise)
		}
		if excess <= 1 {
			found = s.reduced.pairs(0, r, &s.source)
			if excess = s.excess(found, largest, noise); excess <= 1 || m == room {
				return s.lift(found), true
			}
		}
		if !isFinite(excess) {
			return nil, false
		}
		target = pace.next(m, excess)
	}
}

// start begins a Krylov basis after the locked vectors.
func (s *solver) start(warm [][]float64) {
	s.basis.reset(s.n)
	s.projected.reset()
	for _, pair := range s.locked {
		s.basis.add(pair.vector, 1)
	}
	pair := s.work.Take(2 * s.n)
	clear(pair)
	for _, x := range [][]float64{pair[:s.p], pair[s.n:][:s.p]} {
		randomize(x, &s.source)
		floats.Scale(randomShare*math.Sqrt(float64(len(warm)+1)), x)
		for _, v := range warm {
			if length := norm(v); len(v) == s.p && length > 0 && isFinite(length) {
				floats.AddScaled(x, uniform(&s.source)/length, v)
			}
		}
	}
	s.extend(pair, epsilon)
}

// step multiplies the newest two vectors by the matrix, which gives two more
// rows of the projected matrix and two more vectors. It fails if the products
// are not finite.
func (s *solver) step(noise float64) bool {
	j := len(s.locked) + s.projected.order()
	pair := s.work.Take(2 * s.n)
	first, second := pair[:s.n], pair[s.n:]
	s.matrix.MulPair(pair, s.basis.vectors(j, j+2))
	if !isFinite(floats.Dot(pair, pair)) {
		return false
	}
	for i := max(j-2, len(s.locked)); i < j; i++ {
		s.basis.remove(first, i)
		s.basis.remove(second, i)
	}
	upper := bandRow{s.basis.remove(first, j), s.basis.remove(first, j+1)}
	s.basis.remove(second, j)
	lower := bandRow{s.basis.remove(second, j+1)}
	upper[2], lower[1], lower[2] = s.extend(pair, noise/4)
	s.projected.add(upper)
	if j+1 < s.p {
		s.projected.add(lower)
	}
	return true
}

// extend adds to the basis what is new in the pair, as far as there is room,
// and returns the triangular factor of the pair in the two new vectors.
func (s *solver) extend(pair []float64, negligible float64) (r00, r01, r11 float64) {
	if s.basis.count == s.p {
		return 0, 0, 0
	}
	s.basis.deflate(pair)
	first, second := pair[:s.n], pair[s.n:]
	r00 = s.adopt(first, negligible)
	if s.basis.count == s.p {
		return r00, s.basis.remove(second, s.p-1), 0
	}
	before := norm(second)
	r01 = s.basis.remove(second, s.basis.count-1)
	if norm(second) < before/2 {
		clear(first)
		s.basis.deflate(pair)
	}
	return r00, r01, s.adopt(second, negligible)
}

// adopt adds x, which is orthogonal to the basis, and returns its length. If
// that is negligible the basis spans an invariant subspace, and a random vector
// carries the search beyond it.
func (s *solver) adopt(x []float64, negligible float64) float64 {
	if length := norm(x); length > negligible {
		s.basis.add(x, 1/length)
		return length
	}
	pair := make([]float64, 2*s.n)
	randomize(pair[:s.p], &s.source)
	s.basis.deflate(pair)
	s.basis.add(pair[:s.n], 1/norm(pair))
	return 0
}

// excess returns the largest ratio of a Ritz pair's residual to its tolerance.
func (s *solver) excess(pairs []eigenpair, largest, noise float64) (worst float64) {
	for _, pair := range pairs {
		if residual := s.projected.overflow(pair.vector); residual != 0 {
			sought := min(tolerance*math.Abs(largest), ownTolerance*math.Abs(pair.value))
			worst = max(worst, residual/(sought+noise))
		}
	}
	return worst
}

// lift turns eigenvectors of the projected matrix into those of the matrix.
func (s *solver) lift(pairs []eigenpair) []eigenpair {
	m, first := s.projected.order(), len(s.locked)
	weights, vectors := s.work.Take(len(pairs)*m), make([]float64, len(pairs)*s.n)
	for i, pair := range pairs {
		copy(weights[i*m:], pair.vector)
		pairs[i].vector = vectors[i*s.n:][:s.n]
	}
	kernel.Mul(vectors, weights, s.basis.vectors(first, first+m), len(pairs), m, s.n)
	return pairs
}

// A pacer spaces the tests of convergence, each of which costs many steps.
type pacer struct {
	order  int
	excess float64
}

// next returns the order at which to test again. Convergence speeds up as it
// goes, so it stops a little short of where the recent rate would end.
func (p *pacer) next(order int, excess float64) int {
	ahead := float64(order) / 2
	if excess < p.excess {
		rate := math.Log(p.excess/excess) / float64(order-p.order)
		ahead = min(ahead, 0.8*math.Log(excess)/rate)
	}
	p.order, p.excess = order, excess
	return order + max(int(ahead), 4+order/32)
}
