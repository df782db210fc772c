package experiment

import (
	"slices"

	"github.com/eigenfleet/eigenfleet/manifold"
)

// The curves of the figures that compare the two means.
const (
	karcherCurve   = "LRC"
	euclideanCurve = "Euclidean"
)

const (
	countLabel  = "M, matrices averaged"
	matrixError = "Frobenius error of the mean"
)

// average draws matrices one by one and, whenever their number is one of the
// ascending counts, calls measure with their Karcher mean. If euclidean is not
// nil it is kept at their entrywise average.
func (t *trial) average(counts []int, draw func() (*manifold.Point, error), euclidean *gram, measure func(m int, mean *manifold.Point) error) error {
	var sum manifold.Sum
	for m := 1; m <= last(counts); m++ {
		x, err := draw()
		if err != nil {
			return err
		}
		if err := sum.Add(x, 1); err != nil {
			return err
		}
		if euclidean != nil {
			euclidean.add(x.Factor())
		}
		if slices.Contains(counts, m) {
			mean, err := sum.Mean()
			if err != nil {
				return err
			}
			if err := measure(m, mean); err != nil {
				return err
			}
		}
		if err := t.step(); err != nil {
			return err
		}
	}
	return nil
}

// compare observes how far from signal the Karcher mean and the Euclidean mean,
// cut back to rank K, are at each of counts. At gives a count's place on the
// figure's axis.
func (t *trial) compare(figure string, signal *manifold.Point, counts []int, draw func() (*manifold.Point, error), at func(m int) float64) error {
	euclidean := newGram(size)
	return t.average(counts, draw, euclidean, func(m int, mean *manifold.Point) error {
		values, vectors, err := euclidean.top()
		if err != nil {
			return err
		}
		t.observe(figure, karcherCurve, at(m), gap(mean.Factor(), signal.Factor()))
		t.observe(figure, euclideanCurve, at(m), gap(factor(values, vectors), signal.Factor()))
		return nil
	})
}

func atCount(m int) float64 { return float64(m) }
