package baseline

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/eigenfleet/eigenfleet/internal/numeric/kernel"
)

// leastResidual is the share of a column's variance that its residual is always allowed.
const leastResidual = 0.001

// A columnFit regresses each smoothed column of a wide site on the smoothed signal.
// What that leaves of a column is its residual.
type columnFit struct {
	slopes       kernel.Linear // columns x rank
	intercept    []float64
	mean         []float64
	residualGain []float64 // 1 over the spread of the residual; 0 for a constant column
	columnGain   []float64 // and of the smoothed column
}

// newColumnFit also stores in tie the share of each column's variance that the
// signal explains. It costs O(columns x rank²).
func newColumnFit(s shape, m moments, noise, tie []float64) *columnFit {
	p, q, weight := s.extra, s.rank, m.samples.weight
	gain, correlation := make([]float64, q), make([]float64, q*q)
	for i := range gain {
		gain[i] = inverseSpread(m.squares[i]/weight, m.samples.mean[i])
	}
	scale := func(dst, a []float64) {
		for i, g := range gain {
			floats.Scale(g/weight, floats.MulTo(dst[i*q:][:q], a[i*q:][:q], gain))
		}
	}
	scale(correlation, m.cross)
	inverse := newWhitener(correlation, q, 0).precision
	scale(inverse, inverse)

	buffer := buffers.Get().(*kernel.Buffer)
	defer buffers.Put(buffer)
	slopes, cross := buffer.Take(p*q), m.cross[q*q:]
	kernel.Mul(slopes, cross, inverse, p, q, q)
	f := &columnFit{kernel.NewLinear(slopes, p, q), make([]float64, p), m.samples.mean[q:], make([]float64, p), make([]float64, p)}
	f.slopes.Apply(f.intercept, m.samples.mean)
	floats.SubTo(f.intercept, f.mean, f.intercept)
	for j, total := range m.squares[q:] {
		if len(noise) > 0 {
			total += noise[j] * weight
		}
		residual := max(total-floats.Dot(slopes[j*q:][:q], cross[j*q:][:q]), 0) + leastResidual*total
		f.residualGain[j], f.columnGain[j] = inverseSpread(residual/weight, f.mean[j]), inverseSpread(total/weight, f.mean[j])
		tie[j] = max(1-residual/max(total, 1e-300), 0)
	}
	return f
}

// look stores the squares of a row's residuals, and returns the largest.
func (f *columnFit) look(residuals []float64, r *framedRow) (worst float64) {
	p := len(residuals)
	f.slopes.Apply(residuals, r.after)
	smooth, intercept, gain := r.smoothCells[:p], f.intercept[:p], f.residualGain[:p]
	for j, implied := range residuals {
		z := (smooth[j] - intercept[j] - implied) * gain[j]
		if z == 0 && gain[j] == 0 && moved(r.cells[j], f.mean[j]) {
			z = 2 * movedSize
		}
		residuals[j] = z * z
		if z*z > worst {
			worst = z * z
		}
	}
	return worst
}

// mended returns a row whose smoothed column j is what the others imply. A fault in
// one column reaches every residual by way of the signal, and this takes that back.
func (f *columnFit) mended(j int, r *framedRow, fr *frame) *framedRow {
	m := &framedRow{cells: r.cells, after: slices.Clone(r.after), smoothCells: slices.Clone(r.smoothCells)}
	implied := make([]float64, len(f.mean))
	for range 4 {
		f.slopes.Apply(implied, m.after)
		excess := m.smoothCells[j] - f.intercept[j] - implied[j]
		m.smoothCells[j] -= excess
		for k := range subspaceRank {
			m.after[k] -= excess * fr.basis[k*len(implied)+j]
		}
	}
	return m
}

// fill puts in a row's gaps what its signal implies.
func (f *columnFit) fill(work []float64, r *framedRow) {
	f.slopes.Apply(work, r.signal)
	for _, j := range r.gaps {
		r.cells[j] = bounded(f.intercept[j] + work[j])
	}
}

// distance returns the largest squared residual of a change in the samples' mean.
func (f *columnFit) distance(jump []float64) (worst float64) {
	implied := make([]float64, len(f.mean))
	f.slopes.Apply(implied, jump)
	for j, x := range jump[len(jump)-len(implied):] {
		z := (x - implied[j]) * f.residualGain[j]
		worst = max(worst, z*z)
	}
	return worst
}
