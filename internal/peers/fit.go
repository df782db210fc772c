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
const (
	// LearnIntervals is how long a column is learned before its own offset and gain are used.
	LearnIntervals = 48
	// Learning forgets over memory, and a lasting shift is accepted after acceptIntervals.
	memory, acceptIntervals = 3000, 800

	// Band is how far out a column is plainly wrong.
	Band = 8
	// A gross fault is found by summing how far residuals exceed fastSlack, each by at most
	// fastStep, up to fastLimit. That takes three intervals at the least, and six at the band.
	fastSlack, fastStep, fastLimit = 5, 7, 18
	// A small fault takes the mean residual over slowIntervals beyond slowLimit times its usual
	// size, which counts as leastDrift at least.
	slowIntervals, slowLimit, leastDrift = 48, 5.7, 0.25
	// Residuals are cut to clip before they are averaged or learned.
	clip = 4
	// A fault ends once residuals have fallen short of half its size by calmLimit in all.
	calmLimit = 8

	// mostUsual caps what is usual for a site, as a multiple of what is for its peers. So a bad
	// history buys no wide band.
	mostUsual = 3
	// leastScale is a part of the level's standard deviation over time, and gainError a part of
	// its distance from its mean.
	leastScale, gainError = 0.03, 0.05
	// tiny keeps a scale from being zero.
	tiny = 1e-100
)

// A Fit is what is known of one column of one site against its group's level: the regression of
// the one on the other, the usual size of what that leaves, and whether it is out of line now.
// The site and the exchange both advance it, and from the same intervals they get the same bits.
type Fit struct {
	Standing Standing
	// Out says that the column is out of line. It then has no say in the level, and is not learned.
	Out bool
	// Pinned stops a column that is out of line from being accepted as it is.
	Pinned bool
	// trusted says that an operator has vouched for it, so it is never judged as a new one.
	trusted bool

	offset, gain      float64 // of own, if the column follows
	usual             float64 // the mean size of a residual, in the level's units
	drift, usualDrift float64 // the recent mean of the residuals, in scales, and its mean size
	sum               float64 // of the evidence for a gross fault, with its sign, or for the end of any
	fault             float64 // the size of that in scales, with its sign
	last              float64 // the column's latest value

	// Until the column follows, own learns every interval, and other those in which it was near
	// its peers. So a site that often fails in its first days is learned as it is when it works.
	// Afterwards own learns the intervals in line, and other the present fault.
	own, other regression
}

// A Standing is how a column relates to its group's level.
type Standing byte

// The standings.
const (
	New       Standing = iota // not yet learned, so taken to be like its peers
	Following                 // it moves with the level
	Unrelated                 // it does not, and is not judged
)

// Judged reports whether the column is judged against a level. A new one is only in an older group.
func (f *Fit) Judged(l *Level) bool {
	return l.Shared && (f.Standing == Following || f.Standing == New && !f.trusted && l.Age >= f.own.count+LearnIntervals/2)
}

// Expect returns what the column should be at a level, and the scale of its error.
//
// The scale joins how far the peers are from the level in this interval, so that a gusty hour
// widens every band; how far this site usually is; and small parts of the level's own movement.
// It is wider while the fit is young. A new site may differ as much as its peers do among themselves.
func (f *Fit) Expect(l *Level) (expected, scale float64) {
	floor := leastScale * l.Swing
	if f.Standing != Following {
		return l.Median, (1+l.Widening)*math.Sqrt(l.Spread*l.Spread+l.Usual*l.Usual+l.Apart*l.Apart+floor*floor) + tiny
	}
	usual, far, youth := clamp(f.usual, 0, mostUsual*l.Usual), gainError*(l.Median-f.own.levelMean), 1+2*LearnIntervals/f.own.count
	return f.offset + f.gain*l.Median, (1+l.Widening)*f.gain*math.Sqrt(l.Spread*l.Spread+(usual*usual+floor*floor+far*far)*youth) + tiny
}

// Gain returns by how much the column moves when the level moves by 1, or 1 if it does not follow.
func (f *Fit) Gain() float64 {
	if f.Standing != Following {
		return 1
	}
	return f.gain
}

// clamp is several times faster than the built-in min and max, which must look for NaN.
func clamp(x, low, high float64) float64 {
	if x > high {
		x = high
	}
	if x < low {
		x = low
	}
	return x
}

// driftLimit returns the mean of the latest residuals at which a small fault is found.
func (f *Fit) driftLimit(l *Level) float64 {
	return slowLimit * clamp(clamp(f.usualDrift, l.Drift, mostUsual*l.Drift), leastDrift, clip)
}

// Step takes the column's mean in an interval. It returns what was expected, and the residual in
// scales, which is NaN if the column is not judged.
func (f *Fit) Step(x float64, l *Level) (expected, residual float64) {
	if math.IsNaN(x) || math.IsNaN(l.Median) {
		return math.NaN(), math.NaN()
	}
	expected, scale := f.Expect(l)
	z, judged := (x-expected)/scale, f.Judged(l)
	// A machine at rest, as at night, agrees with its peers whether it is broken or not.
	atRest := x == f.last && (x == l.Median || l.Resting && math.Abs(z) < 1)
	f.last = x
	switch {
	case f.Out && !judged && l.Learned >= LeastSites:
		f.heal() // the group no longer moves together, so nothing else could end the fault
	case !judged || atRest:
	case f.Out:
		f.testEnd(z, l)
	default:
		f.testOnset(z, l)
	}
	switch {
	case atRest:
	case f.Standing != Following:
		f.learnNew(x, l)
	case f.Out:
		f.learnFault(x, l)
	case judged:
		excess := clamp(z, -clip, clip) * scale
		f.learn(expected+excess, excess, l)
	default:
		f.learn(x, x-expected, l)
	}
	if !judged {
		return expected, math.NaN()
	}
	return expected, z
}

// testOnset decides from one more residual whether the column has gone out of line.
func (f *Fit) testOnset(z float64, l *Level) {
	if f.Standing == Following {
		f.drift += (clamp(z, -clip, clip) - f.drift) * (1.0 / slowIntervals)
	}
	// A column that is far out on alternate sides keeps its evidence.
	if f.sum*z < 0 && math.Abs(z) < Band {
		f.sum = 0
	}
	sum := clamp(math.Abs(f.sum)+clamp(math.Abs(z)-fastSlack, -fastSlack, fastStep), 0, fastLimit)
	switch {
	case sum == fastLimit:
		f.Out, f.sum, f.fault = true, 0, math.Copysign(clip, z)
	case math.Abs(f.drift) > f.driftLimit(l):
		f.Out, f.sum, f.fault = true, 0, f.drift
	default:
		f.sum = math.Copysign(sum, z)
	}
}

// testEnd decides whether it is back in line.
func (f *Fit) testEnd(z float64, l *Level) {
	short := math.Abs(f.fault)/2 - math.Copysign(1, f.fault)*clamp(z, -clip, clip)
	if math.Abs(z) > Band {
		short = -clip
	}
	if short > 0 && l.Median < f.own.levelMean {
		short /= 3 // a wrong gain hardly shows at a low level
	}
	f.sum = max(f.sum+short, 0)
	if f.sum >= calmLimit {
		f.heal()
	}
}

func (f *Fit) heal() {
	f.Out, f.sum, f.drift = false, 0, 0
	if f.Standing == Following {
		f.other = regression{}
	}
}

// Relearn forgets the column, because an operator says that it is as it should be.
func (f *Fit) Relearn() { *f = Fit{trusted: true} }

// Fields codes all that the fit needs to carry on.
func (f *Fit) Fields(c *pack.Coder) {
	standing := int64(f.Standing)
	c.Ints(&standing)
	c.Bools(&f.Out, &f.Pinned, &f.trusted)
	c.Floats(&f.usual, &f.drift, &f.usualDrift, &f.sum, &f.fault, &f.last)
	f.own.fields(c)
	f.other.fields(c)
	f.Standing = Standing(standing)
	f.calibrate()
	c.Require(standing <= int64(Unrelated) && (f.Standing != Following || f.gain > 0), "a fit has no standing")
}
