package condition

import (
	"math"

	"github.com/eigenfleet/eigenfleet/internal/numeric/order"
)

const (
	// A trend is sought in leastBins or more, and must have lasted for rampBins. A line takes lineBins.
	leastBins, rampBins, lineBins = 8, 7, 4
	// A mean is a spike if it is spikeNoises times the bins' noise from the median around it.
	spikeNoises = 3
	// A step fits clearly better if it explains stepMargin more variances.
	stepMargin = 6
	// mostMemory bounds the correlation that is assumed between one residual and the next.
	mostMemory = 0.95
)

// A course is the means of one column in the bins that have one.
type course struct {
	bins          []int     // the index of each
	at, y, weight []float64 // its time in days of running, its mean, and its weight, which is 1 if it is full
	// significance is how many standard errors a rate must be.
	significance float64
	work         []float64
}

// despike replaces the means that stand out from their neighbours, as those of a short fault do.
// The last may be the start of something, and is only cut back to twice the step before it.
func (c *course) despike(noise float64) {
	n, far := len(c.y), spikeNoises*noise
	if n < leastBins {
		return
	}
	c.work = append(c.work[:0], c.y...)
	var near [5]float64
	for i, y := range c.work {
		if math.Abs(y-c.work[max(i-1, 0)]) <= far && math.Abs(y-c.work[min(i+1, n-1)]) <= far {
			continue
		}
		from := min(max(i-2, 0), n-len(near))
		if i >= n-2 {
			from = n - 3
		}
		median := order.Median(near[:copy(near[:], c.work[from:])])
		switch {
		case math.Abs(y-median) <= far:
		case i == n-1:
			reach := far + 2*max(math.Copysign(1, y-median)*(c.y[i-1]-c.y[i-2]), 0)
			c.y[i] = median + min(max(y-median, -reach), reach)
		default:
			c.y[i] = median
		}
	}
}

// sums are the weighted sums of a regression of y on x.
type sums struct{ w, x, xx, y, xy float64 }

func (s *sums) add(w, x, y float64) {
	s.w, s.x, s.xx, s.y, s.xy = s.w+w, s.x+w*x, s.xx+w*x*x, s.y+w*y, s.xy+w*x*y
}

// line returns the slope, and the sum of the squares of x about its mean.
func (s sums) line() (slope, spread float64) {
	spread = s.xx - s.x*s.x/s.w
	if !(spread > 1e-12*s.xx) {
		return 0, 0
	}
	return (s.xy - s.x*s.y/s.w) / spread, spread
}

// A ramp is a level that from some bin on changes at a steady rate.
type ramp struct {
	onset           int // an index of the course
	rate, rateError float64
	change, end     float64 // since the onset, and the level that it has led to
	// variance is that of a full bin about it, widened for how long residuals persist.
	variance float64
	// found says that the rate is significant, that no single step fits clearly better, and that it is still going on.
	found bool
}

// findRamp looks for a ramp in the whole course, and failing that in its later half, so that an old
// fault does not hide one. Least is the lowest variance that a full bin can have.
func (c *course) findRamp(least float64) ramp {
	whole, half := c.fitRamp(least), len(c.y)/2
	if whole.found || half < 2*leastBins {
		return whole
	}
	later := course{at: c.at[half:], y: c.y[half:], weight: c.weight[half:], significance: c.significance}
	r := later.fitRamp(least)
	if !r.found {
		return whole
	}
	r.onset += half
	return r
}

// fitRamp fits one by least squares, in linear time.
func (c *course) fitRamp(least float64) ramp {
	n, r := len(c.y), ramp{variance: least}
	if n < leastBins {
		return r
	}
	var all, tail, best sums
	last, origin := c.at[n-1], c.y[0]
	for i, y := range c.y {
		all.add(c.weight[i], 0, y-origin)
	}
	var byRamp, byStep float64 // the sums of squares that the best of each explains
	for k := n - 1; k > 0; k-- {
		tail.add(c.weight[k], c.at[k]-last, c.y[k]-origin)
		jump, spread := sums{all.w, tail.w, tail.w, all.y, tail.y}.line()
		byStep = max(byStep, jump*jump*spread)
		lead := last - c.at[k-1]
		s := sums{all.w, tail.x + lead*tail.w, tail.xx + 2*lead*tail.x + lead*lead*tail.w, all.y, tail.xy + lead*tail.y}
		if rate, spread := s.line(); n-k >= rampBins && rate*rate*spread > byRamp {
			byRamp, best, r.onset = rate*rate*spread, s, k-1
		}
	}
	if byRamp == 0 {
		return r
	}
	rate, _ := best.line()
	before := origin + (best.y-rate*best.x)/best.w
	r.rate, r.change = rate, rate*(last-c.at[r.onset])
	r.end = before + r.change
	r.variance = c.residualVariance(r, before, least)
	// The rate is less sure than the ramp is, since an earlier onset and a lower rate fit almost as well.
	_, along := c.lastLine(n - r.onset)
	r.rateError = math.Sqrt(r.variance / along)
	r.found = byRamp > c.significance*c.significance*r.variance && byStep-byRamp < stepMargin*r.variance && along > 0 && c.continues(r)
	return r
}

// residualVariance returns that of a ramp which starts from some level. Wear often speeds up, so a
// bend in that direction is no residual.
func (c *course) residualVariance(r ramp, before, least float64) float64 {
	along := func(i int) float64 { return max(c.at[i]-c.at[r.onset], 0) }
	// The parabola that a ramp stands in for begins earlier, by about half of the ramp's length.
	start := c.at[r.onset] - along(len(c.at)-1)/2
	parabola := func(i int) float64 { return max(c.at[i]-start, 0) * (c.at[i] - start) }
	var ofSquare, ofResidual sums
	for i, weight := range c.weight {
		ofSquare.add(weight, along(i), parabola(i))
	}
	// bend is the part of it that the ramp cannot follow.
	slope, _ := ofSquare.line()
	offset := (ofSquare.y - slope*ofSquare.x) / ofSquare.w
	bend := func(i int) float64 { return parabola(i) - slope*along(i) - offset }
	residual := func(i int) float64 { return c.y[i] - before - r.rate*along(i) }
	for i, weight := range c.weight {
		ofResidual.add(weight, bend(i), residual(i))
	}
	curvature, _ := ofResidual.line()
	if curvature*r.rate < 0 {
		curvature = 0
	}
	var squares, products, previous float64
	for i, weight := range c.weight {
		e := (residual(i) - curvature*bend(i)) * math.Sqrt(weight)
		squares, products, previous = squares+e*e, products+e*previous, e
	}
	n, memory := float64(len(c.y)), 0.0
	if squares > 0 {
		// A fitted ramp makes its residuals look less alike than they are.
		memory = products / squares
		memory = min(max(memory+(2+4*memory)/n, 0), mostMemory)
	}
	return max(squares/(n-3), least) * (1 + memory) / (1 - memory)
}

// lastLine is [sums.line] for some of the last bins.
func (c *course) lastLine(bins int) (slope, spread float64) {
	var s sums
	for n, i := len(c.y), len(c.y)-bins; i < n; i++ {
		s.add(c.weight[i], c.at[i]-c.at[n-1], c.y[i]-c.y[n-1])
	}
	return s.line()
}

// continues reports whether a ramp's last half, last quarter and so on keep up a good part of its rate.
func (c *course) continues(r ramp) bool {
	n, slack := len(c.y), 0.0
	for bins := (n - r.onset) / 2; bins >= lineBins; bins /= 2 {
		if rate, spread := c.lastLine(bins); rate/r.rate+slack*math.Sqrt(r.variance/spread)/math.Abs(r.rate) < 0.25 {
			return false
		}
		slack = 1.5 // standard errors; the shorter parts are too noisy to be held to it strictly
	}
	return true
}

// changeAlong returns the change in another series of all the bins, as fitted by a ramp with the same onset.
func (c *course) changeAlong(r ramp, series []float64) float64 {
	var s sums
	for i, bin := range c.bins {
		if !math.IsNaN(series[bin]) {
			s.add(c.weight[i], max(c.at[i]-c.at[r.onset], 0), series[bin])
		}
	}
	rate, _ := s.line()
	return rate * r.change / r.rate
}
