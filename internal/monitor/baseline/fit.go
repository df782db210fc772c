package baseline

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/eigenfleet/eigenfleet/internal/numeric/kernel"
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

	level, shift, innovation whitener      // of the signal, its smoothing and its prediction error
	forecast                 kernel.Linear // rank x 2 rank: the ridge regression of a signal on its trail

	wide *columnFit // nil for a site that is not
}

// newFit adds to each column's variances its entry of noise, unless that is empty. It costs
// O(rank³ + extra x rank²).
func newFit(s shape, m moments, noise []float64) *fit {
	q, d := s.rank, 3*s.rank
	added := make([]float64, q)
	if s.extra == 0 {
		copy(added, noise)
	}
	f := &fit{shape: s, mean: m.mean, gain: make([]float64, q), tie: make([]float64, s.columns)}
	for j := range q {
		at := 2*q + j
		f.gain[j] = inverseSpread(m.scatter[at*d+at]/m.weight+added[j], m.mean[at])
		if f.gain[j] == 0 {
			f.constant = append(f.constant, j)
		}
	}
	gain := slices.Repeat(f.gain, 3)
	part := func(top, left, rows, columns int) []float64 {
		a := make([]float64, 0, rows*columns)
		for i := top; i < top+rows; i++ {
			for j, g := left, gain[i]/m.weight; j < left+columns; j++ {
				a = append(a, m.scatter[min(i, j)*d+max(i, j)]*g*gain[j])
			}
		}
		return a
	}
	noisy := func(covariance []float64) []float64 {
		for j, variance := range added {
			covariance[j*q+j] += variance * f.gain[j] * f.gain[j]
		}
		return covariance
	}
	// The fewer rows there are for each column, the less their correlations are believed.
	doubt := float64(q) / m.weight
	shrink, ridge := leastShrink+doubt/2, leastRidge+doubt
	f.level = newWhitener(noisy(part(2*q, 2*q, q, q)), q, shrink)
	f.shift = newWhitener(noisy(part(0, 0, q, q)), q, shrink)

	// With A the trail's covariance and C the signal's with it, the forecast is
	// B = C(A + ridge)⁻¹, and its error has the covariance Σ - B(C + ridge·B)ᵀ.
	a, c := part(0, 0, 2*q, 2*q), part(2*q, 0, q, 2*q)
	for i := range 2 * q {
		a[i*2*q+i] += ridge
	}
	forecast := make([]float64, 2*q*q)
	kernel.Mul(forecast, c, newWhitener(a, 2*q, 0).precision, q, 2*q, 2*q)
	floats.AddScaled(c, ridge, forecast)
	f.forecast = kernel.NewLinear(forecast, q, 2*q)
	explained := make([]float64, q*q)
	kernel.MulTransB(explained, forecast, c, q, 2*q, q)
	f.innovation = newWhitener(floats.SubTo(explained, noisy(part(2*q, 2*q, q, q)), explained), q, shrink)
	if s.extra > 0 {
		f.wide = newColumnFit(s, m, noise, f.tie)
		return f
	}
	for j := range f.tie {
		f.tie[j] = f.level.tie(j)
	}
	return f
}

// distance returns the squared size of a change in the means of signal and samples.
func (f *fit) distance(signal, sample []float64) float64 {
	distance, _ := f.level.surprises(make([]float64, f.rank), floats.MulTo(make([]float64, f.rank), signal, f.gain))
	if len(sample) > 0 {
		return max(distance, f.wide.distance(sample))
	}
	return distance
}
