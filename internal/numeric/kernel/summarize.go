package kernel

import "math"

// Summarize stores the mean, minimum and maximum of each of the p columns, in
// one pass, and reports whether every cell is finite. If one is not, or there
// are no rows, what it stores means nothing.
//
// It sums differences from the first row, so a mean far larger than the spread
// loses no accuracy and the mean of a constant column is exact.
func Summarize(rows []float64, p int, mean, lo, hi []float64) (finite bool) {
	n := countRows(rows, p)
	need(mean, p)
	need(lo, p)
	need(hi, p)
	if n == 0 {
		return true
	}
	first := rows[:p]
	clear(mean[:p])
	copy(lo, first)
	copy(hi, first)
	e := extents{origin: first, sum: mean, lo: lo, hi: hi, p: p}
	for i := 0; i < n; i += extentRows {
		e.src, e.rows = rows[i*p:], min(extentRows, n-i)
		e.run()
	}
	for j, origin := range first {
		mean[j] = origin + mean[j]/float64(n)
		if !isFinite(mean[j]) {
			if mean[j] = cautiousMean(rows[j:], p, n); !isFinite(mean[j]) {
				return false
			}
		}
	}
	return true
}

func isFinite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }

// cautiousMean tells a sum that overflowed from a cell that is not finite: its
// result is finite if and only if all n cells are.
func cautiousMean(column []float64, stride, n int) float64 {
	var half float64
	for i := 0; i < n && isFinite(half); i++ {
		half += column[i*stride] / float64(2*n)
	}
	if !isFinite(half) {
		return half
	}
	return max(-math.MaxFloat64, min(2*half, math.MaxFloat64))
}

// extentRows is how many rows are folded in while a column's totals are in
// registers.
const extentRows = 8

// extents folds rows into each column's sum of src-origin, minimum and maximum.
type extents struct {
	src, origin []float64
	sum, lo, hi []float64
	rows, p     int // both positive
}

// portable covers the columns from first on.
func (e *extents) portable(first int) {
	for j := first; j < e.p; j++ {
		origin, sum, lo, hi := e.origin[j], e.sum[j], e.lo[j], e.hi[j]
		for i := range e.rows {
			x := e.src[i*e.p+j]
			sum += x - origin
			if x < lo {
				lo = x
			}
			if x > hi {
				hi = x
			}
		}
		e.sum[j], e.lo[j], e.hi[j] = sum, lo, hi
	}
}
