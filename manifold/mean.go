package manifold

import "fmt"

// Mean returns the weighted Karcher mean: the point that minimises the weighted
// sum of squared distances to points. Nil weights count all points alike;
// otherwise each is positive or zero, and they need not add up to one. It costs
// O(pK) a point.
func Mean(points []*Point, weights []float64) (*Point, error) {
	if weights != nil && len(weights) != len(points) {
		return nil, argumentError("%d weights for %d points", len(weights), len(points))
	}
	var sum Sum
	for i, x := range points {
		weight := 1.0
		if weights != nil {
			weight = weights[i]
		}
		if weight == 0 {
			continue
		}
		if err := sum.Add(x, weight); err != nil {
			return nil, fmt.Errorf("point %d: %w", i, err)
		}
	}
	return sum.Mean()
}
