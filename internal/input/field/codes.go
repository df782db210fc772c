package field

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/pack"
)

// IsCode reports whether instruments write a number when they have no reading: a run of
// nines, the end of an integer type, or the overload and fill values of floats.
func IsCode(v float64) bool {
	switch size := math.Abs(v); {
	case !(size >= 999) || size > math.MaxFloat64:
		return false
	case size >= 1e20:
		return slices.ContainsFunc(hugeCodes, func(code float64) bool { return math.Abs(size/code-1) < 1e-3 })
	case size < 9999:
		return v < 0 && isNines(size) || v == -6999 || v == -7999
	}
	return isNines(v) || slices.Contains(integerEnds, v)
}

var (
	hugeCodes   = []float64{1e20, 1e30, 9.96921e36, 9.9e37, 9.91e37, 1e38, math.MaxFloat32, 9.9e99, 1e99, math.MaxFloat64}
	integerEnds = []float64{math.MinInt16, -math.MaxInt16, math.MaxInt16, math.MaxUint16, math.MinInt32, -math.MaxInt32, math.MaxInt32,
		math.MaxUint32, math.MinInt64, math.MaxInt64, math.MaxUint64}
)

func isNines(v float64) bool {
	var room [32]byte
	if whole := math.Floor(math.Abs(v)); whole < 9 || math.Mod(whole, 10) != 9 || whole > 1e15 {
		return false
	}
	bits := 64
	if float64(float32(v)) == v {
		bits = 32
	}
	return strings.Trim(string(strconv.AppendFloat(room[:0], math.Abs(v), 'f', -1, bits)), "9.") == ""
}

// IsSureCode reports whether a code is one even in a column that has nothing else. A
// constant 65535 may well be a setting.
func IsSureCode(v float64) bool { return (v < 0 || v >= 1e20) && IsCode(v) }

// Codes finds the numbers that stand for no data, from the other values of their columns.
// What it finds does not depend on how the rows are divided among calls.
type Codes struct {
	columns      []extremes
	above, below []float64 // a value between these needs no look
}

// extremes are the two lowest and two highest distinct values of a column, codes aside.
type extremes struct {
	low, nextLow, nextHigh, high float64
	lows, highs                  int64 // how often low and high have come
	inside                       int64 // values between the next two, up to provenSpread
}

// provenSpread is how many values show that a column has a range, not a few states.
const provenSpread = 5

// NewCodes returns codes for columns that have had no values.
func NewCodes(columns int) *Codes {
	up, down := math.Inf(1), math.Inf(-1)
	return &Codes{
		columns: slices.Repeat([]extremes{{low: up, nextLow: up, nextHigh: down, high: down}}, columns),
		above:   slices.Repeat([]float64{up}, columns), below: slices.Repeat([]float64{down}, columns),
	}
}

// Reorder makes column i what column index[i] was, or a new one if that is -1.
func (c *Codes) Reorder(index []int) {
	none := NewCodes(1)
	c.columns = names.Pick(c.columns, index, none.columns[0])
	c.above, c.below = names.Pick(c.above, index, none.above[0]), names.Pick(c.below, index, none.below[0])
}

// Expect tells of a column's range ahead of its rows.
func (c *Codes) Expect(j int, t Trend) {
	if e := &c.columns[j]; t.Count > 0 {
		e.add(t.Low)
		e.add(t.High)
		e.lows, e.highs = 0, 0
	}
}

// Take replaces each code that is far from its column's other values, and tells found.
func (c *Codes) Take(rows []float64, found func(column int, code float64)) {
	p := len(c.columns)
	above, below := c.above[:p], c.below[:p]
	for row := range slices.Chunk(rows, p) {
		for j, v := range row[:p] {
			if (v <= above[j] || v >= below[j]) && c.Excludes(j, v) {
				row[j] = math.NaN()
				found(j, v)
			}
		}
	}
}

// Excludes is Take for one cell. It reports whether that is to be replaced.
func (c *Codes) Excludes(j int, v float64) bool {
	switch e := &c.columns[j]; {
	case IsCode(v):
		return e.excludes(v)
	case v*0 == 0:
		if e.add(v); e.inside >= provenSpread {
			c.above[j], c.below[j] = e.nextLow, e.nextHigh
		}
	}
	return false
}

func (e *extremes) add(v float64) {
	if v > e.nextLow && v < e.nextHigh {
		e.inside++
	}
	switch {
	case v < e.low:
		e.low, e.nextLow, e.lows = v, e.low, 1
	case v == e.low:
		e.lows++
	case v < e.nextLow:
		e.nextLow = v
	}
	switch {
	case v > e.high:
		e.high, e.nextHigh, e.highs = v, e.high, 1
	case v == e.high:
		e.highs++
	case v > e.nextHigh:
		e.nextHigh = v
	}
}

func (e *extremes) excludes(code float64) bool {
	if e.low > e.high {
		return IsSureCode(code)
	}
	far := func(low, high float64) bool {
		gap := max(low-code, code-high)
		return gap > high-low && gap > math.Abs(code)/2
	}
	// One wild value at either end must not make a code look near.
	return code < 0 && e.low >= 0 || far(e.low, e.high) || e.inside >= provenSpread && far(e.nextLow, e.nextHigh)
}

// A Suspect is a value that recurs in a column, far outside its other values.
type Suspect struct {
	Column int
	Value  float64
	Count  int64
}

// Suspects returns the values that may be codes, and have been kept. One that stands out in
// some column is suspected in each whose range it lies outside of.
func (c *Codes) Suspects() (suspects []Suspect) {
	var outside []Suspect
	for j, e := range c.columns {
		if e.inside < provenSpread {
			continue
		}
		width := e.nextHigh - e.nextLow
		for _, end := range []struct {
			Suspect
			gap float64
		}{{Suspect{j, e.low, e.lows}, e.nextLow - e.low}, {Suspect{j, e.high, e.highs}, e.high - e.nextHigh}} {
			typical := isNines(end.Value) || end.Value < 0 && e.nextLow >= 0 && end.Value == math.Trunc(end.Value)
			if end.Count >= 3 && end.gap > 3*width || typical && end.Count >= 2 && end.gap > width {
				suspects = append(suspects, end.Suspect)
			} else if end.Count > 0 && end.Value != 0 && end.gap > width/20 {
				outside = append(outside, end.Suspect)
			}
		}
	}
	sure := suspects
	for _, s := range outside {
		if slices.ContainsFunc(sure, func(other Suspect) bool { return other.Value == s.Value }) {
			suspects = append(suspects, s)
		}
	}
	return suspects
}

// Advice words the warning about a suspect.
func (s Suspect) Advice() string {
	return fmt.Sprintf("%g recurs far outside the other values, and is counted; if it means no data, pass --na=%[1]g, or --na COLUMN=%[1]g", s.Value)
}

// CodeNotice words what Take has done with a code.
func CodeNotice(code float64) string {
	return fmt.Sprintf("%.7g is taken for a code that means no data, and counts as missing", code)
}

// Fields codes the state, for a checkpoint.
func (c *Codes) Fields(coder *pack.Coder) {
	for j := range c.columns {
		e := &c.columns[j]
		coder.Floats(&e.low, &e.nextLow, &e.nextHigh, &e.high, &c.above[j], &c.below[j])
		coder.Ints(&e.lows, &e.highs, &e.inside)
	}
}
