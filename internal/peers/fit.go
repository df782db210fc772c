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
	LearnIntervals, memory = K("W", 48), K("MEM", 5000)
	// A gross fault is beyond Band for fastIntervals.
	Band, fastIntervals = K("FAST", 8), K("FN", 3)
	// A small one takes the mean of the residuals over slowIntervals beyond slowLimit times its
	// usual size, and leastDrift at least.
	slowIntervals, slowLimit, leastDrift = K("SN", 48), K("SLOW", 6), K("LD", 0.25)
	// Residuals are cut to clip before they are averaged or learned.
	clip = K("CLIP", 4)
	// A fault ends after calmIntervals within half the band.
	calmIntervals = K("CALM", 8)
	// leastScale is a part of the level's own standard deviation over time.
	leastScale = K("FLOOR", 0.03)
	// mostUsual caps a site's usual residual, as a multiple of its peers'.
	mostUsual                          = K("CAP", 3)
	kYoung, kOpp, kOutLearn, kSp, kRel = K("YOUNG", 96), K("OPP", 6), K("EX", 0.05), K("SP", 0), K("REL", 0.5)
)

// A Fit is what is known of one column of one site against its group's level: the regression of
// the one on the other, the usual size of what that leaves, and whether it is out of line now.
// The site and the exchange both advance it, and from the same intervals they get the same bits.
type Fit struct {
	Standing Standing
	// Out says that the column is out of line. It then has no say in the level, and is not learned.
	Out bool
	// Pinned stops a lasting shift from being accepted.
	Pinned bool
	// trusted says that an operator has vouched for it, so it is never judged as a new one.
	trusted bool

	offset, gain      float64 // of own, if the column follows
	usual             float64 // the mean size of a residual, in the level's units
	drift, usualDrift float64 // the recent mean of the residuals, in scales, and its mean size
	run               float64 // intervals beyond the band, or while out of line well within it
	fault             float64 // the group's level when the fault last showed
	last              float64 // the column's latest value

	// Until the column follows, own learns every interval, and alike those in which it was near
	// its peers. So a site that often fails in its first days is learned as it is when it works.
	// While it follows and is out of line, alike learns the fault.
	own, alike regression
}

// A Standing is how a column relates to its group's level.
type Standing byte

// The standings.
const (
	New       Standing = iota // not yet learned, so taken to be like its peers
	Following                 // it moves with the level
	Unrelated                 // it does not, and is not judged
)

// calibrated returns a value of the column in the level's units.
func (f *Fit) calibrated(x float64) float64 {
	if f.Standing != Following {
		return x
	}
	return (x - f.offset) / f.gain
}

// Judged reports whether the column is judged against a level.
func (f *Fit) Judged(l *Level) bool {
	return l.Shared && (f.Standing == Following || f.Standing == New && !f.trusted && l.Age >= f.own.count+LearnIntervals/2)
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
	far := kOutLearn * (l.Median - f.own.levelMean)
	young := 1 + kYoung/f.own.count
	return f.offset + f.gain*l.Median, f.gain*math.Sqrt(l.Spread*l.Spread+(own*own+floor*floor+far*far)*young) + tiny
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
	z, judged := (x-expected)/scale, f.Judged(l)
	// A machine at rest, as at night, agrees with its peers whether it is broken or not.
	atRest := x == f.last && (x == l.Median || l.Resting && math.Abs(z) < 1)
	f.last = x
	if !judged && f.Standing != Following {
		f.Out, f.run = false, 0
	}
	if judged && !atRest {
		f.test(z, l)
	}
	switch {
	case atRest:
	case f.Standing != Following:
		f.learnAll(x, l)
	case !judged:
		f.learn(x, (x-expected)/f.gain, l)
	case !f.Out:
		excess := max(-clip, min(z, clip)) * scale
		f.learn(expected+excess, excess/f.gain, l)
	default:
		f.learnFault(x, l)
	}
	if !judged {
		return math.NaN()
	}
	return z
}

// test decides from one more residual whether the column is out of line.
func (f *Fit) test(z float64, l *Level) {
	if f.Standing == Following {
		f.drift += (max(-clip, min(z, clip)) - f.drift) / slowIntervals
	}
	if !f.Out {
		if f.run*z < 0 {
			f.run = 0
		}
		f.run = math.Copysign(max(math.Abs(f.run)+min(math.Abs(z), kTop)-kSlack, 0), z)
		if math.Abs(f.run) >= kH {
			f.Out, f.run, f.fault = true, 0, math.Copysign(clip, z)
		} else if math.Abs(f.Severity(l)) > 1 {
			f.Out, f.run, f.fault = true, 0, f.drift
		}
		return
	}
	// The evidence that the fault is over is summed as in a CUSUM test against half of its size.
	over := K2*math.Abs(f.fault) - math.Copysign(1, f.fault)*max(-clip, min(z, clip))
	if math.Abs(z) > Band {
		over = -clip
	}
	if over > 0 && l.Median < f.own.levelMean-kSp*l.Swing {
		over /= kOpp // a wrong gain hardly shows at a low level
	}
	f.run = max(f.run+over, 0)
	if f.run >= calmIntervals {
		f.Out, f.run, f.drift, f.alike = false, 0, 0, regression{}
	}
}

var kTop, kSlack, kH = K("TOP", 12), K("SLACK", 5), K("H", 18)

var K2 = K("END", 0.5)

// learnFault adds an interval of a column that is out of line. A shift that lasts, as after a
// sensor is replaced, is accepted in the end. A column that moves less than it should never is.
func (f *Fit) learnFault(x float64, l *Level) {
	const leastMovement = 0.85
	f.alike.add(x, l.Median)
	if f.alike.count >= acceptIntervals && !f.Pinned && f.alike.variance >= leastMovement*f.gain*f.gain*f.alike.levelVariance {
		*f = Fit{Standing: Unrelated, own: f.alike, last: x, trusted: f.trusted}
	}
}

var acceptIntervals = K("ACC", 800)

// learn adds an interval of a column that follows the level.
func (f *Fit) learn(x, residual float64, l *Level) {
	rate := f.own.add(x, l.Median)
	f.usual += rate * (math.Abs(residual) - f.usual)
	f.usualDrift += rate * (math.Abs(f.drift) - f.usualDrift)
	if !f.own.follows(l.Sites, true) {
		*f = Fit{Standing: Unrelated, own: f.own, last: f.last, trusted: f.trusted}
	}
	f.calibrate()
}

var kAlike = K("AL", 4)

func (f *Fit) calibrate() {
	f.gain = f.own.gain()
	f.offset = f.own.mean - f.gain*f.own.levelMean
}

// learnAll adds an interval of a column that is not known to follow the level, and sees if it does.
func (f *Fit) learnAll(x float64, l *Level) {
	f.own.add(x, l.Median)
	if math.Abs(x-l.Median) <= kAlike*(l.Spread+l.Apart)+leastScale*math.Sqrt(f.own.levelVariance) {
		f.alike.add(x, l.Median)
	}
	best := f.own
	if 3*f.alike.count >= f.own.count && f.alike.explained() > max(0.9, f.own.explained()) {
		best = f.alike
	}
	switch {
	case f.own.count < LearnIntervals:
	case best.follows(l.Sites, false) && (best.variance >= best.levelVariance*flat || f.trusted || !l.Shared):
		*f = Fit{Standing: Following, own: best, usual: best.error() * math.Sqrt(2/math.Pi), last: x, trusted: f.trusted, Out: f.Out && best != f.own, fault: f.fault}
		f.calibrate()
	case f.Standing == New && !f.trusted && f.own.variance < f.own.levelVariance*flat:
		// A column that lies flat while the level moves is dead, and is learned once it moves.
		f.own, f.alike = regression{}, regression{}
	default:
		f.Standing = Unrelated
	}
}

// flat is the variance of a dead column, as a part of the level's.
const flat = 1.0 / 100

// Relearn forgets the column, because an operator says that it is as it should be.
func (f *Fit) Relearn() { *f = Fit{trusted: true} }

// Fields codes all that the fit needs to carry on.
func (f *Fit) Fields(c *pack.Coder) {
	standing := int64(f.Standing)
	c.Ints(&standing)
	c.Bools(&f.Out, &f.Pinned, &f.trusted)
	c.Floats(&f.usual, &f.drift, &f.usualDrift, &f.run, &f.fault, &f.last)
	f.own.fields(c)
	f.alike.fields(c)
	f.Standing = Standing(standing)
	f.calibrate()
	c.Require(standing <= int64(Unrelated) && (f.Standing != Following || f.gain > 0), "a fit has no standing")
}
