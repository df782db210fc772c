package pca

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

const (
	// Up to exactTraces columns, traces are summed over a whole basis. Beyond
	// that, traceProbes random vectors estimate the part with small eigenvalues.
	exactTraces = 128
	traceProbes = 48
)

// residual describes what the components leave of the snapshot's covariance.
func (v *snapshot) residual(e estimate) Residual {
	columns := residualDiagonal(v.covariance, v.diagonal, e.vectors)
	theta1 := floats.Sum(columns)
	r := Residual{Variance: v.toModel(theta1), Columns: make([]float64, len(v.origin))}
	if r.Variance == 0 {
		return r
	}
	for c, j := range v.columns {
		r.Columns[j] = v.toModel(columns[c])
	}
	theta2, theta3 := powerTraces(func(x matrix) matrix {
		y := v.covariance(x).without(e.vectors)
		for i := range y.data {
			y.data[i] /= theta1
		}
		return y
	}, e.vectors, e.best.vectors)

	// The completed tails are smoother than the true ones. The structure that
	// they miss is taken to be the same at every site, and to be spread evenly
	// about the tails' mean eigenvalue.
	if unreported := v.meanTrace(v.unreported) / theta1; unreported > 0 {
		missed := math.Pow(v.meanTrace(v.structured)/theta1, 2)
		theta3 += 3 * missed * unreported / float64(len(columns))
		theta2 += missed
	}
	r.Theta2 = within(theta2, 1/float64(len(columns)), 1)
	r.Theta3 = within(theta3, r.Theta2*r.Theta2, math.Pow(r.Theta2, 1.5))
	return r
}

// within holds a ratio to its possible range. One that overflowed, because the
// residual is below the covariance's rounding error, gets the cautious end.
func within(x, lo, hi float64) float64 {
	if x < hi {
		return max(x, lo)
	}
	return hi
}

// residualDiagonal returns the diagonal of PAP, where P removes the span of the
// orthonormal rows of u, given the diagonal of A.
func residualDiagonal(a operator, diagonal []float64, u matrix) []float64 {
	if u.rows == u.cols {
		return make([]float64, u.cols)
	}
	images := a(u)
	kept := images.inner(u).times(u).columnDots(u)
	rest := images.columnDots(u)
	for j, cross := range rest {
		if rest[j] = diagonal[j] - 2*cross + kept[j]; rest[j] <= noise*diagonal[j] {
			rest[j] = 0
		}
	}
	return rest
}

// powerTraces returns the traces of A² and A³ on the complement of the rows of u,
// which a must map to itself. The large eigenvalues must lie in the span of top.
func powerTraces(a operator, u, top matrix) (second, third float64) {
	p := u.cols
	add := func(x matrix, weight float64) {
		once := a(x)
		second += weight * floats.Dot(once.data, once.data)
		third += weight * floats.Dot(once.data, a(once).data)
	}
	basis := stack(u).extend(top.slice(min(u.rows, top.rows), top.rows), p)
	if p <= exactTraces {
		basis = basis.extend(probes(p+spareProbes, p), p)
	}
	add(basis.slice(u.rows, basis.rows), 1)
	if basis.rows < p {
		x := probes(traceProbes, p).without(basis)
		add(x, float64(p-basis.rows)/floats.Dot(x.data, x.data))
	}
	return second, third
}
