package kernel

// Mul stores in dst (m x n) the product of a (m x k) and b (k x n). Neither
// operand may overlap dst.
func Mul(dst, a, b []float64, m, k, n int) { multiply(dst, a, b, m, k, n, false, false) }

// MulAdd is Mul that adds the product to dst.
func MulAdd(dst, a, b []float64, m, k, n int) { accumulate(dst, a, b, m, k, n, false, false) }

// MulTransA is Mul for an a that is stored transposed, as k x m.
func MulTransA(dst, a, b []float64, m, k, n int) { multiply(dst, a, b, m, k, n, true, false) }

// MulTransB is Mul for a b that is stored transposed, as n x k.
func MulTransB(dst, a, b []float64, m, k, n int) { multiply(dst, a, b, m, k, n, false, true) }

func multiply(dst, a, b []float64, m, k, n int, transA, transB bool) {
	need(dst, m*n)
	clear(dst[:m*n])
	accumulate(dst, a, b, m, k, n, transA, transB)
}

func accumulate(dst, a, b []float64, m, k, n int, transA, transB bool) {
	need(dst, m*n)
	need(a, m*k)
	need(b, k*n)
	if min(m, k, n) <= 0 {
		return
	}
	aRow, aStep := k, 1
	if transA {
		aRow, aStep = 1, m
	}
	c := hireCrew()
	defer c.release()
	for l, step := 0, evenDepth(k); l < k; l += step {
		packed := newPanels(&c.buffer, min(step, k-l), n)
		if transB {
			packed.fillTransposed(b[l:], k)
		} else {
			packed.fill(b[l*n:], nil, nil)
		}
		c.run(product{a: a[l*aStep:], aRow: aRow, aStep: aStep, aTile: aRow * lanes(), b: packed, c: dst, m: m})
	}
}
