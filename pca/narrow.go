package pca

import (
	"iter"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// A narrow site has cells in few of a wide fleet's columns. The fleet keeps only those, so that
// the site costs what it has sent, and widens it for a moment where all are needed.

// narrowed returns s with only the columns in which it has cells, if that saves much.
func (s *site) narrowed() *site {
	p := len(s.location)
	if p <= limits.ExactColumns || s.gaps == nil {
		return s
	}
	var own []int
	for j := range p {
		if s.gaps.coverage[j] > 0 || s.gaps.missing[j] < s.rows {
			own = append(own, j)
		}
	}
	if len(own) == 0 || 4*len(own) > p {
		return s
	}
	narrow := s.pickColumns(own)
	narrow.own, narrow.width = own, p
	return narrow
}

// wide returns s with all of the fleet's columns.
func (s *site) wide() *site {
	if s.own == nil {
		return s
	}
	return s.pickColumns(names.Invert(s.own, s.width))
}

// wideFactor returns the factor of the wide site.
func (s *site) wideFactor() matrix {
	if s.own == nil {
		return s.factor
	}
	return s.factor.pickColumns(names.Invert(s.own, s.width))
}

// pickColumns returns a site whose column i is column index[i] of s, or has no cells if that is -1.
func (s *site) pickColumns(index []int) *site {
	out := &site{
		rows: s.rows, weight: s.weight, sketchError: s.sketchError,
		location: pick(s.location, index), variance: pick(s.variance, index), unreported: pick(s.unreported, index), factor: s.factor.pickColumns(index),
		gaps: &gaps{missing: pick(s.gaps.missing, index), coverage: pick(s.gaps.coverage, index), apart: s.gaps.apart},
	}
	for i, j := range index {
		if j < 0 {
			out.gaps.missing[i] = s.rows
		}
	}
	if c := s.completion; c != nil {
		out.completion = &completion{core: c.core, level: pick(c.level, index), delta: pick(c.delta, index), ratio: c.ratio, structure: c.structure}
	}
	return out
}

func (a matrix) pickColumns(index []int) matrix {
	b := newMatrix(a.rows, len(index))
	for i := range a.rows {
		copy(b.row(i), pick(a.row(i), index))
	}
	return b
}

// columns yields the position in s and the position in the fleet of each column that s holds.
func (s *site) columns() iter.Seq2[int, int] {
	return func(yield func(int, int) bool) {
		for i := range s.location {
			j := i
			if s.own != nil {
				j = s.own[i]
			}
			if !yield(i, j) {
				return
			}
		}
	}
}

// narrowSum returns the weighted sum of a term for each of the frame's narrow sites. A term is
// of the site's own columns, seen through the lens that it is given.
func (f *frame) narrowSum(termOf func(s *site, l lens) term) term {
	if len(f.narrow) == 0 {
		return term{}
	}
	terms, places := make([]term, len(f.narrow)), make([][]int, len(f.narrow))
	for k, s := range f.narrow {
		var l lens
		for i, j := range s.columns() {
			if c, varies := slices.BinarySearch(f.columns, j); varies {
				l.columns, l.gain = append(l.columns, i), append(l.gain, f.gain[c]*math.Sqrt(s.coverage(j)))
				places[k] = append(places[k], c)
			}
		}
		if len(l.columns) > 0 {
			terms[k] = termOf(s, l)
		}
	}
	return term{product: func(x matrix) matrix {
		y := newMatrix(x.rows, x.cols)
		for k, at := range places {
			if len(at) == 0 {
				continue
			}
			part := terms[k].apply(x.pickColumns(at))
			for i := range y.rows {
				for d, c := range at {
					y.row(i)[c] += f.narrow[k].weight * part.row(i)[d]
				}
			}
		}
		return y
	}}
}

// narrowMean returns the term of a narrow site in the scatter of the sites' means.
func (f *frame) narrowMean(s *site, l lens) term {
	offset := floats.SubTo(make([]float64, len(s.own)), s.location, pick(f.origin, s.own))
	return outer(l.view(rowMatrix(offset)).data, 1)
}
