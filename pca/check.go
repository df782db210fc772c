package pca

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/numeric/kernel"
)

const (
	epsilon   = 0x1p-52
	minNormal = 0x1p-1022
	// slack is the relative error allowed in numbers from outside, which may
	// have been computed in float32 or printed with few digits.
	slack = 1e-3
	// maxMagnitude bounds a mean or a standard deviation.
	maxMagnitude = MaxValue * (1 + slack)
	// minSpread is the least standard deviation whose square is a normal number.
	minSpread = 1e-153
	minWeight = 1e-3
	// noise is the share of a column's variance that rounding can account for.
	noise = 1e-12
)

func descending(a, b float64) int { return cmp.Compare(b, a) }

func firstError(errs ...error) error { return cmp.Or(errs...) }

func checkValue(name string, x, lo, hi float64) error {
	if !(x >= lo && x <= hi) {
		return fmt.Errorf("%s: %v is not between %.3g and %.3g", name, x, lo, hi)
	}
	return nil
}

func checkValues(name string, values []float64, n int, lo, hi float64) error {
	if len(values) != n {
		return fmt.Errorf("%s: %d values, want %d", name, len(values), n)
	}
	for i, x := range values {
		if !(x >= lo && x <= hi) {
			return checkValue(fmt.Sprintf("%s, value %d", name, i+1), x, lo, hi)
		}
	}
	return nil
}

func checkOptional(name string, values []float64, n int, lo, hi float64) error {
	if len(values) == 0 {
		return nil
	}
	return checkValues(name, values, n, lo, hi)
}

func checkOrthonormal(name string, vectors [][]float64, p int) error {
	n := len(vectors)
	if n == 0 {
		return nil
	}
	if n > p {
		return fmt.Errorf("%s: %d vectors for %d columns", name, n, p)
	}
	for _, v := range vectors {
		if err := checkValues(name, v, p, -1-slack, 1+slack); err != nil {
			return err
		}
	}
	flat, gram := slices.Concat(vectors...), make([]float64, n*n)
	kernel.MulTransB(gram, flat, flat, n, p, n)
	for i := range n {
		gram[i*n+i]--
	}
	if at := slices.IndexFunc(gram, func(x float64) bool { return math.Abs(x) > slack }); at >= 0 {
		return fmt.Errorf("%s are not orthonormal: the product of vectors %d and %d is off by %.3g", name, at/n+1, at%n+1, gram[at])
	}
	return nil
}

func checkWidth(p int) error {
	if p < 1 || p > limits.Columns {
		return fmt.Errorf("%d columns, want 1 to %d", p, limits.Columns)
	}
	return nil
}

// checkTriangle checks that a packed matrix has finite entries, a diagonal that
// is not negative, and no correlation beyond ±1.
func checkTriangle(name string, packed []float64, p int) error {
	if len(packed) != packedLen(p) {
		return fmt.Errorf("%s: %d values, want %d", name, len(packed), packedLen(p))
	}
	root := make([]float64, p)
	for j := range root {
		x := packed[packedAt(j, j, p)]
		if !(x >= 0 && x <= math.MaxFloat64/2) {
			return fmt.Errorf("%s: the diagonal holds %v at column %d", name, x, j+1)
		}
		root[j] = math.Sqrt(x + minNormal)
	}
	for i := range p {
		for d, x := range packed[:p-i] {
			if !(math.Abs(x) <= root[i]*root[i+d]*(1+slack)) {
				return fmt.Errorf("%s: %v is too large for the variances of columns %d and %d", name, x, i+1, i+d+1)
			}
		}
		packed = packed[p-i:]
	}
	return nil
}

// varies reports whether a standard deviation is more than the rounding error of
// values near mean.
func varies(deviation, mean float64) bool {
	return deviation > max(minSpread, 2*epsilon*math.Abs(mean))
}

func checkCells(cells []int64, p int, rows int64) error {
	if len(cells) != p || slices.Min(cells) < 0 || slices.Max(cells) > rows {
		return fmt.Errorf("cells: want %d counts between 0 and the %d rows", p, rows)
	}
	return nil
}

// allColumns reports whether each index is that of one of p columns.
func allColumns(index []int64, p int) bool {
	return !slices.ContainsFunc(index, func(j int64) bool { return j < 0 || j >= int64(p) })
}
