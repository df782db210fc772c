package mode

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/pack"
)

const (
	// vague is the variance of a new knot's values, as a multiple of the noise.
	vague = 1e4
	// memoryRows is about how many rows a curve's value, and its variance, are the means of.
	memoryRows = 4000
	// A prediction is a guess from a leverage of guessLeverage on.
	guessLeverage = 0.5
	// A knot has only guessed until it has had youngRows. One whose neighbour is taken away is
	// as sure as it would be after that many.
	youngRows = 8
)

// A knot is a point on an axis at which each column's curve has a value.
type knot struct {
	axis int64
	at   float64
	rows float64 // that have been learned near it
}

// curves predict each column as a sum of piecewise linear functions, one of each axis. They are
// fitted by recursive least squares, and gain knots as an axis comes to be explored.
type curves struct {
	origin []float64 // each column's first value, or NaN
	knots  []knot    // by axis, then by place
	// Each knot has a row of these: the columns' values there, their mean squared errors, and
	// the covariance of its values with other knots', as a multiple of the noise.
	values, errors, covariance []float64
}

// A weight is how much one knot counts at a point.
type weight struct {
	knot  int
	share float64
}

// A prediction is what curves expect at a point. It is work space.
type prediction struct {
	weights  []weight
	mean     []float64
	variance []float64 // the largest that any axis has had near the point
	gain     []float64 // by knot: the covariance times the weights
	leverage float64   // the mean's own variance, as a multiple of the noise
	guess    bool      // it says nothing yet
	near     []float64
}

func newCurves(columns int) curves {
	return curves{origin: slices.Repeat([]float64{math.NaN()}, columns)}
}

// span returns where an axis's knots begin and end.
func (c *curves) span(axis int) (from, to int) {
	for from < len(c.knots) && c.knots[from].axis < int64(axis) {
		from++
	}
	for to = from; to < len(c.knots) && c.knots[to].axis == int64(axis); {
		to++
	}
	return from, to
}

// cover gives an axis, which may have up to most knots, one near x if it has none. With no room
// left it takes away the knot whose neighbours are closest, so they come to be evenly spaced.
func (c *curves) cover(axis int, x float64, most int) {
	from, to := c.span(axis)
	knots := c.knots[from:to]
	if len(knots) == 0 {
		c.insert(from, knot{axis: int64(axis), at: x}, nil)
		return
	}
	reach, spare := 0.0, -1
	apart := 1
	if len(knots) >= most {
		apart = 2
	}
	for i := 0; i+apart < len(knots); i++ {
		if gap := knots[i+apart].at - knots[i].at; i == 0 || gap < reach {
			reach, spare = gap, i+1
		}
	}
	i := 0
	for i < len(knots) && knots[i].at < x {
		i++
	}
	switch last := len(knots) - 1; {
	case i == 0 && x < knots[0].at:
		c.insert(from, knot{axis: int64(axis), at: min(x, knots[0].at-reach)}, []weight{{from, 1}})
	case i > last:
		c.insert(to, knot{axis: int64(axis), at: max(x, knots[last].at+reach)}, []weight{{to - 1, 1}})
	case i > 0 && min(x-knots[i-1].at, knots[i].at-x) > 0.4*float64(apart)*reach:
		c.insert(from+i, knot{axis: int64(axis), at: x}, c.weigh(nil, from, to, x))
	default:
		return
	}
	if apart == 2 {
		if spare >= i {
			spare++
		}
		c.loosen(from + spare)
		c.remove(from + spare)
	}
}

// loosen readies the neighbours of knot i for a straight line between them, which fits less well.
func (c *curves) loosen(i int) {
	m, p := len(c.knots), len(c.origin)
	share := (c.knots[i].at - c.knots[i-1].at) / (c.knots[i+1].at - c.knots[i-1].at)
	for _, n := range []int{i - 1, i + 1} {
		c.covariance[n*m+n] += 1.0 / youngRows
		for j := 0; j < p && c.knots[i].rows > 0; j++ {
			bend := c.values[i*p+j] - (1-share)*c.values[(i-1)*p+j] - share*c.values[(i+1)*p+j]
			c.errors[n*p+j] = max(c.errors[n*p+j], bend*bend/2)
		}
	}
}

// coverLag keeps an axis's knots at 0 and beyond its farthest places on both sides.
func (c *curves) coverLag(axis int, x float64) {
	from, to := c.span(axis)
	if from == to {
		c.insert(from, knot{axis: int64(axis)}, nil)
		to++
	}
	end, place := to-1, to
	if x < 0 {
		end, place = from, from
	}
	switch k := c.knots[end]; {
	case x*k.at <= 0 && x != 0:
		c.insert(place, knot{axis: k.axis, at: x}, []weight{{end, 1}})
	case math.Abs(x) > math.Abs(k.at):
		// The line goes on, but how well it holds out there is yet to be learned.
		centre, further := end-int(math.Copysign(1, x)), min(1.5*x/k.at, 2)
		c.insert(place, knot{axis: k.axis, at: 1.5 * x}, []weight{{end, further}, {centre, 1 - further}})
		c.remove(end + 1 - min(place-end, 1))
	}
}

// insert makes k knot i, with the values that some others imply for it and a vague variance.
func (c *curves) insert(i int, k knot, implied []weight) {
	m, p := len(c.knots), len(c.origin)
	values, errors, covariance, own := make([]float64, p), make([]float64, p), make([]float64, m), float64(vague)
	for _, w := range implied {
		floats.AddScaled(values, w.share, c.values[w.knot*p:][:p])
		floats.AddScaled(errors, max(w.share, 0), c.errors[w.knot*p:][:p])
		floats.AddScaled(covariance, w.share, c.covariance[w.knot*m:][:m])
	}
	for _, w := range implied {
		own += w.share * covariance[w.knot]
	}
	grown := make([]float64, 0, (m+1)*(m+1))
	for a := range m {
		row := c.covariance[a*m:][:m]
		grown = append(append(append(grown, row[:i]...), covariance[a]), row[i:]...)
	}
	c.covariance = slices.Insert(grown, i*(m+1), slices.Insert(covariance, i, own)...)
	c.knots, c.values, c.errors = slices.Insert(c.knots, i, k), slices.Insert(c.values, i*p, values...), slices.Insert(c.errors, i*p, errors...)
}

func (c *curves) remove(i int) {
	m, p := len(c.knots), len(c.origin)
	kept := c.covariance[:0]
	for at, x := range c.covariance {
		if at/m != i && at%m != i {
			kept = append(kept, x)
		}
	}
	c.covariance, c.knots = kept, slices.Delete(c.knots, i, i+1)
	c.values, c.errors = slices.Delete(c.values, i*p, (i+1)*p), slices.Delete(c.errors, i*p, (i+1)*p)
}

// weigh appends the weights of the one or two knots of an axis that are beside x.
func (c *curves) weigh(weights []weight, from, to int, x float64) []weight {
	i := from
	for i < to-1 && c.knots[i].at < x {
		i++
	}
	if i == from || !(x < c.knots[i].at) {
		return append(weights, weight{i, 1})
	}
	share := (x - c.knots[i-1].at) / (c.knots[i].at - c.knots[i-1].at)
	return append(weights, weight{i - 1, 1 - share}, weight{i, share})
}

// predict fills e for a point, which has a place on each axis. Beyond its knots a curve is flat.
func (c *curves) predict(e *prediction, point []float64) {
	m, p := len(c.knots), len(c.origin)
	e.weights, e.mean, e.leverage = e.weights[:0], append(e.mean[:0], c.origin...), 0
	e.variance, e.gain = zeros(e.variance, p), zeros(e.gain, m)
	for from, to := 0, 0; from < m; from = to {
		for to < m && c.knots[to].axis == c.knots[from].axis {
			to++
		}
		first := len(e.weights)
		e.weights, e.near = c.weigh(e.weights, from, to, point[c.knots[from].axis]), zeros(e.near, p)
		for _, w := range e.weights[first:] {
			floats.AddScaled(e.mean, w.share, c.values[w.knot*p:][:p])
			floats.AddScaled(e.near, w.share, c.errors[w.knot*p:][:p])
			floats.AddScaled(e.gain, w.share, c.covariance[w.knot*m:][:m])
		}
		for j, variance := range e.near {
			if variance > e.variance[j] {
				e.variance[j] = variance
			}
		}
	}
	for _, w := range e.weights {
		e.leverage += w.share * e.gain[w.knot]
	}
	e.leverage = max(e.leverage, 0)
	e.guess = !(e.leverage < guessLeverage)
}

func zeros(list []float64, n int) []float64 { return append(list[:0], make([]float64, n)...) }

// learn corrects a prediction by the columns' errors, of which NaN stands for none. Their
// variance is noisiness times the usual one. It costs O(knots²).
func (c *curves) learn(e *prediction, errors []float64, noisiness float64) {
	m, p := len(c.knots), len(c.origin)
	for _, w := range e.weights {
		k, squares := &c.knots[w.knot], c.errors[w.knot*p:][:p]
		if e.guess && k.rows > youngRows {
			continue // the error is another knot's
		}
		k.rows += w.share
		// Later errors count for more, since the first were those of a guess.
		rate := 2 * w.share / (min(k.rows, memoryRows) + 1)
		for j, x := range errors {
			square := x * x
			if 4*squares[j] < e.variance[j] && squares[j] > 0 && !e.guess {
				square *= 4 * squares[j] / e.variance[j] // another axis accounts for most of it
			}
			if !math.IsNaN(x) {
				squares[j] += (square - squares[j]) * rate
			}
		}
	}
	e.near = zeros(e.near, p)
	for j, x := range errors {
		if !math.IsNaN(x) {
			e.near[j] = x / (noisiness + e.leverage)
		}
	}
	for a, gain := range e.gain {
		floats.AddScaled(c.values[a*p:][:p], gain, e.near)
	}
	// Growing no surer than this is what makes the curves forget.
	if e.leverage*memoryRows < 1 {
		return
	}
	floats.Scale(1/math.Sqrt(noisiness+e.leverage), e.gain)
	for a, gain := range e.gain {
		row := c.covariance[a*m:][:m]
		for b, other := range e.gain {
			row[b] -= float64(gain * other) // unfused, so that it stays symmetric to the bit
		}
	}
}

func (c *curves) reorder(index []int) {
	for _, list := range []*[]float64{&c.values, &c.errors} {
		var picked []float64
		for row := range slices.Chunk(*list, len(c.origin)) {
			picked = append(picked, names.Pick(row, index, 0)...)
		}
		*list = picked
	}
	c.origin = names.Pick(c.origin, index, math.NaN())
}

func (c *curves) size() int {
	return len(c.origin) + 3*len(c.knots) + 2*len(c.values) + len(c.covariance)/2
}

func (c *curves) fields(coder *pack.Coder, axes int) {
	coder.Fixed(c.origin)
	pack.List(coder, &c.knots, mostKnots*axes, func(k *knot) {
		coder.Ints(&k.axis)
		coder.Floats(&k.at, &k.rows)
		coder.Require(k.axis < int64(axes), "a curve has an axis that there is not")
	})
	m, p := len(c.knots), len(c.origin)
	coder.Rows(&c.values, p, m)
	coder.Rows(&c.errors, p, m)
	coder.Require(len(c.values) == m*p && len(c.errors) == m*p, "a curve is incomplete")
	if len(c.covariance) != m*m {
		c.covariance = make([]float64, m*m)
	}
	for a := range m {
		coder.Fixed(c.covariance[a*m+a : (a+1)*m])
		for b := range a {
			c.covariance[a*m+b] = c.covariance[b*m+a]
		}
	}
}
