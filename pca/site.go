package pca

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// site is a report as a fleet keeps it: in the columns' own units, so that it
// serves any working scale, and with no entry larger than the variances allow.
type site struct {
	rows   int64
	weight float64
	// The site's second moments about zero are location·locationᵀ plus a matrix
	// whose diagonal is variance.
	location []float64
	variance []float64
	// That matrix is either whole, as a packed triangle, or factorᵀfactor plus
	// what the report left out.
	whole      []float64
	factor     matrix
	unreported []float64 // diagonal of the part left out; nil if there is none
	completion *completion

	sketchError float64
	gaps        *gaps // nil if every row has every column

	// own lists, in order, the only columns that a narrow site holds, out of the fleet's width.
	own   []int
	width int
}

// gaps is what a report says of its missing cells.
type gaps struct {
	missing  []int64   // cells, by column
	coverage []float64 // share of the weight, by column
	apart    []int64
	// These are empty unless the site has sent the moments of every pair.
	pairCoverage, pairMean, pairVariance []float64
}

func newGaps(r *Report) *gaps {
	if len(r.Cells)+len(r.Coverage) == 0 {
		return nil
	}
	g := &gaps{apart: slices.Clone(r.Apart), pairCoverage: slices.Clone(r.PairCoverage), pairMean: slices.Clone(r.PairMean), pairVariance: slices.Clone(r.PairVariance)}
	for j := range r.Mean {
		g.missing, g.coverage = append(g.missing, r.Rows-r.CellsIn(j)), append(g.coverage, r.coverage(j))
	}
	return g
}

// coverage returns the share of the site's weight that has column j.
func (s *site) coverage(j int) float64 {
	if s.gaps == nil {
		return 1
	}
	if s.own != nil {
		own, holds := slices.BinarySearch(s.own, j)
		if !holds {
			return 0
		}
		return s.gaps.coverage[own]
	}
	return s.gaps.coverage[j]
}

// lacks reports whether the site has a gap in one of the columns.
func (s *site) lacks(columns []int) bool {
	return s.gaps != nil && slices.ContainsFunc(columns, func(j int) bool { return s.coverage(j) < 1 })
}

// newSite digests a valid report.
func newSite(r *Report) *site {
	p := len(r.Mean)
	s := &site{rows: r.Rows, weight: r.weight(), location: slices.Clone(r.Mean), variance: make([]float64, p), factor: newMatrix(0, p)}
	if s.sketchError, s.gaps = r.SketchError, newGaps(r); r.Uncentered {
		clear(s.location)
	}
	// trim takes a column from the report's scale to its own units, and shrinks
	// it if rounding made the matrix claim more than its variance.
	trim := make([]float64, p)
	for j, claimed := range r.claimed() {
		spread := claimed
		if len(r.Variance) > 0 {
			spread = r.stated(j)
		}
		if s.coverage(j) == 0 {
			s.location[j] = 0
		} else if varies(spread, s.location[j]) {
			s.variance[j], trim[j] = spread*spread, r.scale(j)
			if claimed > spread {
				trim[j] *= spread / claimed
			}
		}
	}
	if len(r.Covariance) > 0 {
		s.keepWhole(r.Covariance, trim)
	} else {
		s.keepPairs(r, trim)
	}
	return s
}

func (s *site) keepWhole(packed, trim []float64) {
	s.whole = make([]float64, 0, len(packed))
	for i := range trim {
		s.whole = append(s.whole, s.variance[i])
		for j := i + 1; j < len(trim); j++ {
			s.whole = append(s.whole, packed[len(s.whole)]*trim[i]*trim[j])
		}
	}
}

func (s *site) keepPairs(r *Report, trim []float64) {
	order, least := descendingOrder(r.Eigenvalues), resolution*r.largest()
	order = slices.DeleteFunc(order, func(i int) bool { return r.Eigenvalues[i] <= least })
	values, vectors := pick(r.Eigenvalues, order), matrixOf(pick(r.Eigenvectors, order), len(trim))
	s.factor = newMatrix(vectors.rows, vectors.cols)
	for i, value := range values {
		floats.Mul(floats.ScaleTo(s.factor.row(i), math.Sqrt(value), vectors.row(i)), trim)
	}
	unreported := s.factor.columnDots(s.factor)
	for j, v := range s.variance {
		if unreported[j] = v - unreported[j]; unreported[j] <= noise*v {
			unreported[j] = 0
		}
	}
	if floats.Max(unreported) > 0 {
		s.unreported = unreported
		s.completion = complete(r, values, vectors, unreported)
	}
}

// leavesOut reports whether the pairs lack more of some column than rounding explains.
func (s *site) leavesOut() bool {
	for j, rest := range s.unreported {
		if rest > 1e-6*s.variance[j] {
			return true
		}
	}
	return false
}

// reported returns the matrix of the site's eigenpairs alone, seen through l.
func (s *site) reported(l lens) term {
	f := l.view(s.factor)
	return term{left: f, right: f}
}

// covariance returns the best estimate of the site's matrix, seen through l.
func (s *site) covariance(l lens) term {
	t := s.reported(l)
	switch {
	case s.whole != nil:
		t.whole = s.unpack(l)
	case s.completion != nil:
		t = s.completion.term(t.left, l)
	case s.unreported != nil:
		t.diagonal = l.variances(s.unreported)
	}
	return t
}

func (s *site) unpack(l lens) matrix {
	n, p := len(l.columns), len(s.variance)
	a := newMatrix(n, n)
	for c, i := range l.columns {
		from, to := s.whole[packedAt(i, i, p)-i:], a.row(c)
		for d := c; d < n; d++ {
			to[d] = from[l.columns[d]] * l.gain[c] * l.gain[d]
		}
	}
	a.mirror()
	return a
}
