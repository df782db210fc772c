package kernel

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
)

// pad lays rows of p values out as a pair or a basis.
func pad(rows []float64, p int) (padded []float64) {
	for row := range slices.Chunk(rows, p) {
		padded = append(append(padded, row...), make([]float64, Padded(p)-p)...)
	}
	return padded
}

func TestMulPairMatchesPlainLoops(t *testing.T) {
	onEachPath(t, func(t *testing.T, rng *rand.Rand) {
		var s Symmetric // reused, so that stale values would show
		for _, p := range slices.Backward(edges) {
			full, x := integers(rng, p*p), integers(rng, 2*p)
			upper := slices.Clone(full)
			for i := range p {
				for j := range i {
					full[i*p+j], upper[i*p+j] = full[j*p+i], math.NaN()
				}
			}
			floats.Scale(4, full)
			s.Set(upper, p, 4)
			y := integers(rng, 2*Padded(p))
			if s.MulPair(y, pad(x, p)); !slices.Equal(y, pad(plainMul(x, full, 2, p, p), p)) {
				t.Fatalf("wrong for p=%d", p)
			}
		}
	})
}

func TestDeflateMatchesPlainLoops(t *testing.T) {
	onEachPath(t, func(t *testing.T, rng *rand.Rand) {
		for _, p := range edges {
			// The rows of a reflection are orthonormal.
			k, v := p*2/3, normals(rng, p)
			basis := plainMul(v, v, k, 1, p)
			floats.Scale(-2/floats.Dot(v, v), basis)
			for i := range k {
				basis[i*p+i]++
			}
			x := normals(rng, 2*p)
			got := pad(x, p)
			floats.Sub(x, plainMul(plainMul(x, transpose(basis, k, p), 2, p, k), basis, 2, k, p))
			Deflate(got, pad(append(basis, make([]float64, -k&(StripRows-1)*p)...), p))
			if !floats.EqualApprox(got, pad(x, p), 1e-13) {
				t.Fatalf("wrong for p=%d", p)
			}
		}
	})
}
