package peers

import "math"

const (
	// A column is near its peers within nearSpreads times their own differences.
	nearSpreads = 4
	// A dead column has less than this part of the level's variance.
	deadVariance = 0.01
	// A column has lost output if it has less than this part of the variance that it should.
	lostVariance = 0.85
	// reviewIntervals is how often it is tested whether a column that has been learned follows.
	reviewIntervals = 8
)

func (f *Fit) calibrate() {
	f.gain = f.own.gain()
	f.offset = f.own.mean - f.gain*f.own.levelMean
}

// calibrated returns a value of a column that follows, in the level's units.
func (f *Fit) calibrated(x float64) float64 { return (x - f.offset) / f.gain }

func (f *Fit) reviewDue() bool { return int64(f.own.count)%reviewIntervals == 0 }

// learn adds an interval of a column that follows the level.
func (f *Fit) learn(x, residual float64, l *Level) {
	rate := f.own.add(x, l.Median, f.gain)
	f.usual += rate * (math.Abs(residual)/f.gain - f.usual)
	f.usualDrift += rate * (math.Abs(f.drift) - f.usualDrift)
	f.calibrate()
	if !(f.gain > 0) || f.reviewDue() && !f.own.follows(l.Sites, true) {
		*f = Fit{Standing: Unrelated, own: f.own, last: f.last, trusted: f.trusted}
	}
}

// learnFault adds an interval of a column that is out of line. A shift that lasts, as after a
// sensor is replaced, is accepted in the end. A loss of output never is.
func (f *Fit) learnFault(x float64, l *Level) {
	fault := &f.other
	fault.add(x, l.Median, f.gain)
	if fault.count >= acceptIntervals && !f.Pinned && fault.variance >= lostVariance*f.gain*f.gain*fault.levelVariance {
		*f = Fit{Standing: Unrelated, own: *fault, last: x, trusted: f.trusted}
	}
}

// learnNew adds an interval of a column that is not known to follow the level, and sees if it does.
func (f *Fit) learnNew(x float64, l *Level) {
	f.own.add(x, l.Median, f.own.gain())
	if math.Abs(x-l.Median) <= nearSpreads*(l.Spread+l.Apart)+leastScale*math.Sqrt(f.own.levelVariance) {
		f.other.add(x, l.Median, f.other.gain())
	}
	if f.own.count < LearnIntervals || !f.reviewDue() || f.Out && f.Pinned {
		return
	}
	best, stillOut := f.own, false
	if 3*f.other.count >= f.own.count && f.other.explained() > max(0.9, f.own.explained()) {
		best, stillOut = f.other, f.Out
	}
	dead := !f.trusted && best.variance < deadVariance*best.levelVariance
	switch {
	case best.follows(l.Sites, false) && (!dead || !l.Shared):
		const meanSize = math.Sqrt2 / math.SqrtPi // of a normal number
		*f = Fit{Standing: Following, Out: stillOut, trusted: f.trusted, own: best, usual: meanSize * best.scatter(), fault: f.fault, last: x}
		f.calibrate()
	case dead && f.Standing == New:
		f.own, f.other = regression{}, regression{} // it stays new, and is learned once it moves
	default:
		f.Standing, f.Out = Unrelated, false
	}
}
