package peers

import (
	"math"

	"github.com/eigenfleet/eigenfleet/internal/pack"
)

// A regression is that of a column on its group's level. It forgets over memory intervals.
type regression struct {
	count                               float64
	mean, levelMean                     float64
	variance, levelVariance, covariance float64
	// roughness is the mean square of the change from one residual to the next.
	roughness, last, lastLevel float64
}

// add learns an interval, given the gain so far, and returns the weight that it got.
func (r *regression) add(x, level, gain float64) float64 {
	r.count++
	rate := 1 / clamp(r.count, 1, memory)
	dx, dl := x-r.mean, level-r.levelMean
	r.mean += rate * dx
	r.levelMean += rate * dl
	r.variance = (1 - rate) * (r.variance + rate*dx*dx)
	r.levelVariance = (1 - rate) * (r.levelVariance + rate*dl*dl)
	r.covariance = (1 - rate) * (r.covariance + rate*dx*dl)
	if r.count > 2 {
		change := x - r.last - gain*(level-r.lastLevel)
		r.roughness += rate * (change*change - r.roughness)
	}
	r.last, r.lastLevel = x, level
	return rate
}

func (r *regression) gain() float64 {
	if r.covariance <= 0 || r.levelVariance <= 0 {
		return 0
	}
	return r.covariance / r.levelVariance
}

// explained returns the share of the column's variance that it owes to the level.
func (r *regression) explained() float64 {
	if r.variance <= 0 {
		return 0
	}
	return r.gain() * r.covariance / r.variance
}

// scatter returns the standard deviation of the residuals, in the level's units.
func (r *regression) scatter() float64 {
	return math.Sqrt(max(1-r.explained(), 0)*r.variance) / r.gain()
}

// follows reports whether the column owes half of its variance to the level. Two series that
// wander slowly often do by chance, so unless the tie is very close it must also be significant
// for the number of independent residuals, which their roughness gives.
// The site is itself a part of the level, so the fewer the sites, the more it must owe. One that
// has followed so far needs less.
func (r *regression) follows(sites float64, already bool) bool {
	const closeTie = 0.995
	share, leastShare, leastSignificance := r.explained(), 0.5+0.9/sites, 50.0
	if already {
		leastShare, leastSignificance = leastShare-0.15, leastSignificance/2
	}
	independent := min(r.count, memory) * min(r.roughness/(4*(1-share)*r.variance), 1)
	return share >= closeTie || share >= leastShare && independent*share >= leastSignificance*(1-share)
}

func (r *regression) fields(c *pack.Coder) {
	c.Floats(&r.count)
	if r.count > 0 {
		c.Floats(&r.mean, &r.levelMean, &r.variance, &r.levelVariance, &r.covariance, &r.roughness, &r.last, &r.lastLevel)
	}
}
