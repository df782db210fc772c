package kernel

// AddRows adds to sums the picked rows, each times its weight, and to squares their squares.
// Row i starts at rows[i*stride], is as long as sums, and has the weight weights[i].
func AddRows(sums, squares, rows, weights []float64, stride int, picks []int) {
	if len(picks) == 0 {
		return
	}
	need(squares, len(sums))
	need(rows, stride*(len(weights)-1))
	need(rows, (len(weights)-1)*stride+len(sums))
	for _, i := range picks {
		need(weights[i:], 1)
	}
	s := subset{sums, squares, rows, weights, picks, stride, 0}
	s.run()
}

// A subset is the arguments of AddRows, with the number of whole strips of four vectors in a row.
type subset struct {
	sums, squares, rows, weights []float64
	picks                        []int
	stride, strips               int
}

// portable covers the columns from first on.
func (s *subset) portable(first int) {
	sums, squares := s.sums[first:], s.squares[first:len(s.sums)]
	for k := 0; k < len(s.picks) && len(sums) > 0; k++ {
		i := s.picks[k]
		for j, x := range s.rows[i*s.stride+first:][:len(sums)] {
			sums[j] += s.weights[i] * x
			squares[j] += x * x
		}
	}
}
