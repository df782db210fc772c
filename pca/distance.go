package pca

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// maxDistance stands for any distance too large to compute.
const maxDistance = 1e150

// Distance returns how far a site is from the fleet, in standard deviations. It
// is 0 for a site with the fleet's mean and covariance, and does not depend on
// units that the model does not depend on.
//
// Along each component, and in each column's residual, it takes the shift of the
// site's mean and the change of its spread, both over the fleet's spread there.
// The squares are averaged over the components and over the columns, and the
// result is the root of the sum of the two averages. Columns that the site lacks do not count.
//
// The result is always finite. It is 0 for a report that is invalid or of another
// width; the columns must be in the model's order.
func (m *Model) Distance(r *Report) float64 {
	p := len(m.Columns)
	if r.Validate() != nil || len(r.Mean) != p || m.TotalVariance == 0 {
		return 0
	}
	unit := math.Sqrt(m.TotalVariance)
	l := lens{indices(p), filled(p, 1/unit)}
	floats.Div(l.gain, m.Scale)
	s := newSite(r)
	covariance, diagonal := operator(s.covariance(l).apply), l.variances(s.variance)
	shift := l.view(rowMatrix(floats.SubTo(make([]float64, p), r.Mean, m.Mean)))

	// Compare like with like: about zero if the model is, else about the mean.
	uncentered := floats.Norm(m.Mean, 1) == 0
	if uncentered != r.Uncentered {
		sign, mean := 1.0, l.view(rowMatrix(r.Mean))
		if r.Uncentered {
			sign = -1
		}
		covariance = covariance.plus(outer(mean.data, sign).apply)
		floats.AddScaled(diagonal, sign, mean.columnDots(mean))
	}
	if uncentered {
		clear(shift.data)
	}

	u, along, residual := matrixOf(m.Components, p), m.Eigenvalues, m.Residual.Columns
	if s.gaps != nil {
		has := make([]float64, p)
		for j := range has {
			has[j] = math.Ceil(s.coverage(j))
		}
		floats.Mul(shift.data, has)
		u, along, residual = m.within(has)
	}
	distance := math.Sqrt(
		meanSquaredGap(shift.inner(u).data, quotients(covariance, u), along, unit) +
			meanSquaredGap(shift.without(u).data, residualDiagonal(covariance, diagonal, u), residual, unit))
	if !(distance < maxDistance) {
		return maxDistance
	}
	return distance
}

// within returns what is left of the components in the columns at which has is 1, with the
// fleet's variance along those and in each column's residual.
func (m *Model) within(has []float64) (u matrix, along, residual []float64) {
	p := len(has)
	signal := matrixOf(m.Components, p).scaled(has)
	u = newMatrix(0, p).extend(signal, signal.rows)
	u = u.head(min(u.rows, int(floats.Sum(has))))
	for i, value := range m.Eigenvalues {
		floats.Scale(math.Sqrt(value), signal.row(i))
	}
	fleet := term{left: signal, right: signal, diagonal: make([]float64, p)}
	if len(m.Residual.Columns) > 0 {
		floats.MulTo(fleet.diagonal, m.Residual.Columns, has)
	}
	diagonal := signal.columnDots(signal)
	floats.Add(diagonal, fleet.diagonal)
	return u, quotients(fleet.apply, u), residualDiagonal(fleet.apply, diagonal, u)
}

// meanSquaredGap compares a site with the fleet along the axes where the fleet
// varies. The site's figures are in the given unit of the fleet's.
func meanSquaredGap(shift, variance, fleet []float64, unit float64) float64 {
	var sum, axes float64
	for i, v := range fleet {
		if spread := math.Sqrt(v) / unit; spread > 0 {
			moved, stretched := shift[i]/spread, math.Sqrt(variance[i])/spread-1
			sum += moved*moved + stretched*stretched
			axes++
		}
	}
	return sum / max(axes, 1)
}
