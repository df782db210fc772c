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

	mean, spread []float64 // in the columns' own units
	diagonal     []float64 // of covariance
	shift        []float64 // of the mean, in the frame's coordinates
	covariance   operator  // completed covariances plus the scatter of the sites' means
}

func (f *frame) snapshot(standardize bool) *snapshot {
	shift, variance := f.moments()
	v := &snapshot{frame: f, mean: widen(floats.DivTo(make([]float64, len(shift)), shift, f.gain), f.columns, len(f.origin))}
	floats.Add(v.mean, f.origin)
	for c, x := range variance {
		v.spread = append(v.spread, math.Sqrt(x)/f.gain[c])
	}
	v.working.columns = f.columns
	v.working.gain, v.unit = workingScale(v.spread, standardize)
	v.fromFrame = floats.DivTo(make([]float64, len(shift)), v.working.gain, f.gain)
	v.diagonal = v.toWorking(variance)
	v.shift = shift
	v.covariance = v.withSiteMeans(f.within.term())
	return v
}

// withSiteMeans takes weighted sums over the sites, in the frame's coordinates.
// It returns their mean plus the scatter of the sites' means, in the working scale.
func (v *snapshot) withSiteMeans(sums ...term) operator {
	gain := floats.ScaleTo(make([]float64, len(v.shift)), 1/math.Sqrt(v.weight), v.fromFrame)
	return sumOf(len(gain), append(sums, v.between.term(), outer(v.shift, -v.weight))...).scaled(gain)
}

// toWorking converts variances from the frame's coordinates.
func (v *snapshot) toWorking(variances []float64) []float64 {
	return rowMatrix(variances).scaled(v.fromFrame).scaled(v.fromFrame).data
}

// meanTrace returns the fleet's mean trace, given one of the frame's sums of
// variances.
func (v *snapshot) meanTrace(sum []float64) float64 {
	return max(floats.Sum(v.toWorking(sum))/v.weight, 0)
}
