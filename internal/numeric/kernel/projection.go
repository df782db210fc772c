package kernel

import "slices"

// A Projection takes rows to their scores on a fixed basis. It is safe for
// concurrent use.
type Projection struct {
	center, scale []float64
	basis         panels // p x K
}

// NewProjection prepares the scores of z = (row-center)*scale on the K vectors
// of basis, each as long as center. The scale may be nil. It keeps none of its
// arguments.
func NewProjection(center, scale []float64, basis [][]float64) *Projection {
	p := len(center)
	needIfSet(scale, p)
	pr := &Projection{slices.Clone(center), slices.Clone(scale), newPanels(new(Buffer), p, len(basis))}
	vectors := make([]float64, 0, len(basis)*p)
	for _, v := range basis {
		need(v, p)
		vectors = append(vectors, v[:p]...)
	}
	if len(basis) > 0 {
		pr.basis.fillTransposed(vectors, p)
	}
	return pr
}

// Apply stores the n rows' scores (n x K) and, unless norms is nil, each row's
// |z|^2. A NaN in a row spoils the results of that row alone.
func (pr *Projection) Apply(rows, scores, norms []float64) {
	p, k, width := pr.basis.rows, pr.basis.columns, lanes()
	n := countRows(rows, p)
	need(scores, n*k)
	needIfSet(norms, n)
	clear(scores[:n*k])
	c := hireCrew()
	defer c.release()
	stride := Padded(p) | lineValues
	z := packing{
		dst: c.buffer.Take(width * stride), center: pr.center, scale: pr.scale,
		columns: p, srcRow: p, dstRow: stride, dstPanel: width,
	}
	onBasis := product{a: z.dst, aRow: stride, aStep: 1, b: pr.basis}
	for i := 0; i < n; i += width {
		z.src, z.rows = rows[i*p:], min(width, n-i)
		if norms != nil {
			z.norms = norms[i:]
		}
		z.run()
		onBasis.c, onBasis.m = scores[i*k:], z.rows
		onBasis.rowOfTiles(0, 0, k)
	}
}
