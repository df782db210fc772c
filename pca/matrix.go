package pca

import (
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/eigenfleet/eigenfleet/internal/numeric/kernel"
)

// matrix is a row-major matrix that may have no rows. Sets of vectors are held
// one vector to a row, so a factor F stands for FᵀF.
type matrix struct {
	rows, cols int
	data       []float64
}

func newMatrix(rows, cols int) matrix { return matrix{rows, cols, make([]float64, rows*cols)} }

func rowMatrix(v []float64) matrix { return matrix{1, len(v), v} }

func matrixOf(vectors [][]float64, cols int) matrix {
	return matrix{len(vectors), cols, slices.Concat(vectors...)}
}

// transposeOf copies the columns of d to rows.
func transposeOf(d *mat.Dense) matrix {
	cols, rows := d.Dims()
	a := newMatrix(rows, cols)
	for i := range rows {
		mat.Col(a.row(i), i, d)
	}
	return a
}

// stack returns a copy of the rows of a followed by those of more.
func stack(a matrix, more ...matrix) matrix {
	parts := [][]float64{a.data}
	for _, b := range more {
		a.rows += b.rows
		parts = append(parts, b.data)
	}
	a.data = slices.Concat(parts...)
	return a
}

// followedBy is like append: it may write past the end of a.
func (a matrix) followedBy(b matrix) matrix {
	return matrix{a.rows + b.rows, a.cols, append(a.data, b.data...)}
}

// probes returns vectors in general position, the same at every call for one
// shape. Two shapes give unrelated vectors.
func probes(rows, cols int) matrix {
	a, source := newMatrix(rows, cols), rand.New(rand.NewPCG(uint64(rows), uint64(cols)))
	for i := range a.data {
		a.data[i] = source.NormFloat64()
	}
	return a
}

func (a matrix) row(i int) []float64 { return a.data[i*a.cols : (i+1)*a.cols : (i+1)*a.cols] }

// slice returns rows from to to, sharing a's storage.
func (a matrix) slice(from, to int) matrix {
	return matrix{to - from, a.cols, a.data[from*a.cols : to*a.cols : to*a.cols]}
}

// head returns the first n rows, or all if there are fewer.
func (a matrix) head(n int) matrix { return a.slice(0, min(n, a.rows)) }

// dense views a, which must have rows, as a gonum matrix.
func (a matrix) dense() *mat.Dense { return mat.NewDense(a.rows, a.cols, a.data) }

func (a matrix) transposed() matrix {
	const tile = 256
	b, ones := newMatrix(a.cols, a.rows), filled(tile, 1)
	for from := 0; from < a.cols && a.rows > 0; from += tile {
		kernel.Transpose(b.data[from*a.rows:], a.data[from:], ones[:min(tile, a.cols-from)], a.rows, a.cols)
	}
	return b
}

// times returns AB.
func (a matrix) times(b matrix) matrix {
	c := newMatrix(a.rows, b.cols)
	if len(a.data) > 0 && len(b.data) > 0 {
		kernel.Mul(c.data, a.data, b.data, a.rows, a.cols, b.cols)
	}
	return c
}

// inner returns ABᵀ, the products of a's rows with b's.
func (a matrix) inner(b matrix) matrix {
	c := newMatrix(a.rows, b.rows)
	if len(a.data) > 0 && len(b.data) > 0 {
		kernel.MulTransB(c.data, a.data, b.data, a.rows, a.cols, b.rows)
	}
	return c
}

// columnDots returns the diagonal of AᵀB.
func (a matrix) columnDots(b matrix) []float64 {
	dots := make([]float64, a.cols)
	for i := range a.rows {
		other := b.row(i)
		for j, x := range a.row(i) {
			dots[j] += x * other[j]
		}
	}
	return dots
}

// scaled returns a copy of a with column j multiplied by gain[j].
func (a matrix) scaled(gain []float64) matrix {
	b := newMatrix(a.rows, a.cols)
	for i := range a.rows {
		floats.MulTo(b.row(i), a.row(i), gain)
	}
	return b
}

// lens picks some columns, in ascending order, and multiplies each by a gain.
type lens struct {
	columns []int
	gain    []float64
}

// view returns the picked columns of a, scaled.
func (l lens) view(a matrix) matrix {
	b := newMatrix(a.rows, len(l.columns))
	l.viewInto(b, a)
	return b
}

func (l lens) viewInto(b, a matrix) {
	for i := range a.rows {
		from, to := a.row(i), b.row(i)
		if len(to) == len(from) { // the columns are in order
			floats.MulTo(to, from, l.gain)
			continue
		}
		for c, j := range l.columns {
			to[c] = from[j] * l.gain[c]
		}
	}
}

// variances returns the picked variances, scaled.
func (l lens) variances(v []float64) []float64 {
	out := l.view(rowMatrix(v)).data
	floats.Mul(out, l.gain)
	return out
}

// pick returns v at the given indices, and zero for an index of -1.
func pick[T any](v []T, index []int) []T {
	if len(v) == 0 {
		return nil
	}
	out := make([]T, len(index))
	for i, j := range index {
		if j >= 0 {
			out[i] = v[j]
		}
	}
	return out
}

// widen undoes pick: it returns p values, zero but at the given indices.
func widen(v []float64, index []int, p int) []float64 {
	out := make([]float64, p)
	for i, j := range index {
		out[j] = v[i]
	}
	return out
}

func filled(n int, x float64) []float64 { return slices.Repeat([]float64{x}, n) }

// descendingOrder returns the indices of values, the largest value's first.
func descendingOrder(values []float64) []int {
	order := indices(len(values))
	slices.SortStableFunc(order, func(a, b int) int { return descending(values[a], values[b]) })
	return order
}

func indices(n int) []int {
	index := make([]int, n)
	for i := range index {
		index[i] = i
	}
	return index
}

// packedAt returns the place of entry (i, j) in a packed upper triangle.
func packedAt(i, j, p int) int {
	i, j = min(i, j), max(i, j)
	return i*p - i*(i-1)/2 + j - i
}

func packedLen(p int) int { return p * (p + 1) / 2 }

// pack returns the upper triangle of the square a, row after row.
func (a matrix) pack() []float64 {
	packed := make([]float64, 0, packedLen(a.rows))
	for i := range a.rows {
		packed = append(packed, a.row(i)[i:]...)
	}
	return packed
}

// mirror copies the upper triangle of the square a to the lower, in tiles that
// fit the cache.
func (a matrix) mirror() {
	const tile = 32
	p := a.rows
	for from := 0; from < p; from += tile {
		for j := from + 1; j < p; j++ {
			row := a.row(j)
			for i := from; i < min(from+tile, j); i++ {
				row[i] = a.data[i*p+j]
			}
		}
	}
}
