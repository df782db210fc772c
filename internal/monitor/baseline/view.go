package baseline

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// movedSize is how many standard deviations it counts as when a constant column
// moves, there being none to measure by.
const movedSize = 10

// A view is one row as a fit sees it. It is work space, and is never stored.
type view struct {
	fit *fit
	// In standardised units.
	trail, level, shift, innovation []float64
	// The surprise of each entry of the last three; see [whitener.surprises].
	levelSurprise, shiftSurprise, innovationSurprise []float64
	// For a wide site, the squared residual of each smoothed column.
	residual []float64
}

func newView(s shape) view {
	list := func() []float64 { return make([]float64, s.rank) }
	return view{nil, make([]float64, 2*s.rank), list(), list(), list(), list(), list(), list(), make([]float64, s.extra)}
}

// distances are the squared Mahalanobis distances of a view, and its largest surprises.
type distances struct {
	level, shift, innovation float64
	worstLevel, worstShift   float64
	errors                   float64 // the innovation's, if its columns were independent
}

func (f *fit) standardize(dst, x, mean []float64) {
	dst, x, mean = dst[:len(f.gain)], x[:len(f.gain)], mean[:len(f.gain)]
	for j, gain := range f.gain {
		dst[j] = (x[j] - mean[j]) * gain
	}
}

// predict stores in v.innovation the signal that is expected after a trail.
func (f *fit) predict(v *view, before trail) {
	q := f.rank
	f.standardize(v.trail, before, f.mean)
	f.standardize(v.trail[q:], before[q:], f.mean[q:])
	f.forecast.Apply(v.innovation, v.trail)
}

// look fills v for a row, but for the residuals, in O(rank²).
func (f *fit) look(v *view, r *framedRow) (d distances) {
	v.fit = f
	f.predict(v, r.before)
	f.standardize(v.level, r.signal, f.mean[2*f.rank:])
	f.standardize(v.shift, r.after, f.mean)
	floats.SubTo(v.innovation, v.level, v.innovation)
	for _, j := range f.constant {
		if f.extra == 0 && moved(r.signal[j], f.mean[2*f.rank+j]) {
			size := movedSize * math.Sqrt(leastVariance)
			v.level[j], v.shift[j], v.innovation[j] = size, size, size
		}
	}
	d.level, d.worstLevel = f.level.surprises(v.levelSurprise, v.level)
	d.shift, d.worstShift = f.shift.surprises(v.shiftSurprise, v.shift)
	d.innovation, _ = f.innovation.surprises(v.innovationSurprise, v.innovation)
	for j, gain := range f.innovation.gain {
		d.errors += v.innovation[j] * v.innovation[j] * gain * gain
	}
	return d
}

// fill puts in the gaps of a row the values that are most to be expected, given the
// rows before and its other cells. The row comes with each gap's last value.
func (f *fit) fill(v *view, r *framedRow, fr *frame) {
	q := f.rank
	if f.extra > 0 {
		fr.project(r.signal, r.cells)
		f.wide.fill(v.residual, r)
		return
	}
	f.predict(v, r.after)
	f.standardize(v.level, r.cells, f.mean[2*q:])
	floats.Sub(v.level, v.innovation)
	f.innovation.complete(v.level, r.gaps)
	for _, j := range r.gaps {
		r.cells[j] = f.mean[2*q+j]
		if f.gain[j] > 0 {
			r.cells[j] = bounded(r.cells[j] + (v.innovation[j]+v.level[j])/f.gain[j])
		}
	}
}

// blame returns how far out each column is in the view of r, as a squared distance.
func (v *view) blame(r *framedRow) []float64 {
	f, blame := v.fit, make([]float64, len(r.cells))
	if f.extra == 0 {
		floats.Add(floats.AddTo(blame, v.levelSurprise, v.shiftSurprise), v.innovationSurprise)
	} else {
		f.wide.look(v.residual, r)
	}
	for j, residual := range v.residual {
		// A fault within the subspace leaves no residual, but the column has moved.
		z := (r.smoothCells[j] - f.wide.mean[j]) * f.wide.columnGain[j]
		blame[j] = residual + z*z
	}
	for _, j := range r.gaps {
		blame[j] = 0
	}
	return blame
}

// shifts returns the square of how far each smoothed column is from where it should be.
func (v *view) shifts() []float64 {
	if v.fit.extra > 0 {
		return v.residual
	}
	return v.shiftSurprise
}

// displacements returns how far each smoothed column is from where it should be, in the frame.
func (v *view) displacements(r *framedRow) []float64 {
	f, sizes := v.fit, make([]float64, len(r.cells))
	for j, squared := range v.shifts() {
		switch {
		case f.extra > 0 && f.wide.residualGain[j] > 0:
			sizes[j] = math.Sqrt(squared) / f.wide.residualGain[j]
		case f.extra > 0:
			sizes[j] = math.Abs(r.smoothCells[j] - f.wide.mean[j])
		case f.gain[j] > 0:
			sizes[j] = math.Sqrt(squared*f.shift.alone[j]) / f.gain[j]
		default:
			sizes[j] = math.Abs(r.after[j] - f.mean[j])
		}
	}
	return sizes
}

// beside returns the shifts that are left once column j is rebuilt from the others,
// and whether a single column accounts for them.
func (v *view) beside(j int, r *framedRow, fr *frame) (rest []float64, alone bool) {
	rest = slices.Clone(v.shifts())
	if v.fit.extra > 0 {
		v.fit.wide.look(rest, v.fit.wide.mended(j, r, fr))
		sorted := slices.Sorted(slices.Values(rest))
		return rest, sorted[len(rest)-1] > 2*sorted[len(rest)-2]
	}
	shift := slices.Clone(v.shift)
	v.fit.shift.complete(shift, []int{j})
	distance, worst := v.fit.shift.surprises(rest, shift)
	return rest, worst > 0.75*distance
}

// tied returns how far the columns that have shifted usually move with others: the
// share of their variance that others explain, averaged by their shifts.
func (v *view) tied() float64 {
	var sum, tied float64
	for j, shift := range v.shifts() {
		sum, tied = sum+shift, tied+shift*v.fit.tie[j]
	}
	return tied / max(sum, 1e-300)
}

// offset returns the square of how far column j is now from where it should be.
func (v *view) offset(j int) float64 {
	if v.fit.extra > 0 {
		return v.residual[j]
	}
	return v.levelSurprise[j]
}
