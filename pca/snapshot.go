package pca

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// snapshot is the fleet at one moment, in its working scale: the model's scale up to
// a factor that keeps every variance at most 1. It omits constant columns.
type snapshot struct {
	*frame
	working   lens      // from the columns' own units
	fromFrame []float64 // gains from the frame's coordinates
	unit      float64   // length of one working unit in the model's scale

	standardized bool

	mean, spread []float64 // in the columns' own units
	diagonal     []float64 // of covariance
	shift        []float64 // of the mean, in the frame's coordinates
	covariance   operator  // completed covariances plus the scatter of the sites' means
}

func (f *frame) snapshot(standardize bool) *snapshot {
	shift, variance := f.moments()
	v := &snapshot{frame: f, standardized: standardize, mean: widen(floats.DivTo(make([]float64, len(shift)), shift, f.gain), f.columns, len(f.origin))}
	floats.Add(v.mean, f.origin)
	for c, x := range variance {
		v.spread = append(v.spread, math.Sqrt(x)/f.gain[c])
	}
	v.working.columns = f.columns
	v.working.gain, v.unit = workingScale(v.spread, standardize)
	v.fromFrame = floats.DivTo(make([]float64, len(shift)), v.working.gain, f.gain)
	v.diagonal = v.toWorking(variance)
	v.shift = shift
	if f.overlap == nil {
		v.covariance = v.withSiteMeans(f.within.term())
		return v
	}
	a := v.pairwise(f.within.term())
	for c, x := range v.diagonal {
		a.row(c)[c] = x
	}
	if a.rows <= exactTraces {
		a.clip()
	}
	for c := range v.diagonal {
		v.diagonal[c] = a.row(c)[c]
	}
	v.covariance = term{whole: a}.apply
	return v
}

// withSiteMeans takes weighted sums over the sites, in the frame's coordinates.
// It returns their mean plus the scatter of the sites' means, in the working scale.
func (v *snapshot) withSiteMeans(sums ...term) operator {
	gain, shift := make([]float64, len(v.shift)), make([]float64, len(v.shift))
	for c, weight := range v.cells {
		gain[c], shift[c] = v.fromFrame[c]/math.Sqrt(weight), v.shift[c]*math.Sqrt(weight)
	}
	if len(v.narrow) > 0 {
		sums = append(sums, v.narrowSum(v.narrowMean))
	}
	return sumOf(len(gain), append(sums, v.between.term(), outer(shift, -1))...).scaled(gain)
}

// toWorking converts variances from the frame's coordinates.
func (v *snapshot) toWorking(variances []float64) []float64 {
	return rowMatrix(variances).scaled(v.fromFrame).scaled(v.fromFrame).data
}

// meanTrace returns the fleet's mean trace, given one of the frame's sums of
// variances.
func (v *snapshot) meanTrace(sum []float64) float64 {
	mean := v.toWorking(sum)
	floats.Div(mean, v.cells)
	return max(floats.Sum(mean), 0)
}
