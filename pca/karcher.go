package pca

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/eigenfleet/eigenfleet/manifold"
)

const (
	// pivotFloor is the least pivot of a site, relative to its largest loading.
	pivotFloor = 1e-4
	// maxCondition caps [Health.AnchorCondition].
	maxCondition = 1 / epsilon
)

// logSum is a running sum of the sites' log-Cholesky factors. It does not store
// a site's point, but derives it again to take it out.
type logSum struct {
	sum     manifold.Sum
	anchors []int
}

func (l *logSum) accumulate(x *manifold.Point, weight, sign float64) error {
	if sign < 0 {
		return l.sum.Remove(x, weight)
	}
	return l.sum.Add(x, weight)
}

// flooredPoint returns fᵀf as a point, whatever its rank and its pivots.
func (l *logSum) flooredPoint(f matrix) (*manifold.Point, error) {
	floor := floorFor(f)
	if f.rows == 0 {
		f = newMatrix(1, f.cols)
	}
	return manifold.FromFactorFloored(f.transposed().dense(), l.anchors, floor)
}

// floorFor returns the least pivot for a factor in units of the fleet's spread.
func floorFor(f matrix) float64 {
	if largest := floats.Norm(f.data, math.Inf(1)); largest > 0 {
		return pivotFloor * max(largest, 1e-100)
	}
	return pivotFloor
}

// sumSites adds every site to m and makes it the frame's merger.
func (v *snapshot) sumSites(m merger, sites []*site) error {
	for _, s := range sites {
		if err := m.update(s, 1); err != nil {
			return fmt.Errorf("summing the sites: %w", err)
		}
	}
	v.merger = m
	return nil
}

// karcherSum averages the sites' reported covariances in the frame's
// coordinates. Scaling a column scales one row of every Cholesky factor and of
// their mean, so the sum holds good as the working scale moves.
type karcherSum struct {
	logSum
	lens lens
	// high holds each pivot's greatest value since the anchors were reviewed.
	high []float64
}

func (k *karcherSum) update(s *site, sign float64) error {
	x, err := k.flooredPoint(k.lens.view(s.wideFactor()))
	if err != nil {
		return err
	}
	return k.accumulate(x, s.weight, sign)
}

// lrc starts from the leading directions of the Karcher mean and the sites'
// means, and refines them against the sites' completed covariances.
func (f *Fleet) lrc(v *snapshot, k int) (estimate, error) {
	mean, anchors, err := f.karcherMean(v, oversampled(k, len(v.columns)))
	if err != nil {
		return estimate{}, err
	}
	factor := transposeOf(mean.Factor()).scaled(v.fromFrame)
	start, err := karcherDirections(v, factor)
	if err != nil {
		return estimate{}, err
	}
	best, err := leading(v.covariance, start, k, refineRounds)
	if err != nil {
		return estimate{}, err
	}
	floats.Scale(v.unit, factor.data)
	e := estimate{vectors: best.vectors.head(k), best: best, anchors: anchors, factor: factor}
	for i, pivot := range mean.Pivots()[:k] {
		e.condition = worseCondition(e.condition, math.Sqrt(max(v.variance[anchors[i]], 0)/v.cells[anchors[i]]), pivot)
	}
	return e, nil
}

// karcherDirections returns the top R directions of the Karcher mean plus the
// scatter of the sites' means.
func karcherDirections(v *snapshot, factor matrix) (matrix, error) {
	siteMeans := v.withSiteMeans()
	both := siteMeans.plus(term{left: factor, right: factor}.apply)
	top, err := ritz(both, stack(factor, siteMeans(probes(factor.rows, factor.cols)), probes(1, factor.cols)), factor.rows, 0)
	return top.vectors, err
}

func worseCondition(condition, spread, pivot float64) float64 {
	if spread >= maxCondition*pivot {
		return maxCondition
	}
	return max(condition, 1, spread/pivot)
}

// karcherMean returns the mean of the given rank and its anchors, which it
// reviews first if they have weakened.
func (f *Fleet) karcherMean(v *snapshot, rank int) (*manifold.Point, []int, error) {
	sum, _ := v.merger.(*karcherSum)
	if sum != nil && len(sum.anchors) == rank {
		mean, err := sum.sum.Mean()
		if err == nil && !weakened(sum.high, mean.Pivots()) {
			return mean, sum.anchors, nil
		}
	}
	sites := f.sorted()
	anchors := reviewAnchors(sites, v.lens, rank, positions(f.anchors, v.columns))
	if sum == nil || !slices.Equal(anchors, sum.anchors) {
		sum = &karcherSum{logSum: logSum{anchors: anchors}, lens: v.lens}
		if err := v.sumSites(sum, sites); err != nil {
			return nil, nil, err
		}
	}
	mean, err := sum.sum.Mean()
	if err != nil {
		v.merger = nil
		return nil, nil, fmt.Errorf("taking the Karcher mean: %w", err)
	}
	sum.high = mean.Pivots()
	return mean, anchors, nil
}
