package pca

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// eigenspace is another model's components in a fleet's column order. A nil
// eigenspace stands for no model.
type eigenspace struct {
	components matrix
	revision   uint64
}

// newEigenspace returns nil unless m is a valid model, and most of its columns are among
// these. Its components are made orthonormal again if they lose some.
func newEigenspace(m *Model, columns []string) *eigenspace {
	if m == nil || m.Validate() != nil {
		return nil
	}
	place := make(map[string]int, len(columns))
	for j, name := range m.Columns {
		place[name] = j + 1
	}
	index, shared := make([]int, len(columns)), 0
	for c, name := range columns {
		if index[c] = place[name] - 1; index[c] >= 0 {
			shared++
		}
	}
	components := newMatrix(len(m.Components), len(columns))
	for i, v := range m.Components {
		copy(components.row(i), pick(v, index))
	}
	if shared < len(m.Columns) {
		components = newMatrix(0, len(columns)).extend(components, components.rows)
	}
	if 2*shared <= len(m.Columns) || components.rows == 0 {
		return nil
	}
	return &eigenspace{components, m.Revision}
}

// align gives each component the sign nearest to its predecessor in s. One that
// has none gets a positive largest loading.
func (s *eigenspace) align(components [][]float64) {
	const tie = 1e-6
	for i, v := range components {
		var sign float64
		if s != nil && i < s.components.rows {
			sign = floats.Dot(v, s.components.row(i))
		}
		if math.Abs(sign) < noise {
			largest := floats.Norm(v, math.Inf(1))
			sign = v[max(slices.IndexFunc(v, func(x float64) bool { return math.Abs(x) > largest-tie }), 0)]
		}
		if sign < 0 {
			for j, x := range v {
				v[j] = 0 - x // unlike -x, this leaves no negative zero
			}
		}
	}
}

// angles returns the principal angles between s and the span of components, in
// degrees, largest first. Cosines resolve the large ones and sines the small.
func (s *eigenspace) angles(components [][]float64) []float64 {
	if s == nil {
		return nil
	}
	narrow, wide := matrixOf(components, s.components.cols), s.components
	if narrow.rows > wide.rows {
		narrow, wide = wide, narrow
	}
	var cosines, sines mat.SVD
	if !cosines.Factorize(narrow.inner(wide).dense(), mat.SVDNone) || !sines.Factorize(narrow.without(wide).dense(), mat.SVDNone) {
		return nil
	}
	cos, angles := cosines.Values(nil), sines.Values(nil)
	for i, sin := range angles {
		angles[i] = min(math.Atan2(sin, math.Abs(cos[len(cos)-1-i]))*180/math.Pi, 90)
	}
	return angles
}

// on returns the components' loadings on the given columns.
func (s *eigenspace) on(columns []int) matrix {
	if s == nil {
		return newMatrix(0, len(columns))
	}
	return lens{columns, filled(len(columns), 1)}.view(s.components)
}
