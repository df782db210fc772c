package mode

import (
	"math"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/pack"
)

const (
	// mostKnots is how many an input's curve may have, and lagKnots how many each of its lags may.
	// All of a situation's inputs share inputKnots, or fewKnots unless it is the commonest.
	mostKnots, lagKnots, inputKnots, fewKnots = 12, 3, 42, 10
	// longestTransient is the rows after a change of situation for which its effect is learned.
	// Its place on the time axis is lastTime.
	longestTransient, lastTime = 511, 9

	// A situation is judged from its firstRows on, and is established at establishedRows.
	firstRows, establishedRows = 32, 128
	// From leastAlike to mostAlike rows in a row are taken to have about the same error.
	leastAlike, mostAlike = 4, 100
	// mostNoisiness is the most by which a row counts less for being where the errors are large.
	mostNoisiness = 100
	// farErrors is how many standard deviations make an error plainly no noise.
	farErrors = 6
)

// lagRows lists about how many rows each of an input's running means covers.
var lagRows = [...]float64{2, 8, 32}

// A point has a place on these axes: the time since the situation began, as a logarithm; then, for
// each input, its value and its lead over each of its running means.
const timeAxis, axesPerInput = 0, 1 + len(lagRows)

// The ways in which an input can take part in a situation's key.
const (
	inputOn = iota
	inputZero
	inputAbsent
)

// A situation is an expected state with some of the inputs at zero. So a machine that is off can
// follow other curves than one that is on.
type situation struct {
	state  int64  // its ID, or 0 for the main one
	inputs []byte // how each takes part
	rows   int64
	curves
	low, high []float64 // the range that has been learned of the time, and then of each input
	columns   []column
	// scales says that it is part of what the baseline is used to.
	scales bool
}

// A column is how well one is predicted in a situation. All but the last error are means.
type column struct {
	level, swing float64 // the prediction, and its variance
	last, change float64 // the error, and the square of its change from row to row
}

func newSituation(state int64, inputs []byte, columns int) *situation {
	n := 1 + len(inputs)
	return &situation{
		state: state, inputs: slices.Clone(inputs), curves: newCurves(columns), columns: make([]column, columns),
		low: slices.Repeat([]float64{math.Inf(1)}, n), high: slices.Repeat([]float64{math.Inf(-1)}, n),
	}
}

// ranged returns the axis of entry i of low and high, and whether the situation has a place on it.
func (s *situation) ranged(i int) (axis int, has bool) {
	if i == 0 {
		return timeAxis, true
	}
	return 1 + (i-1)*axesPerInput, s.inputs[i-1] == inputOn
}

// alike reports whether a column has about the same level in two situations.
func (s *situation) alike(other *situation, j int) bool {
	step := s.columns[j].level - other.columns[j].level
	return !(step*step > distinctSpreads*(s.variance()[j]+other.variance()[j]))
}

func (s *situation) distinct(other *situation) bool {
	for j := range s.columns {
		if !s.alike(other, j) {
			return true
		}
	}
	return false
}

// confine moves a point into the range that has been learned.
func (s *situation) confine(point []float64) {
	time := point[timeAxis]
	for i, low := range s.low {
		if axis, has := s.ranged(i); has && low <= s.high[i] {
			point[axis] = max(low, min(point[axis], s.high[i]))
		}
	}
	// A situation that a site is in from its start has no transient, so it may know only the last time.
	if _, to := s.span(timeAxis); to > 0 && s.knots[to-1].at == lastTime && s.knots[to-1].rows >= firstRows && !(s.low[0] <= time && time <= s.high[0]) {
		point[timeAxis] = lastTime
	}
}

// variance returns each column's about its curves, at the time since the start that is most common.
func (s *situation) variance() []float64 {
	p, commonest := len(s.columns), 0
	if len(s.knots) == 0 {
		return make([]float64, p)
	}
	for i := 1; i < len(s.knots) && s.knots[i].axis == timeAxis; i++ {
		if s.knots[i].rows > s.knots[commonest].rows {
			commonest = i
		}
	}
	return s.errors[commonest*p:][:p]
}

// explore gives the curves the knots that a point needs, and reports whether an input is beyond
// all that it has been. An input gets no knots while it has one value.
func (s *situation) explore(point []float64, knots int) (beyond bool) {
	s.coverTime(point[timeAxis])
	varied := 0
	for i, low := range s.low {
		axis, has := s.ranged(i)
		x := point[axis]
		if !has || i == 0 && x == lastTime {
			continue
		}
		if i > 0 && low == s.high[i] && x != low {
			s.cover(axis, low, mostKnots)
		}
		beyond = beyond || i > 0 && (x < low || x > s.high[i])
		s.low[i], s.high[i] = min(low, x), max(s.high[i], x)
		if i > 0 && s.low[i] < s.high[i] {
			varied++
		}
	}
	for i, low := range s.low {
		if i == 0 || !(low < s.high[i]) {
			continue
		}
		axis, room, lags := 1+(i-1)*axesPerInput, knots/varied, len(lagRows)
		if room < (1+lags)*lagKnots {
			lags = 0
		}
		s.cover(axis, point[axis], max(min(room-lags*lagKnots, mostKnots), lagKnots))
		for lag := axis + 1; lag <= axis+lags; lag++ {
			s.coverLag(lag, point[lag])
		}
	}
	return beyond
}

// coverTime keeps a knot at each doubling of the time.
func (s *situation) coverTime(at float64) {
	for {
		switch from, to := s.span(timeAxis); {
		case from == to:
			s.cover(timeAxis, math.Floor(at), mostKnots)
		case at < s.knots[from].at:
			s.cover(timeAxis, s.knots[from].at-1, mostKnots)
		case at > s.knots[to-1].at:
			s.cover(timeAxis, s.knots[to-1].at+1, mostKnots)
		default:
			return
		}
	}
}

// doubt returns by how much a column's variance is multiplied for the uncertainty of a prediction.
// Errors that change slowly hold less to learn from than their number suggests.
func (s *situation) doubt(j int, leverage, variance float64) float64 {
	alike := 1.0
	if change := s.columns[j].change; change > 0 {
		alike = min(4*variance/change, mostAlike)
	}
	return 1 + leverage*max(alike, leastAlike)
}

// learn takes in a row, given what was predicted of it, and the variances that the baseline is used to.
func (s *situation) learn(e *prediction, row, usual, errors []float64) {
	s.rows++
	rate, variance, noisiness := 2/float64(min(s.rows, memoryRows)+1), s.variance(), 1.0
	for j, x := range row {
		c := &s.columns[j]
		errors[j] = x - e.mean[j]
		switch {
		case !(math.Abs(x) < 1e100):
			errors[j] = math.NaN()
			continue
		case math.IsNaN(s.origin[j]):
			s.origin[j], c.level = x, x
			continue
		case e.guess || s.rows <= firstRows:
			c.level += (x - c.level) * rate
			continue
		}
		if here := max(e.variance[j], usual[j]/(mostGain*mostGain)); here > 0 {
			most := farErrors * math.Sqrt(here*s.doubt(j, e.leverage, variance[j]))
			errors[j] = max(-most, min(errors[j], most))
		}
		if variance[j] > 0 {
			noisiness = max(noisiness, max(e.variance[j], errors[j]*errors[j]/(farErrors*farErrors))/variance[j]/2)
		}
		off, step := e.mean[j]-c.level, errors[j]-c.last
		c.level, c.swing = c.level+off*rate, c.swing+(off*off-c.swing)*rate
		c.last, c.change = errors[j], c.change+(step*step-c.change)*rate
	}
	s.curves.learn(e, errors, min(noisiness, mostNoisiness))
}

func (s *situation) reorder(index []int) {
	s.curves.reorder(index)
	s.columns = names.Pick(s.columns, index, column{})
}

func (s *situation) size() int { return s.curves.size() + 4*len(s.columns) + 2*len(s.low) }

func (s *situation) fields(c *pack.Coder, inputs int) {
	c.Ints(&s.state, &s.rows)
	c.Bytes(&s.inputs)
	c.Require(len(s.inputs) == inputs, "a situation does not fit its inputs")
	for i := 0; i <= inputs && !c.Failed(); i++ {
		if _, has := s.ranged(i); has {
			c.Floats(&s.low[i], &s.high[i])
		}
	}
	for j := range s.columns {
		each := &s.columns[j]
		c.Floats(&each.level, &each.swing, &each.last, &each.change)
	}
	c.Bools(&s.scales)
	s.curves.fields(c, 1+inputs*axesPerInput)
}
