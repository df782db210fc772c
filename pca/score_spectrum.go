package pca

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// negligible is the share of the total variance below which a variance cannot
// be told from rounding error.
const negligible = 1e-12

// provenConstant is how many cells show that a column with gaps is constant. With fewer,
// nothing is known of it.
const provenConstant = 20

// spectrum is what scores and limits need of a model, with the gaps of a bare
// model file filled. Its variances are shares of the total ("spectrum units"),
// so nothing computed from it depends on the units of the data.
type spectrum struct {
	unit     float64   // the square root of the total variance
	rows     float64   // what the model's rows count for
	values   []float64 // the eigenvalues that are not negligible
	varying  []int
	constant []int
	free     int       // the dimension of the residual space
	columns  []float64 // residual variance by column; nil if unknown
	residual quadratic // the law of the SPE
}

// quadratic is the law of a weighted sum of squared normal variables, by the
// degrees of freedom of the χ² laws that match its spread and its skew.
type quadratic struct {
	mean, spreadDF, skewDF float64
}

// noise is the variance of a typical term of the sum.
func (q quadratic) noise() float64 { return q.mean / q.spreadDF }

func newSpectrum(m *Model) spectrum {
	explained := floats.Sum(m.Eigenvalues)
	total := min(max(m.TotalVariance, explained), math.MaxFloat64)
	if total == 0 {
		total = 1
	}
	s := spectrum{unit: math.Sqrt(total), rows: float64(m.Rows)}
	if m.Weight > 0 {
		s.rows = m.Weight
	}
	for _, value := range m.Eigenvalues {
		if value/total > negligible {
			s.values = append(s.values, value/total)
		}
	}
	left := m.Residual.Variance
	if left == 0 {
		left = m.TotalVariance - explained
	}
	left = min(max(left/total, negligible), 1)
	s.sortColumns(m, left == negligible)
	s.free = max(len(s.varying)-len(s.values), 0)
	s.residual = residualLaw(unspread(m.Residual, s.spare()), left, s.free)
	if left > negligible {
		s.columns = m.Residual.Columns
	}
	return s
}

// sortColumns tells constant columns from varying ones. A constant column has
// neither loading nor residual; where a model does not list the residuals, a
// scale of 1 among standardised columns gives it away.
func (s *spectrum) sortColumns(m *Model, exact bool) {
	standardized := slices.ContainsFunc(m.Scale, func(scale float64) bool { return scale != 1 })
	for j := range m.Columns {
		still := exact || standardized && m.Scale[j] == 1
		if len(m.Residual.Columns) > 0 {
			still = m.Residual.Columns[j] == 0
		}
		loaded := slices.ContainsFunc(m.Components[:len(s.values)], func(v []float64) bool { return v[j] != 0 })
		if !still || loaded {
			s.varying = append(s.varying, j)
		} else if m.CellsIn(j) >= min(m.Rows, provenConstant) {
			s.constant = append(s.constant, j)
		}
	}
}

// unspread takes from Theta2 and Theta3 what sampling n rows has added: sample
// eigenvalues are more unequal than the true ones.
func unspread(r Residual, n float64) Residual {
	r.Theta2 -= 1 / n
	r.Theta3 -= 3*r.Theta2/n + 1/(n*n)
	return r
}

// residualLaw takes the residual eigenvalues to be equal unless r says more.
func residualLaw(r Residual, mean float64, free int) quadratic {
	most := float64(max(free, 1))
	q := quadratic{mean: mean, spreadDF: most, skewDF: most}
	if r.Theta2 > 0 {
		q.spreadDF = min(1/r.Theta2, most)
		q.skewDF = q.spreadDF
		if skew := r.Theta3 / r.Theta2; skew > 0 {
			q.skewDF = min(max(r.Theta2/(skew*skew), 1), q.spreadDF)
		}
	}
	return q
}

// jolt is what a constant column adds to the SPE by moving. It has no spread to
// measure the move by, so the move counts as an event rarer than any row seen.
func (s *spectrum) jolt() float64 { return max(s.rows, 1e4) * s.residual.mean }

// variance converts from spectrum units to the model's scale.
func (s *spectrum) variance(x float64) float64 { return min(x*s.unit*s.unit, math.MaxFloat64) }
