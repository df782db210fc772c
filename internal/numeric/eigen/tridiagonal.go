package eigen

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// A tridiagonal is a symmetric matrix, with the rotations that made it from a
// band.
type tridiagonal struct {
	rows    []bandRow // only the first two entries of each count
	turns   []rotation
	factors []factorRow
}

// pairs returns the band's eigenpairs from..to-1, counted from the largest, by
// bisection and inverse iteration.
func (t *tridiagonal) pairs(from, to int, source *rand.PCG) []eigenpair {
	m, size := len(t.rows), t.size()
	pairs, vectors := make([]eigenpair, to-from), make([]float64, (to-from)*m)
	shift := math.Inf(1)
	for i, value := range t.values(from, to, size) {
		x := vectors[i*m:][:m]
		randomize(x, source)
		// Equal shifts would magnify the vectors already found the most.
		shift = min(value, shift-epsilon*size)
		t.factorize(shift, epsilon*size)
		for round := range 3 {
			t.solve(x)
			for range 1 + round/2 {
				for _, earlier := range pairs[:i] {
					if round == 2 || earlier.value-value < 1e-6*size {
						floats.AddScaled(x, -floats.Dot(x, earlier.vector), earlier.vector)
					}
				}
			}
			floats.Scale(1/norm(x), x)
		}
		pairs[i] = eigenpair{value, x}
	}
	t.restore(pairs)
	return pairs
}

// size returns a positive bound on the magnitude of the eigenvalues.
func (t *tridiagonal) size() float64 {
	size, before := 1e-60, 0.0
	for _, row := range t.rows {
		size = max(size, before+math.Abs(row[0])+math.Abs(row[1]))
		before = math.Abs(row[1])
	}
	return size
}

// values bisects for the eigenvalues from..to-1 side by side, so that their
// divisions overlap. One that cannot be told from zero is returned as zero.
func (t *tridiagonal) values(from, to int, size float64) []float64 {
	type bisection struct {
		pivot float64
		above int // eigenvalues above the middle, by Sturm's count
	}
	middles, states := make([]float64, to-from), make([]bisection, to-from)
	for step := size / 2; step > epsilon*size/8; step /= 2 {
		for k := range states {
			states[k] = bisection{pivot: 1}
		}
		coupling := 0.0
		for _, row := range t.rows {
			for k, middle := range middles {
				state := &states[k]
				// A zero pivot makes the next infinite, which counts correctly.
				state.pivot = middle - row[0] - coupling/state.pivot
				state.above += int(math.Float64bits(state.pivot) >> 63)
			}
			coupling = max(row[1]*row[1], 1e-280)
		}
		for k, state := range states {
			middles[k] += math.Copysign(step, float64(state.above-(from+k+1)))
		}
	}
	for k, middle := range middles {
		if math.Abs(middle) <= epsilon*size/2 {
			middles[k] = 0
		}
	}
	return middles
}

// A factorRow is one step of Gaussian elimination with row exchanges.
type factorRow struct {
	inverse, next, far float64 // 1/U(i, i), U(i, i+1) and U(i, i+2)
	multiplier         float64
	exchanged          bool
}

// factorize prepares solve for the matrix less shift, raising pivots to floor.
func (t *tridiagonal) factorize(shift, floor float64) {
	m := len(t.rows)
	t.factors = slices.Grow(t.factors[:0], m)[:m]
	pivot, next := t.rows[0][0]-shift, t.rows[0][1]
	for i := range m {
		top, bottom := bandRow{pivot, next}, bandRow{}
		if i+1 < m {
			bottom = bandRow{t.rows[i][1], t.rows[i+1][0] - shift, t.rows[i+1][1]}
		}
		exchanged := math.Abs(bottom[0]) > max(math.Abs(pivot), floor)
		if exchanged {
			top, bottom = bottom, top
		}
		inverse := 1 / math.Copysign(max(math.Abs(top[0]), floor), top[0])
		multiplier := bottom[0] * inverse
		t.factors[i] = factorRow{inverse, top[1], top[2], multiplier, exchanged}
		pivot, next = bottom[1]-multiplier*top[1], bottom[2]-multiplier*top[2]
	}
}

// solve overwrites x with the solution of the factorized system.
func (t *tridiagonal) solve(x []float64) {
	for i, f := range t.factors[:len(x)-1] {
		if f.exchanged {
			x[i], x[i+1] = x[i+1], x[i]
		}
		x[i+1] -= f.multiplier * x[i]
	}
	var next, far float64
	for i, f := range slices.Backward(t.factors) {
		next, far = (x[i]-f.far*far-f.next*next)*f.inverse, next
		x[i] = next
	}
}
