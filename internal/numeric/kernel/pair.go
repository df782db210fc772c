package kernel

// StripRows is the number of rows that Symmetric and Deflate handle at once.
const StripRows = 4

// A sweep passes once along two strips of rows and two pairs of vectors:
//
//	dots[2i+v] = (row i of dotted) . x_v
//	y_v += sum over i of weights[2i+v] * (row i of added)
//
// Each vector's worth of y is stored before the same part of x is loaded, so
// if x is y, the dots are those of the updated vectors.
type sweep struct {
	dotted, added []float64 // entry j of row i is at j/lanes*step + i*row + j%lanes
	x, y          []float64
	n             int // a positive multiple of lanes
	row, step     int
	second        int // distance between the vectors of a pair
	weights, dots [2 * StripRows]float64
}

func (s *sweep) portable() {
	s.dots = [2 * StripRows]float64{}
	for v := range 2 {
		x, y := s.x[v*s.second:][:s.n], s.y[v*s.second:][:s.n]
		for j, at := 0, 0; j < s.n; j, at = j+4, at+s.step {
			x, y := (*[4]float64)(x[j:]), (*[4]float64)(y[j:])
			y0, y1, y2, y3 := y[0], y[1], y[2], y[3]
			for i := range StripRows {
				a, w := (*[4]float64)(s.added[at+i*s.row:]), s.weights[2*i+v]
				y0, y1, y2, y3 = y0+w*a[0], y1+w*a[1], y2+w*a[2], y3+w*a[3]
			}
			y[0], y[1], y[2], y[3] = y0, y1, y2, y3
			for i := range StripRows {
				a := (*[4]float64)(s.dotted[at+i*s.row:])
				s.dots[2*i+v] += a[0]*x[0] + a[1]*x[1] + a[2]*x[2] + a[3]*x[3]
			}
		}
	}
}

// Symmetric is a symmetric matrix packed for repeated products with a pair of
// vectors. Such a product is bound by memory, so only U is kept, where U + U'
// is the matrix, in the order in which it is read. The zero value is ready for
// Set.
//
// A pair is two vectors end to end, each padded with zeros to Padded(p).
type Symmetric struct {
	p      int
	strips []float64
	buffer Buffer
}

// stripStart is the first column stored for the strip that starts at row i.
func stripStart(i int) int { return i / lanes() * lanes() }

// Set stores factor times the p x p matrix whose upper triangle is in a.
func (s *Symmetric) Set(a []float64, p int, factor float64) {
	need(a, p*p)
	n, width, size := Padded(p), lanes(), 0
	for i := 0; i < p; i += StripRows {
		size += StripRows * (n - stripStart(i))
	}
	all := s.buffer.Take(size + p)
	s.p, s.strips = p, all[:size]
	factors := all[size:]
	for j := range factors {
		factors[j] = factor
	}
	rest := s.strips
	for i := 0; i < p; i += StripRows {
		start := stripStart(i)
		strip := rest[:StripRows*(n-start)]
		rest = rest[len(strip):]
		clear(strip[max(0, len(strip)-StripRows*lineValues):])
		pack := packing{
			dst: strip, src: a[i*p+start:], scale: factors,
			rows: min(StripRows, p-i), columns: p - start, srcRow: p, dstRow: width, dstPanel: StripRows * width,
		}
		pack.run()
		for row := range pack.rows {
			diagonal := row*width + i + row - start
			clear(strip[row*width : diagonal])
			strip[diagonal] /= 2
		}
	}
}

// MulPair stores in the pair y the matrix times the pair x.
func (s *Symmetric) MulPair(y, x []float64) {
	n := Padded(s.p)
	need(x, 2*n)
	need(y, 2*n)
	clear(y[:2*n])
	w := sweep{dotted: s.strips, row: lanes(), step: StripRows * lanes(), second: n}
	for i := 0; i < s.p; i += StripRows {
		start := stripStart(i)
		w.added, w.x, w.y, w.n = w.dotted, x[start:], y[start:], n-start
		for row := range StripRows {
			w.weights[2*row], w.weights[2*row+1] = x[i+row], x[n+i+row]
		}
		w.run()
		for row := range StripRows {
			y[i+row] += w.dots[2*row]
			y[n+i+row] += w.dots[2*row+1]
		}
		w.dotted = w.dotted[StripRows*w.n:]
	}
}

// Deflate removes from both vectors of a pair their components along the rows
// of basis, by one pass of block Gram-Schmidt. The rows are padded as the pair
// is, are orthonormal or zero, and number a multiple of StripRows.
func Deflate(pair, basis []float64) {
	if len(basis) == 0 {
		return
	}
	n := Padded(len(pair) / 2)
	need(pair, 2*n)
	strips := countRows(basis, StripRows*n)
	// Each sweep subtracts one strip while it measures the next, so the basis
	// comes from memory once.
	w := sweep{added: basis, x: pair, y: pair, n: n, row: n, step: lanes(), second: n}
	for strip := range strips + 1 {
		w.dotted = basis[min(strip, strips-1)*StripRows*n:]
		w.run()
		w.added = w.dotted
		for i, dot := range w.dots {
			w.weights[i] = -dot
		}
	}
}
