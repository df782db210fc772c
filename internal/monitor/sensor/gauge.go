package sensor

import (
	"math"

	"github.com/eigenfleet/eigenfleet/internal/pack"
)

const (
	// gaugeChanges is about how many of a column's changes its gauge remembers, and provenChanges
	// how many it needs to say more than the size of one step.
	gaugeChanges, provenChanges = 256, 20
	// jumpSteps is how many of a column's usual changes make a jump, if that is a third of its range too.
	jumpSteps = 6
	// A signal is interpolated if under mostReversals of its changes reverse its direction. Its
	// real noise is hidden then, and is taken to be interpolatedNoise of its level.
	mostReversals, interpolatedNoise = 0.15, 0.001
)

// leastWrap is the least that an angle in degrees changes by when it wraps.
const leastWrap = 360 * 7 / 8

// turns lists a full turn in the units of angles.
var turns = [...]float64{360, 2 * math.Pi}

// A gauge is what a column's values have shown of the instrument behind it.
type gauge struct {
	changes      int64
	low, high    float64 // its range
	least, usual float64 // the size of its smallest change, and the mean size
	rising       bool    // the direction of the latest
	reversals    float64 // the share of changes that reverse the one before
	jumpedAt     int64   // the latest row in which it jumped, counted from 1

	// An angle is read within half a turn of its centre. The turn is 0 for any other column.
	turn, centre float64

	// routine is the size up to which a change within the range may go unseen. It follows from the rest.
	routine float64
}

// findRoutine lets a column that is known to be plain and noisy be sampled, which saves time.
func (g *gauge) findRoutine() {
	g.routine = 0
	if g.changes >= gaugeChanges && g.turn == 0 && g.reversals > 2*mostReversals && g.usual > 2*g.least {
		g.routine = jumpSteps * g.usual
		if g.high-g.low <= 361 {
			g.routine = min(g.routine, leastWrap)
		}
	}
}

// change takes a value that differs from the one before.
func (g *gauge) change(before, x float64, row int64) {
	if g.changes == 0 {
		g.low, g.high, g.least = before, before, math.MaxFloat64
	}
	if x < g.low {
		g.low = x
	} else if x > g.high {
		g.high = x
	}
	step := x - before
	if size := math.Abs(step); g.turn > 0 || size > jumpSteps*g.usual || size > leastWrap && size <= 360 {
		step = g.takeJump(before, x, row)
	}
	size, rate := math.Abs(step), 1.0/gaugeChanges
	g.changes++
	if g.changes < gaugeChanges {
		rate = 1 / float64(g.changes)
	}
	if size < g.least && size > 0 {
		g.least = size
	}
	reversed := 0.0
	if g.rising != (step > 0) {
		reversed = 1
	}
	g.rising = step > 0
	g.usual += (size - g.usual) * rate
	g.reversals += (reversed - g.reversals) * rate
	g.findRoutine()
}

// takeJump returns the part of a large change that counts towards the usual one. A change that is
// ordinary but for one turn shows that the column is an angle.
func (g *gauge) takeJump(before, x float64, row int64) float64 {
	step := max(-math.MaxFloat32, min(x-before, math.MaxFloat32))
	for _, turn := range turns {
		rest := turn - math.Abs(step)
		ordinary := rest < jumpSteps*g.usual
		if g.changes < provenChanges {
			ordinary = turn == 360 // too many columns would fit in radians by chance
		}
		if g.turn == 0 && ordinary && rest < turn/8 && g.spans(turn) && x*before != 0 {
			g.turn, g.centre = turn, before
		}
	}
	if g.turn > 0 && !g.spans(g.turn) {
		g.turn = 0
	}
	if g.turn > 0 {
		step = math.Remainder(step, g.turn)
		g.centre += (g.unwrapped(x) - g.centre) / (16 * gaugeChanges)
	}
	most := jumpSteps * g.usual
	if math.Abs(step) <= most {
		return step
	}
	if 3*math.Abs(step) > g.high-g.low {
		g.jumpedAt = row
	}
	if g.changes < provenChanges {
		return step
	}
	return math.Copysign(most, step)
}

// spans reports whether all values lie from 0 to a turn, or within half a turn of 0.
func (g *gauge) spans(turn float64) bool {
	turn *= 1.001
	return g.low >= 0 && g.high <= turn || g.low >= -turn/2 && g.high <= turn/2
}

func (g *gauge) unwrapped(x float64) float64 { return x - g.turn*math.Round((x-g.centre)/g.turn) }

func (g *gauge) interpolated() bool { return g.changes >= provenChanges && g.reversals < mostReversals }

// coarse reports whether the column moves by single steps of an instrument. With only two values
// it could be a switch, unless the step is a small part of its level.
func (g *gauge) coarse() bool {
	if g.changes == 0 || g.usual > 2*g.least {
		return false
	}
	steps := min(math.Abs(g.low), math.Abs(g.high)) / g.least
	return g.high-g.low > 1.5*g.least && g.changes >= provenChanges || isWhole(steps) && (steps >= 10 || steps >= 3 && g.least <= 1)
}

func isWhole(x float64) bool { return math.Abs(x-math.Round(x)) < 1e-3 }

// noise returns the least standard deviation that a column at some level can be known to, or 0.
// A coarse column that changes in many of its rows shows its noise by itself. One that has only
// begun to move may yet turn out to be interpolated.
func (g *gauge) noise(level float64, rows int64) (noise float64) {
	seldom := 4*g.changes < rows
	if g.coarse() && seldom {
		noise = g.least / 2
	}
	if g.interpolated() || seldom && 0 < g.changes && g.changes < provenChanges {
		noise = max(noise, interpolatedNoise*math.Abs(level))
	}
	return noise
}

// isStop reports whether a value is one at which a sound column can stay: an end of its range,
// or a round number such as a set point.
func (g *gauge) isStop(x float64) bool {
	if g.changes < provenChanges {
		return false
	}
	digits := x / math.Pow10(int(math.Ceil(math.Log10(50*g.least))))
	return x == g.low || x == g.high || math.Abs(digits) < 1e9 && math.Abs(digits-math.Round(digits)) < 1e-6
}

func (g *gauge) fields(c *pack.Coder) {
	c.Ints(&g.changes, &g.jumpedAt)
	c.Floats(&g.low, &g.high, &g.least, &g.usual, &g.reversals)
	angle := g.turn > 0
	c.Bools(&g.rising, &angle)
	if angle {
		c.Floats(&g.turn, &g.centre)
	}
	g.findRoutine()
}
