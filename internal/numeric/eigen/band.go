package eigen

import "math"

// A bandRow holds the entries (i, i), (i, i+1) and (i, i+2) of a band.
type bandRow [3]float64

// A band is the symmetric pentadiagonal projection of the matrix on a Krylov
// basis. Its last two rows reach into the next block of the basis.
type band struct{ rows []bandRow }

func (b *band) reset()          { b.rows = b.rows[:0] }
func (b *band) add(row bandRow) { b.rows = append(b.rows, row) }
func (b *band) order() int      { return len(b.rows) }

// overflow returns the size of the part of the band times x that falls in the
// next block. For an eigenvector x, that is its Ritz pair's residual.
func (b *band) overflow(x []float64) float64 {
	m := len(b.rows)
	near, far := b.rows[m-1][1]*x[m-1], b.rows[m-1][2]*x[m-1]
	if m > 1 {
		near += b.rows[m-2][2] * x[m-2]
	}
	return math.Hypot(near, far)
}

// A rotation mixes two neighbouring coordinates.
type rotation struct{ cos, sin float64 }

// newRotation returns the rotation that takes (x, y) to (length, 0).
func newRotation(x, y float64) (g rotation, length float64) {
	square := x*x + y*y
	if square < 1e-200 { // far below the rounding error of the scaled matrix
		return rotation{1, 0}, x
	}
	length = math.Sqrt(square)
	return rotation{x / length, y / length}, length
}

func (g rotation) apply(x, y float64) (float64, float64) {
	return g.cos*x + g.sin*y, g.cos*y - g.sin*x
}

// reduce makes t similar to the band by m*m/4 rotations (Schwarz's method).
// Each entry of the outer diagonal is rotated away, and the bulge that this
// raises is chased off the end two rows at a time.
func (t *tridiagonal) reduce(b *band) {
	m := b.order()
	rows := append(t.rows[:0], b.rows...)
	rows[m-1][1], rows[m-1][2], rows[max(m-2, 0)][2] = 0, 0, 0
	turns := t.turns[:0]
	for i := 0; i+2 < m; i++ {
		keep, bulge := &rows[i][1], rows[i][2]
		for j := i + 1; j+1 < m; j += 2 {
			var g rotation
			g, *keep = newRotation(*keep, bulge)
			turns = append(turns, g)
			above, upper, lower := &rows[j-1], &rows[j], &rows[j+1]
			if j > i+1 {
				above[1], above[2] = g.apply(above[1], above[2])
			}
			a, c := g.apply(upper[0], upper[1])
			b, d := g.apply(upper[1], lower[0])
			upper[0], upper[1] = g.apply(a, b)
			_, lower[0] = g.apply(c, d)
			upper[2], lower[1] = g.apply(upper[2], lower[1])
			bulge, lower[2] = g.apply(0, lower[2])
			keep = &upper[2]
		}
	}
	t.rows, t.turns = rows, turns
}

// restore takes eigenvectors of t to eigenvectors of the band that it came from.
func (t *tridiagonal) restore(pairs []eigenpair) {
	m, turns := len(t.rows), t.turns
	for i := m - 3; i >= 0; i-- {
		// The rotations of one chase act on disjoint coordinates.
		chase := turns[len(turns)-(m-i-1)/2:]
		turns = turns[:len(turns)-len(chase)]
		for _, pair := range pairs {
			x := pair.vector[i+1:]
			for k, g := range chase {
				two := x[2*k : 2*k+2]
				two[1], two[0] = g.apply(two[1], two[0])
			}
		}
	}
}
