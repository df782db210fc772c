package monitor

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/eigenfleet/eigenfleet/internal/kernel"
)

// Covariances are shrunk towards their diagonals, and the forecast towards the mean,
// by at least this much.
const leastShrink, leastRidge = 0.01, 0.005

// A fit is what follows from moments, and so is never stored. It works in
// standardised units: the signal less its mean, over its standard deviation.
type fit struct {
	shape
	mean     []float64 // of the moments
	gain     []float64 // 0 for a constant column
	constant []int
	tie      []float64 // the share of each column's variance that the others explain

	level, shift, innovation whitener  // of the signal, its smoothing and its prediction error
	forecast                 []float64 // rank x 2 rank: the ridge regression of a signal on its trail

	// For a wide site.
	implied      *kernel.Projection // from a signal to the cells that it implies, less their means
	residualGain []float64          // 1 over the spread of a smoothed cell about that
	columnGain   []float64          // 1 over its spread about its mean
}

// newFit costs O(rank³ + extra x rank²).
func newFit(s shape, m moments) *fit {
	q, d := s.rank, 3*s.rank
	f := &fit{shape: s, mean: m.mean, gain: make([]float64, q), tie: make([]float64, s.columns)}
	for j := range q {
		at := 2*q + j
		if f.gain[j] = inverseSpread(m.scatter[at*d+at]/m.weight, m.mean[at]); f.gain[j] == 0 {
			f.constant = append(f.constant, j)
		}
	}
	part := func(top, left, rows, columns int) []float64 {
		a := make([]float64, 0, rows*columns)
		gain := slices.Repeat(f.gain, 3)
		for i := top; i < top+rows; i++ {
			for j, g := left, gain[i]/m.weight; j < left+columns; j++ {
				a = append(a, m.scatter[min(i, j)*d+max(i, j)]*g*gain[j])
			}
		}
		return a
	}
	// The fewer rows there are for each column, the less their correlations are believed.
	doubt := float64(q) / m.weight
	shrink, ridge := leastShrink+doubt/2, leastRidge+doubt
	f.level = newWhitener(part(2*q, 2*q, q, q), q, shrink)
	f.shift = newWhitener(part(0, 0, q, q), q, shrink)

	// With A the trail's covariance and C the signal's with it, the forecast is
	// B = C(A + ridge)⁻¹, and its error has the covariance Σ - B(C + ridge·B)ᵀ.
	a, c := part(0, 0, 2*q, 2*q), part(2*q, 0, q, 2*q)
	for i := range 2 * q {
		a[i*2*q+i] += ridge
	}
	f.forecast = make([]float64, 2*q*q)
	kernel.Mul(f.forecast, c, newWhitener(a, 2*q, 0).precision, q, 2*q, 2*q)
	floats.AddScaled(c, ridge, f.forecast)
	explained := make([]float64, q*q)
	kernel.MulTransB(explained, f.forecast, c, q, 2*q, q)
	f.innovation = newWhitener(floats.SubTo(explained, part(2*q, 2*q, q, q), explained), q, shrink)
	if s.extra > 0 {
		f.regressColumns(m, newWhitener(part(0, 0, q, q), q, 0))
		return f
	}
	for j := range f.tie {
		f.tie[j] = f.level.tie(j)
	}
	return f
}

// regressColumns regresses each smoothed column of a wide site on the smoothed signal.
func (f *fit) regressColumns(m moments, smooth whitener) {
	p, q := f.extra, f.rank
	for i, gain := range f.gain {
		row := smooth.precision[i*q:][:q]
		floats.Mul(row, f.gain)
		floats.Scale(gain/m.weight, row)
	}
	slopes := make([]float64, p*q)
	kernel.Mul(slopes, m.cross, smooth.precision, p, q, q)
	f.residualGain, f.columnGain = make([]float64, p), make([]float64, p)
	for j, total := range m.squares {
		residual := max(total-floats.Dot(slopes[j*q:][:q], m.cross[j*q:][:q]), 0) + leastShrink*total
		f.residualGain[j] = inverseSpread(residual/m.weight, m.mean[3*q+j])
		f.tie[j] = max(1-residual/max(total, 1e-300), 0)
		f.columnGain[j] = inverseSpread(total/m.weight, m.mean[3*q+j])
	}
	f.implied = kernel.NewProjection(m.mean[:q], nil, slices.Collect(slices.Chunk(slopes, q)))
}

// distance returns the squared size of a change in the moments' mean.
func (f *fit) distance(jump []float64) float64 {
	q := f.rank
	distance, _ := f.level.surprises(make([]float64, q), floats.MulTo(make([]float64, q), jump[2*q:3*q], f.gain))
	if f.extra > 0 {
		implied := make([]float64, f.extra)
		f.implied.Apply(floats.AddTo(make([]float64, q), f.mean[:q], jump[:q]), implied, nil)
		for j, x := range jump[3*q:] {
			z := (x - implied[j]) * f.residualGain[j]
			distance = max(distance, z*z)
		}
	}
	return distance
}
