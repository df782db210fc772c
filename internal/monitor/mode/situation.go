package mode

import (
	"math"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/pack"
)

const (
	// mostKnots is how many an input's curve may have, and lagKnots how many each of its lags may.
	// All of a situation's inputs share inputKnots.
	mostKnots, lagKnots, inputKnots = 12, 3, 44
	// longestTransient is the rows after a change of situation for which its effect is learned.
	longestTransient = 511

	// A situation is judged from its firstRows on, and is established at establishedRows.
	firstRows, establishedRows = 32, 128
	// A prediction is a guess at a leverage of guessLeverage. Errors of neighbouring rows are
	// alike, so a smaller one adds leverageFactor times its due to the variance.
	guessLeverage, leverageFactor = 0.5, 8
	// farErrors is how many standard deviations make an error plainly no noise.
	farErrors = 6
)

// lagRows lists about how many rows each of an input's running means covers.
var lagRows = [...]float64{3, 24}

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
	first    []float64 // each input's first value, until it has had another; then NaN
	variance []float64 // each column's, about its curves
	// scales says that it is part of what the baseline is used to.
	scales bool
}

func newSituation(state int64, inputs []byte, values []float64, columns int) *situation {
	return &situation{state: state, inputs: slices.Clone(inputs), curves: newCurves(columns), first: slices.Clone(values), variance: make([]float64, columns)}
}

// explore gives the curves the knots that a point needs. An input gets none while it has one value.
func (s *situation) explore(point []float64) {
	for from, to := s.span(timeAxis); from == to || point[timeAxis] < s.knots[from].at || point[timeAxis] > s.knots[to-1].at; from, to = s.span(timeAxis) {
		switch {
		case from == to:
			s.cover(timeAxis, math.Floor(point[timeAxis]), mostKnots)
		case point[timeAxis] < s.knots[from].at:
			s.cover(timeAxis, s.knots[from].at-1, mostKnots)
		default:
			s.cover(timeAxis, s.knots[to-1].at+1, mostKnots)
		}
	}
	varied := 0
	for i, first := range s.first {
		if axis := 1 + i*axesPerInput; s.inputs[i] == inputOn && !math.IsNaN(first) && point[axis] != first {
			s.cover(axis, first, mostKnots)
			s.first[i] = math.NaN()
		}
		if math.IsNaN(s.first[i]) {
			varied++
		}
	}
	for i, first := range s.first {
		if !math.IsNaN(first) {
			continue
		}
		axis, room, lags := 1+i*axesPerInput, inputKnots/varied, len(lagRows)
		if room < (1+lags)*lagKnots {
			lags = 0
		}
		s.cover(axis, point[axis], max(min(room-lags*lagKnots, mostKnots), lagKnots))
		for lag := axis + 1; lag <= axis+lags; lag++ {
			if from, to := s.span(lag); from == to {
				s.cover(lag, 0, lagKnots)
			}
			s.cover(lag, point[lag], lagKnots)
		}
	}
}

// learn takes in a row, given what was predicted of it and the variances that the baseline is used to.
func (s *situation) learn(e *prediction, row, usual, errors []float64) {
	s.rows++
	sure := s.rows > firstRows && e.leverage < guessLeverage/leverageFactor
	for j, x := range row {
		errors[j] = x - e.mean[j]
		switch variance := max(e.variance[j], usual[j]); {
		case !(math.Abs(x) < 1e100):
			errors[j] = math.NaN()
		case math.IsNaN(s.origin[j]):
			s.origin[j] = x
		case sure && variance > 0:
			most := farErrors * math.Sqrt(variance)
			errors[j] = max(-most, min(errors[j], most))
		}
		if square := errors[j] * errors[j]; !math.IsNaN(square) && e.leverage < guessLeverage {
			s.variance[j] += (square - s.variance[j]) * 2 / float64(min(s.rows, memoryRows)+1)
		}
	}
	s.curves.learn(e, errors)
}

func (s *situation) fields(c *pack.Coder, inputs int) {
	c.Ints(&s.state, &s.rows)
	c.Bytes(&s.inputs)
	c.Require(len(s.inputs) == inputs, "a situation does not fit its inputs")
	c.Fixed(s.first)
	c.Fixed(s.variance)
	c.Bools(&s.scales)
	s.curves.fields(c, 1+inputs*axesPerInput)
}
