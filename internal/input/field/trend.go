package field

import (
	"math"

	"github.com/eigenfleet/eigenfleet/internal/pack"
)

// A Trend is how a field's numbers behave. The zero value has had none.
type Trend struct {
	Count, Fractions int64
	Low, High        float64

	rises, falls int64
	evens        int64 // steps that equal the one before
	last, step   float64
}

// Add takes the next number. Codes and missing values do not count.
func (t *Trend) Add(v float64) {
	if t.Count == 0 {
		t.last = math.NaN()
	}
	t.Follow(&t.last, v)
}

// Follow is Add for a field whose sites take turns. The caller keeps each site's last
// number, which starts as NaN.
func (t *Trend) Follow(last *float64, v float64) {
	if v*0 != 0 || IsCode(v) {
		return
	}
	if t.Count++; t.Count == 1 {
		t.Low, t.High = v, v
	}
	if t.Low, t.High = min(t.Low, v), max(t.High, v); v != math.Trunc(v) {
		t.Fractions++
	}
	step := v - *last
	switch *last = v; {
	case step > 0:
		t.rises++
	case step < 0:
		t.falls++
	default:
		return
	}
	if math.Abs(step-t.step) <= 1e-3*math.Abs(step) {
		t.evens++
	}
	t.step = step
}

// fewValues is how many it takes to tell anything from their order.
const fewValues = 8

func (t Trend) few() bool    { return t.Count < fewValues }
func (t Trend) whole() bool  { return t.Fractions == 0 }
func (t Trend) moves() int64 { return t.rises + t.falls }

// climbs allows for a counter that is reset now and then.
func (t Trend) climbs() bool { return t.rises > 0 && 10*t.falls <= t.rises }

// ordered also allows for a table that lists the newest row first.
func (t Trend) ordered() bool { return 10*min(t.rises, t.falls) <= max(t.rises, t.falls) }

// steady is true of a field that seldom changes, or has had no chance to.
func (t Trend) steady() bool { return 4*t.moves() <= t.Count }

// even is true of a field that nearly always moves, and by the same step.
func (t Trend) even() bool {
	return t.moves() >= 2 && 2*t.moves() > t.Count && 10*t.evens >= 9*(t.moves()-1)
}

// Counts reports whether each number is one more than the last.
func (t Trend) Counts() bool {
	return t.Count > 1 && t.whole() && t.rises == t.Count-1 && t.High-t.Low == float64(t.rises)
}

func (t Trend) within(low, high float64) bool { return t.Count > 0 && t.Low >= low && t.High < high }

// Fields codes the state, for a checkpoint.
func (t *Trend) Fields(c *pack.Coder) {
	c.Ints(&t.Count, &t.Fractions, &t.rises, &t.falls, &t.evens)
	c.Floats(&t.Low, &t.High, &t.last, &t.step)
}
