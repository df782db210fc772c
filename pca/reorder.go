package pca

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/numeric/eigen"
	"github.com/eigenfleet/eigenfleet/internal/numeric/kernel"
)

// Reorder returns a copy of the valid report r whose column i is r's column index[i], or
// has no cells if that is -1. The index may leave columns out, but names none twice.
func (r *Report) Reorder(index []int) *Report {
	p, out := len(r.Mean), *r
	out.Mean, out.Variance, out.Scale = pick(r.Mean, index), pick(r.Variance, index), pick(r.Scale, index)
	out.Cells, out.Coverage = pick(r.Cells, index), pick(r.Coverage, index)
	if len(r.Cells) == 0 && slices.Contains(index, -1) {
		out.Cells = pick(slices.Repeat([]int64{r.Rows}, p), index)
	}
	place, kept := slices.Repeat([]int64{-1}, p), 0
	for c, j := range index {
		if j >= 0 {
			place[j], kept = int64(c), kept+1
		} else if out.Scale != nil {
			out.Scale[c] = 1
		}
	}
	out.Eigenvalues, out.Eigenvectors, out.Apart = slices.Clone(r.Eigenvalues), nil, nil
	for _, v := range r.Eigenvectors {
		out.Eigenvectors = append(out.Eigenvectors, pick(v, index))
	}
	for two := range slices.Chunk(r.Apart, 2) {
		if i, j := place[two[0]], place[two[1]]; min(i, j) >= 0 {
			out.Apart = append(out.Apart, i, j)
		}
	}
	out.Covariance, out.PairCoverage = pickPacked(r.Covariance, p, index), pickPacked(r.PairCoverage, p, index)
	out.PairMean, out.PairVariance = pickSquare(r.PairMean, p, index), pickSquare(r.PairVariance, p, index)
	if out.PairMean == nil {
		out.PairCoverage = nil
	}
	if kept < p && r.largest() > 0 {
		out.decomposeAgain()
	}
	return &out
}

// decomposeAgain makes eigenpairs of vectors that have lost some of their entries.
func (r *Report) decomposeAgain() {
	factor, largest := matrixOf(r.Eigenvectors, len(r.Mean)), r.largest()
	for i, value := range r.Eigenvalues {
		floats.Scale(math.Sqrt(max(value, 0)/largest), factor.row(i))
	}
	gain := filled(factor.cols, 1)
	values, rotation, _ := eigen.Top(factor.gram(gain).data, factor.rows, factor.rows, nil) // it fails only for what is not finite
	r.Eigenvalues, r.Eigenvectors = factor.directions(gain, values, rotation)
	floats.Scale(largest, r.Eigenvalues)
}

func pickPacked(packed []float64, p int, index []int) []float64 {
	if len(packed) == 0 || len(index) > limits.ExactColumns {
		return nil
	}
	return pickUpper(index, func(i, j int) float64 { return packed[packedAt(i, j, p)] }).pack()
}

// pickUpper returns the upper triangle of some rows and columns of a symmetric matrix.
func pickUpper(index []int, entry func(i, j int) float64) matrix {
	a := newMatrix(len(index), len(index))
	for c, i := range index {
		for d := c; d < len(index) && i >= 0; d++ {
			if j := index[d]; j >= 0 {
				a.row(c)[d] = entry(min(i, j), max(i, j))
			}
		}
	}
	return a
}

func pickSquare(square []float64, p int, index []int) (picked []float64) {
	if len(square) == 0 || len(index) > pairColumns {
		return nil
	}
	for _, i := range index {
		if i < 0 {
			picked = append(picked, make([]float64, len(index))...)
		} else {
			picked = append(picked, pick(square[i*p:], index)...)
		}
	}
	return picked
}

// Reorder makes column i what column index[i] was, or a new one without cells if that is -1.
// The index may leave columns out, but names none twice. All that is known of the others is
// kept, except that exact moments which grow beyond 4,096 columns become a sketch.
func (m *Moments) Reorder(index []int) {
	if slices.Contains(index, -1) && m.rows > 0 {
		if len(index) > pairColumns {
			m.dropPairs()
			m.tallyCells()
		} else {
			m.allowGaps()
		}
	}
	if m.sketch == nil && len(index) > limits.ExactColumns {
		m.factorize()
	}
	if m.sketch != nil {
		factor := newMatrix(m.sketch.factor.rows, len(index))
		for i := range factor.rows {
			copy(factor.row(i), pick(m.sketch.factor.row(i), index))
		}
		m.sketch.factor = factor
	} else {
		m.scatter = pickUpper(index, func(i, j int) float64 { return m.scatter.row(i)[j] })
	}
	if m.pairs != nil {
		m.pairs = m.pairs.reorder(index)
	}
	if c := m.cells; c != nil {
		m.cells = &cellTally{pick(c.count, index), pick(c.weight, index), pick(c.variance, index)}
	}
	m.mean, m.meanLow, m.gain, m.warm = pick(m.mean, index), pick(m.meanLow, index), pick(m.gain, index), nil
	for c, j := range index {
		if j < 0 {
			m.gain[c] = 1
		}
	}
	if m.sketch == nil && !m.hasGaps() {
		m.dropPairs()
		m.cells = nil
	}
}

func (s *pairSums) reorder(index []int) *pairSums {
	picked := func(t sums) sums { return sums{pick(t.weight, index), pick(t.sum, index), pick(t.squares, index)} }
	out := &pairSums{pick(s.origin, index), picked(s.all), make([]sums, len(index))}
	for c, i := range index {
		if i < 0 || s.lacking[i].sum == nil {
			continue
		}
		out.lacking[c] = picked(s.lacking[i])
		for d, j := range index {
			if j >= 0 {
				out.lacking[c].weight[d] = s.all.weight[j] - s.together(i, j)
			}
		}
	}
	return out
}

// dropPairs leaves a scatter about the means, with 0 for a gap.
func (m *Moments) dropPairs() {
	for j := 0; m.pairs != nil && j < len(m.mean); j++ {
		m.moveOrigin(j)
	}
	m.pairs = nil
}

// factorize turns a scatter into a sketch.
func (m *Moments) factorize() {
	m.dropPairs()
	m.tallyCells()
	r, p := m.outline(), len(m.mean)
	l, _ := r.working(m.settings.Standardize)
	a := covariance(m.scatter, r, l, new(kernel.Buffer))
	values, vectors, _ := eigen.Top(a.data, a.rows, m.kept(), nil) // it fails only for what is not finite
	m.sketch, m.scatter, m.gain = &sketch{factor: newMatrix(len(values), p)}, matrix{}, filled(p, 1)
	for i, v := range vectors {
		for c, j := range l.columns {
			m.sketch.factor.row(i)[j] = math.Sqrt(values[i]) * v[c] / l.gain[c] * math.Sqrt(m.cells.weight[j])
		}
	}
	if lost := a.trace() - floats.Sum(values); lost > noise*a.trace() {
		m.sketch.slack = min(values[len(values)-1]/lost, 1)
	}
}
