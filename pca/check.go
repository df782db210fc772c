package pca

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/kernel"
)

const (
	epsilon   = 0x1p-52
	minNormal = 0x1p-1022
	// slack is the relative error allowed in numbers from outside, which may
	// have been computed in float32 or printed with few digits.
	slack = 1e-3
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
