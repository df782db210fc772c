package kernel

import "unsafe"

// A path is one implementation of the inner loops.
type path int

const (
	portable path = iota
	avx2
	avx512
)

// active is the path in use. A processor that runs a path runs those before it.
var active = widestPath()

// Path names the instruction set in use.
func Path() string {
	return [...]string{portable: "portable", avx2: "AVX2", avx512: "AVX-512"}[active]
}

// lanes is the number of values in one vector of the active path.
func lanes() int {
	if active == avx512 {
		return 8
	}
	return 4
}

const lineValues = 8 // in a cache line

// Padded rounds a vector's length up to whole cache lines.
func Padded(n int) int { return ceilDiv(n, lineValues) * lineValues }

func ceilDiv(n, d int) int { return (n + d - 1) / d }

// A Buffer is reusable work space that starts on a cache line.
type Buffer struct{ values []float64 }

// Take returns n values. They keep what they held unless the buffer had to grow.
func (b *Buffer) Take(n int) []float64 {
	if len(b.values) < n {
		values := make([]float64, n+lineValues)
		past := int(uintptr(unsafe.Pointer(&values[0])) / 8 % lineValues)
		b.values = values[(lineValues-past)%lineValues:]
	}
	return b.values[:n]
}

// need panics unless x holds n values. The assembly checks no bounds itself.
func need(x []float64, n int) {
	if n < 0 || len(x) < n {
		panic("kernel: slice too short for its shape")
	}
}

// needIfSet is need for an operand that may be nil.
func needIfSet(x []float64, n int) {
	if x != nil {
		need(x, n)
	}
}

// countRows returns how many rows of p values there are.
func countRows(rows []float64, p int) int {
	if p <= 0 || len(rows)%p != 0 {
		panic("kernel: not a whole number of rows")
	}
	return len(rows) / p
}
