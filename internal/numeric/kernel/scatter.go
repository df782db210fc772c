package kernel

// Scatter adds Z'Z to the upper triangle of the p x p matrix s, where
// Z = (rows-center)*scale column by column. Either of center and scale may be
// nil. The entries below the diagonal are not touched.
//
// It costs about p*p operations a row, on up to GOMAXPROCS threads. Z is never
// held whole: rows are centred as they are packed.
func Scatter(s []float64, p int, rows, center, scale []float64) {
	n := countRows(rows, p)
	need(s, p*p)
	needIfSet(center, p)
	needIfSet(scale, p)
	if n == 0 {
		return
	}
	c := hireCrew()
	defer c.release()
	for i, step := 0, evenDepth(n); i < n; i += step {
		z := newPanels(&c.buffer, min(step, n-i), p)
		z.fill(rows[i*p:], center, scale)
		// A panel of Z, read across, is a row of tiles of Z'.
		c.run(product{a: z.values, aRow: 1, aStep: lanes(), aTile: z.stride, b: z, c: s, m: p, upper: true})
	}
}
