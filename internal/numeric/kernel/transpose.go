package kernel

// Transpose stores in dst (len(scale) x n) the first columns of the n rows of src, which start
// stride apart, each column times its scale.
func Transpose(dst, src, scale []float64, n, stride int) {
	row := func(i int) []float64 { return src[i*stride:][:len(scale)] }
	i := 0
	for ; i+lineValues <= n; i += lineValues {
		r0, r1, r2, r3, r4, r5, r6, r7 := row(i), row(i+1), row(i+2), row(i+3), row(i+4), row(i+5), row(i+6), row(i+7)
		for j, g := range scale {
			line := (*[lineValues]float64)(dst[j*n+i:])
			line[0], line[1], line[2], line[3] = r0[j]*g, r1[j]*g, r2[j]*g, r3[j]*g
			line[4], line[5], line[6], line[7] = r4[j]*g, r5[j]*g, r6[j]*g, r7[j]*g
		}
	}
	for ; i < n; i++ {
		for j, x := range row(i) {
			dst[j*n+i] = x * scale[j]
		}
	}
}
