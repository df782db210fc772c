package kernel

// stripColumns is how many results a strip has: four vectors of AVX2.
const stripColumns = 16

// A Linear is an n x k matrix packed for products with one vector at a time, which
// would waste all rows of a tile but one. It is safe for concurrent use.
type Linear struct {
	n, k   int
	strips []float64 // each is the transpose of stripColumns rows, padded with zeros
}

// NewLinear copies the n x k matrix a. Both sizes must be positive.
func NewLinear(a []float64, n, k int) Linear {
	need(a, n*k)
	l := Linear{n, k, new(Buffer).Take(ceilDiv(n, stripColumns) * stripColumns * k)}
	for i := range n {
		to := l.strips[i/stripColumns*stripColumns*k+i%stripColumns:]
		for j, x := range a[i*k:][:k] {
			to[j*stripColumns] = x
		}
	}
	return l
}

// Apply stores in y the matrix times x. The two may not overlap.
func (l *Linear) Apply(y, x []float64) {
	need(x, l.k)
	need(y, l.n)
	whole := l.n / stripColumns
	if whole > 0 {
		(&strips{l.strips, x, y, l.k, whole}).run()
	}
	if done := whole * stripColumns; done < l.n {
		var rest [stripColumns]float64
		(&strips{l.strips[done*l.k:], x, rest[:], l.k, 1}).run()
		copy(y[done:l.n], rest[:])
	}
}

// strips stores in y the products of x with some whole strips.
type strips struct {
	a, x, y  []float64
	k, count int // both positive
}

func (s *strips) portable() {
	for i := 0; i < s.count*stripColumns; i += 4 {
		a := s.a[i/stripColumns*stripColumns*s.k+i%stripColumns:]
		var y0, y1, y2, y3 float64
		for j, x := range s.x[:s.k] {
			row := (*[4]float64)(a[j*stripColumns:])
			y0, y1, y2, y3 = y0+x*row[0], y1+x*row[1], y2+x*row[2], y3+x*row[3]
		}
		*(*[4]float64)(s.y[i:]) = [4]float64{y0, y1, y2, y3}
	}
}
