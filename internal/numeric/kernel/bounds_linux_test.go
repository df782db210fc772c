package kernel

import (
	"math/rand/v2"
	"os"
	"slices"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

// fenced copies x to just before a page that cannot be read or written.
func fenced(t *testing.T, x []float64) []float64 {
	page := os.Getpagesize()
	size := ceilDiv(8*len(x), page) * page
	memory, err := unix.Mmap(-1, 0, size+page, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
	testkit.Check(t, err)
	t.Cleanup(func() { testkit.Check(t, unix.Munmap(memory)) })
	testkit.Check(t, unix.Mprotect(memory[size:], unix.PROT_NONE))
	moved := unsafe.Slice((*float64)(unsafe.Pointer(&memory[size-8*len(x)])), len(x))
	copy(moved, x)
	return moved
}

func TestNothingBeyondASliceIsTouched(t *testing.T) {
	onEachPath(t, func(t *testing.T, rng *rand.Rand) {
		for p := 1; p <= 26; p++ {
			rows, center := integers(rng, p*p), integers(rng, p)
			results := func(place func([]float64) []float64) []float64 {
				zeros := func(n int) []float64 { return place(make([]float64, n)) }
				rows, center := place(rows), place(center)
				s, ab, atb, scores := zeros(p*p), zeros(p*p), zeros(p*p), zeros(p)
				mean, lo, hi, norms := zeros(p), zeros(p), zeros(p), zeros(p)
				Scatter(s, p, rows, center, center)
				Mul(ab, rows, rows, p, p, p)
				MulTransA(atb, rows, rows, p, p, p)
				Summarize(rows, p, mean, lo, hi)
				NewProjection(center, center, [][]float64{center}).Apply(rows, scores, norms)
				new(Symmetric).Set(rows, p, 1)
				linear, y := NewLinear(rows, p, p), zeros(p)
				linear.Apply(y, center)
				return slices.Concat(y, s, ab, atb, scores, mean, lo, hi, norms)
			}
			if !slices.Equal(results(func(x []float64) []float64 { return fenced(t, x) }), results(slices.Clone)) {
				t.Fatalf("p=%d: results depend on where the operands lie", p)
			}
		}
	})
}
