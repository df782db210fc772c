package kernel

// tileVectors is the width of a full tile, in vectors. Its height is one
// vector's lanes, so that the sums fill three quarters of the registers.
const tileVectors = 3

// A tile is the update c += a b, small enough for its sums to stay in registers.
type tile struct {
	a           []float64 // m x k, with a(i, l) at i*aRow + l*aStep
	b           []float64 // k x n, in panels as a packing leaves them
	c           []float64 // m x n, with c(i, j) at i*cRow + j
	m, n, k     int       // all positive; m <= lanes and n <= tileVectors*lanes
	aRow, aStep int
	bPanel      int // distance between the panels of b
	cRow        int
	diagonal    bool // leave c(i, j) alone for j < i
}

func (t *tile) portable() {
	for j := 0; j < t.n; j += 4 {
		b := t.b[j/4*t.bPanel:][:4*t.k]
		for i := 0; i < t.m; i += 2 {
			sums := twoByFour(t.a[i*t.aRow:], t.a[min(i+1, t.m-1)*t.aRow:], t.aStep, b)
			for row := i; row < min(i+2, t.m); row++ {
				for col := j; col < min(j+4, t.n); col++ {
					if col >= row || !t.diagonal {
						t.c[row*t.cRow+col] += sums[row-i][col-j]
					}
				}
			}
		}
	}
}

// twoByFour multiplies two strided rows by one panel.
func twoByFour(upper, lower []float64, step int, panel []float64) [2][4]float64 {
	var u0, u1, u2, u3, l0, l1, l2, l3 float64
	for at := 0; len(panel) >= 4; at, panel = at+step, panel[4:] {
		u, l := upper[at], lower[at]
		u0, l0 = u0+u*panel[0], l0+l*panel[0]
		u1, l1 = u1+u*panel[1], l1+l*panel[1]
		u2, l2 = u2+u*panel[2], l2+l*panel[2]
		u3, l3 = u3+u*panel[3], l3+l*panel[3]
	}
	return [2][4]float64{{u0, u1, u2, u3}, {l0, l1, l2, l3}}
}
