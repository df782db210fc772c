package eigen

import (
	"gonum.org/v1/gonum/floats"

	"github.com/eigenfleet/eigenfleet/internal/numeric/kernel"
)

// A basis is a growing set of orthonormal padded vectors. Zero vectors follow
// them to the end of a strip, and at least one does.
type basis struct {
	n, count int
	values   []float64
	buffer   kernel.Buffer
}

func (b *basis) reset(n int) {
	b.n, b.count, b.values = n, 0, nil
}

// vectors returns the vectors from..to-1, end to end.
func (b *basis) vectors(from, to int) []float64 { return b.values[from*b.n : to*b.n] }

// add appends scale*x.
func (b *basis) add(x []float64, scale float64) {
	if old := b.values; len(old) < (b.count+2)*b.n {
		// Room is taken in powers of two, so that the buffer seldom moves.
		room := 64
		for room < b.count+2 {
			room *= 2
		}
		b.values = b.buffer.Take(room * b.n)[:len(old)+kernel.StripRows*b.n]
		if len(old) > 0 && &old[0] != &b.values[0] {
			copy(b.values, old)
		}
		clear(b.values[len(old):])
	}
	floats.ScaleTo(b.vectors(b.count, b.count+1), scale, x)
	b.count++
}

// deflate makes both vectors of a pair orthogonal to the basis. A pass that
// cancels much of a vector leaves relatively large errors, and is repeated.
func (b *basis) deflate(pair []float64) {
	first, second := pair[:b.n], pair[b.n:]
	for range 4 {
		before0, before1 := norm(first), norm(second)
		kernel.Deflate(pair, b.values)
		if norm(first) >= 0.7*before0 && norm(second) >= 0.7*before1 {
			return
		}
	}
}

// remove subtracts from x its component along vector i, and returns its size.
func (b *basis) remove(x []float64, i int) float64 {
	v := b.vectors(i, i+1)
	along := floats.Dot(x, v)
	floats.AddScaled(x, -along, v)
	return along
}
