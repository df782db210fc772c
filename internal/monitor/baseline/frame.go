package baseline

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/eigenfleet/eigenfleet/internal/numeric/eigen"
	"github.com/eigenfleet/eigenfleet/internal/numeric/kernel"
)

const (
	// firstRows is how many rows fix a site's frame and its first reference.
	firstRows = 64
	// narrowColumns is the most columns that are modelled in full.
	narrowColumns = 64
	// subspaceRank is how many directions are modelled for a wider site.
	subspaceRank = 16
	// largestCell bounds a cell in the frame, so that no sum of squares overflows
	// and the trace of a wild one fades within 200 rows.
	largestCell = 1e9
)

// A shape is the size of a site's state.
type shape struct {
	columns int
	rank    int // of the signal: the columns, or their scores in the subspace
	extra   int // the columns of a wide site, and otherwise 0
}

func shapeOf(columns int) shape {
	if columns > narrowColumns {
		return shape{columns, subspaceRank, columns}
	}
	return shape{columns, columns, 0}
}

// A frame takes a site's rows to numbers near 1, and those of a wide site on to
// their scores in a subspace. It never changes, so moments from any two times agree.
type frame struct {
	// A column's origin is NaN until it has had a value, and its gain is infinite
	// until it has had another. Up to then all its cells are 0 in the frame.
	origin, gain []float64
	basis        []float64      // subspaceRank x columns, for a wide site
	projection   *kernel.Linear // of the basis, once it is needed
}

// fix sets the frame from firstRows rows, with NaN for a missing cell. It uses medians, so
// a wild cell among them does not matter.
func (f *frame) fix(rows []float64) {
	p := len(f.origin)
	var cells []float64
	for j := range p {
		cells = cells[:0]
		for row := range slices.Chunk(rows, p) {
			if !math.IsNaN(row[j]) {
				cells = append(cells, row[j])
			}
		}
		f.place(j, cells)
	}
	if len(f.basis) > 0 {
		f.findSubspace(rows)
	}
}

// place sets the origin and gain of column j from some of its cells.
func (f *frame) place(j int, cells []float64) {
	f.origin[j], f.gain[j] = math.NaN(), math.Inf(1)
	n := len(cells)
	if n == 0 {
		return
	}
	slices.Sort(cells)
	f.origin[j] = cells[n/2]
	for _, spread := range []float64{(cells[n-1-n/10] - cells[n/10]) / 2, cells[n-1] - cells[0]} {
		if gain := 1 / spread; gain > 0 && gain <= math.MaxFloat64 {
			f.gain[j] = gain
			return
		}
	}
}

// findSubspace takes the leading directions of the rows, by way of their Gram matrix.
func (f *frame) findSubspace(rows []float64) {
	const n, bound = firstRows, 4
	p := len(f.origin)
	z := make([]float64, n*p)
	for i := range n {
		f.scale(z[i*p:][:p], rows[i*p:][:p])
	}
	for i, x := range z {
		z[i] = max(-bound, min(x, bound))
		if math.IsNaN(x) {
			z[i] = 0
		}
	}
	gram := make([]float64, n*n)
	kernel.MulTransB(gram, z, z, n, p, n)
	values, vectors, _ := eigen.Top(gram, n, subspaceRank, nil) // it fails only for what is not finite
	weights := make([]float64, subspaceRank*n)
	for k, value := range values {
		if value > 1e-9*values[0] {
			floats.ScaleTo(weights[k*n:][:n], 1/math.Sqrt(value), vectors[k])
		}
	}
	kernel.Mul(f.basis, weights, z, subspaceRank, n, p)
}

// scale stores a row in the frame's units. Missing cells stay NaN.
func (f *frame) scale(dst, row []float64) {
	origin, gain, dst := f.origin[:len(row)], f.gain[:len(row)], dst[:len(row)]
	for j, x := range row {
		y := (x - origin[j]) * gain[j]
		if !(y*y <= largestCell*largestCell) {
			y = f.scaleOdd(j, x)
		}
		dst[j] = y
	}
}

func (f *frame) scaleOdd(j int, x float64) float64 {
	switch {
	case math.IsNaN(x):
		return x
	case math.IsNaN(f.origin[j]) || x == f.origin[j]:
		f.origin[j] = x
		return 0
	case math.IsInf(f.gain[j], 0):
		f.gain[j] = min(max(1/math.Abs(x-f.origin[j]), 1e-300), 1e300)
	}
	return bounded((x - f.origin[j]) * f.gain[j])
}

func bounded(x float64) float64 {
	return max(-largestCell, min(x, largestCell))
}

// project stores the signal of a scaled row.
func (f *frame) project(signal, cells []float64) {
	if len(f.basis) == 0 {
		copy(signal, cells)
		return
	}
	if f.projection == nil {
		f.projection = new(kernel.NewLinear(f.basis, subspaceRank, len(f.origin)))
	}
	f.projection.Apply(signal, cells)
}
