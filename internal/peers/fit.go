// Package peers compares the sites of a group with each other. It touches no network, disk or clock.
//
// A site tells of its column means in each interval of the data's time, as a [Member]. An
// [Exchange] decides when an interval is complete, and seals it with the group's [Level] in each
// column. A [History] keeps the sealed intervals, and each site measures itself against them with
// a [Fit] for each column. docs/contributing/internals.md gives the method.
package peers

import (
	"math"

	"github.com/eigenfleet/eigenfleet/internal/pack"
)

// Spans are in intervals, and distances in scales; see [Fit.Expect].
var (
	// LearnIntervals is how long a site is learned before its own offset and gain are used.
	// Learning forgets over memory.
	LearnIntervals, memory = K("W", 96), K("MEM", 5000)
	// A gross fault is beyond Band for fastIntervals.
	Band, fastIntervals = K("FAST", 6), K("FN", 3)
	// A small one takes the mean of the residuals over slowIntervals beyond slowLimit times its
	// usual size, and leastDrift at least.
	slowIntervals, slowLimit, leastDrift = K("SN", 40), K("SLOW", 5), K("LD", 0.25)
	// Residuals are cut to clip before they are averaged or learned.
	clip = K("CLIP", 4)
	// A fault ends after calmIntervals within half the band.
	calmIntervals = K("CALM", 8)
	// leastScale is a part of the level's own standard deviation over time.
	leastScale = K("FLOOR", 0.03)
	// mostUsual caps a site's usual residual, as a multiple of its peers'.
	mostUsual                          = K("CAP", 3)
	kYoung, kOpp, kOutLearn, kSp, kRel = K("YOUNG", 96), K("OPP", 12), K("OL", 0), K("SP", 1), K("REL", 0.5)
)

// A Fit is what is known of one column of one site against its group's level: the regression of
// the one on the other, the usual size of what that leaves, and whether it is out of line now.
// The site and the exchange both advance it, and from the same intervals they get the same bits.
type Fit struct {
	count                               float64 // of the intervals learned
	mean, levelMean                     float64
	variance, levelVariance, covariance float64
	usual                               float64 // the mean size of a residual, in the level's units
	roughness                           float64 // the mean square of the change from one residual to the next
	drift, usualDrift                   float64 // the recent mean of the residuals, in scales, and its mean size
	last, lastResidual                  float64
	run                                 float64 // intervals beyond the band, or while out of line within half of it
	faultLevel                          float64 // the group's level when the fault last showed
	Out                                 bool    // out of line: it has no say in the level, and is not learned
	trusted                             bool    // an operator has vouched for it, so it is never judged as a new one

	// These follow from the rest; see [Fit.derive].
	offset, gain float64
	Standing     Standing
}

// A Standing is how a column relates to its group's level.
type Standing byte

// The standings.
const (
	New       Standing = iota // not yet learned, so taken to be like its peers
	Following                 // it moves with the level
	Unrelated                 // it does not, and is not judged
)

// derive sets the standing, the offset and the gain.
//
// To follow the level, a column must owe it half of its variance. Two series that wander slowly
// often do by chance, so the regression must also be significant for the number of independent
// residuals, which their roughness gives.
func (f *Fit) derive() {
	const leastSignificance = 30
	f.offset, f.gain, f.Standing = 0, 1, New
	if f.count < LearnIntervals {
		return
	}
	f.Standing = Unrelated
	if f.covariance <= 0 || f.levelVariance <= 0 {
		return
	}
	gain := f.covariance / f.levelVariance
	explained := gain * f.covariance
	left := f.variance - explained
	if explained >= left && min(f.count, memory)*min(f.roughness*gain*gain/4, left)*explained >= leastSignificance*left*left || left < explained/K1 {
		f.offset, f.gain, f.Standing = f.mean-gain*f.levelMean, gain, Following
	}
}

var K1 = K("TIGHT", 200)

// calibrated returns a value of the column in the level's units.
func (f *Fit) calibrated(x float64) float64 {
	if f.Standing != Following {
		return x
	}
	return (x - f.offset) / f.gain
}

// Judged reports whether the column is judged against a level.
func (f *Fit) Judged(l *Level) bool {
	return l.Shared && (f.Standing == Following || f.Standing == New && !f.trusted)
}

// Expect returns what the column should be at a level, and the scale of its error.
//
// The scale joins how far the peers are from the level in this interval, so that a gusty hour
// widens every band; how far this site usually is; and a small part of how much the level moves.
// A new site may also differ as much as its peers do from each other.
func (f *Fit) Expect(l *Level) (expected, scale float64) {
	own, floor := min(f.usual, mostUsual*l.Usual), leastScale*l.Swing
	if f.Standing != Following {
		return l.Median, math.Sqrt(l.Spread*l.Spread+l.Usual*l.Usual+l.Apart*l.Apart+floor*floor) + tiny
	}
	young := 1 + kYoung/f.count
	return f.offset + f.gain*l.Median, f.gain*math.Sqrt(kSp*l.Spread*l.Spread+(own*own+floor*floor)*young) + tiny
}

// tiny keeps a scale from being zero, and the square of a residual in it finite.
const tiny = 1e-100

// Severity returns how far the mean of the latest residuals is from zero, with 1 at its limit.
func (f *Fit) Severity(l *Level) float64 {
	usual := max(min(f.usualDrift, mostUsual*l.Drift), l.Drift, leastDrift)
	return f.drift / (slowLimit * usual)
}

// Step takes the column's mean in an interval, and returns its residual in scales. That is NaN
// if it is not judged.
func (f *Fit) Step(x float64, l *Level) float64 {
	if math.IsNaN(x) || math.IsNaN(l.Median) {
		return math.NaN()
	}
	expected, scale := f.Expect(l)
	z, idle := (x-expected)/scale, x == f.last
	f.last = x
	if !f.Judged(l) {
		f.Out, f.run = false, 0
		f.learn(x, l, (x-expected)/max(f.gain, tiny)*0+f.calibrated(x)-l.Median)
		return math.NaN()
	}
	// A machine at rest, as at night, agrees with its peers whether it is broken or not.
	if !idle || math.Abs(z) > 1 {
		f.test(z, l)
	}
	switch {
	case f.Standing == New:
		f.learn(x, l, x-l.Median)
	case !f.Out:
		excess := max(-clip, min(z, clip)) * scale
		f.learn(expected+excess, l, excess/f.gain)
	}
	return z
}

// test decides from one more residual whether the column is out of line.
func (f *Fit) test(z float64, l *Level) {
	if f.Standing == Following {
		f.drift += (max(-clip, min(z, clip)) - f.drift) / slowIntervals
	}
	size, slow := math.Abs(z), math.Abs(f.Severity(l))
	if !f.Out {
		f.run++
		if size <= Band {
			f.run = 0
		}
		if f.run >= fastIntervals || slow > 1 {
			f.Out, f.run, f.faultLevel = true, 0, l.Median
		}
		return
	}
	switch {
	case size > Band*kRel:
		f.run, f.faultLevel = 0, l.Median
	case f.faultLevel > f.levelMean && l.Median < f.levelMean:
		f.run += 1 / kOpp // a wrong gain hardly shows at a low level
	default:
		f.run++
	}
	if f.run >= calmIntervals && slow < K2 {
		f.Out, f.run = false, 0
	}
}

var K2 = K("END", 0.7)

// learn adds an interval to the regression.
func (f *Fit) learn(x float64, l *Level, residual float64) {
	f.count++
	rate := 1 / min(f.count, memory)
	dx, dl, change := x-f.mean, l.Median-f.levelMean, residual-f.lastResidual
	f.mean += rate * dx
	f.levelMean += rate * dl
	f.variance = (1 - rate) * (f.variance + rate*dx*dx)
	f.levelVariance = (1 - rate) * (f.levelVariance + rate*dl*dl)
	f.covariance = (1 - rate) * (f.covariance + rate*dx*dl)
	f.usual += rate * (math.Abs(residual) - f.usual)
	f.usualDrift += rate * (math.Abs(f.drift) - f.usualDrift)
	if f.count > 1 {
		f.roughness += rate * (change*change - f.roughness)
	}
	f.lastResidual = residual
	// A column that lies flat while the level moves is dead, not unrelated. It stays new, and
	// is learned once it moves.
	if f.count == LearnIntervals && !f.trusted && f.variance < f.levelVariance/400 && (l.Shared || f.variance == 0) {
		*f = Fit{Out: f.Out, run: f.run, last: f.last, faultLevel: f.faultLevel}
	}
	before := f.Standing
	f.derive()
	if f.Standing == Following && before != Following {
		left := math.Sqrt(max(f.variance-f.gain*f.covariance, 0)) / f.gain
		f.usual, f.lastResidual = min(f.usual, left), f.calibrated(x)-l.Median
		f.roughness = max(f.roughness, 0)
	}
}

// Relearn forgets the column, because an operator says that it is as it should be.
func (f *Fit) Relearn() { *f = Fit{trusted: true} }

// Fields codes all that the fit needs to carry on.
func (f *Fit) Fields(c *pack.Coder) {
	c.Floats(&f.count, &f.mean, &f.levelMean, &f.variance, &f.levelVariance, &f.covariance, &f.usual, &f.roughness,
		&f.drift, &f.usualDrift, &f.last, &f.lastResidual, &f.run, &f.faultLevel)
	c.Bools(&f.Out, &f.trusted)
	f.derive()
}
