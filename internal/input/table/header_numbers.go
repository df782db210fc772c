package table

import (
	"math"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/input/field"
)

// judgeNumbers says whether a first line with numbers in it is a header, such
// as years, wavelengths or the 0,1,2 of pandas. HeaderAuto means in doubt.
func (s shape) judgeNumbers(first int) Header {
	r := s.records[first]
	var values []float64
	strange, whole, measured, rows := 0, 0, 0, 0
	for j, kind := range s.kinds {
		if kind == isNumber && r.kind(j) == isNumber {
			b := s.rangeBelow(first, j)
			values, rows = append(values, r.numbers[j].Value), max(rows, b.rows)
			if b.isFarFrom(r.numbers[j].Value) {
				strange++
			}
			if b.whole {
				whole++
			}
			if r.numbers[j].Unit != "" && b.bare && b.rows > 0 {
				measured++
			}
		}
	}
	n := len(values)
	words := s.tally(r, isNumber)[isWord]
	labelled := words > 0 || r.kind(0) == isBlank && s.kinds[0] != isBlank
	unlike := rows >= 5 && 2*strange > n
	ordered, even := progression(values)
	switch {
	case s.tally(r, isStamp)[isWord] > 0, n > 0 && measured == n:
		return HeaderPresent
	case even && values[0] == 0 && values[1] == 1 && (labelled || whole < n && allDigitCells(r)) && (n > 2 || labelled || rows >= 5):
		return HeaderPresent
	case unlike && even && (n > 2 || labelled), even && labelled && words > 0 && n > 2 && whole == 0, unlike && ordered && n >= 8 && (labelled || s.kinds[0] == isWord):
		return HeaderPresent
	case unlike && (ordered && n > 2 || words > 0 || strange == n && whole < n && allDigitCells(r)), even && n > 2 && rows >= 5 && whole == 0 && allDigitCells(r):
		return HeaderAuto
	}
	return HeaderAbsent
}

// findTop returns the first record with a time if the lines of numbers above it are headings, such as serial numbers,
// and otherwise 0. They are if words follow them, or if they are whole numbers far from those of the rows.
func (s shape) findTop() int {
	const mostLines = 5
	top := slices.IndexFunc(s.records, func(r record) bool { return s.tally(r, isStamp)[isStamp] > 0 && len(r.cells) == s.width })
	numeric, last := 0, 0
	for i, r := range s.records[:max(top, 0)] {
		if s.holdsData(r) && s.tally(r, isNumber)[isWord] == 0 {
			numeric, last = numeric+1, i
		}
	}
	if numeric == 0 || numeric > mostLines || !slices.ContainsFunc(s.records[:last], func(r record) bool { return s.nameScore(r) > 0 }) {
		return 0
	}
	r, strange := s.records[last], 0
	for j, kind := range r.kinds {
		if b := s.rangeBelow(last, j); kind == isNumber && b.rows >= mostLines && b.isFarFrom(r.numbers[j].Value) {
			strange++
		}
	}
	if slices.ContainsFunc(s.records[last+1:top], s.isUnits) || allDigitCells(r) && 2*strange > r.count[isNumber] {
		return top
	}
	return 0
}

func allDigitCells(r record) bool {
	for j, cell := range r.cells {
		if r.kinds[j] == isNumber && !field.AllDigits(cell) {
			return false
		}
	}
	return true
}

// span describes the numbers in one field of some rows.
type span struct {
	low, high float64
	rows      int
	whole     bool
	bare      bool // no units
}

func (b span) isFarFrom(value float64) bool {
	spread := 3 * (b.high - b.low)
	return value < b.low-spread || value > b.high+spread
}

func (s shape) rangeBelow(first, j int) span {
	b := span{low: math.Inf(1), high: math.Inf(-1), whole: true, bare: true}
	for _, r := range s.records[first+1:] {
		if s.holdsData(r) && r.kinds[j] == isNumber {
			n := r.numbers[j]
			b = span{min(b.low, n.Value), max(b.high, n.Value), b.rows + 1, b.whole && n.Mark == 0, b.bare && n.Unit == ""}
		}
	}
	return b
}

// progression reports whether values only rise or only fall, and in equal steps.
func progression(values []float64) (ordered, even bool) {
	if len(values) < 2 {
		return false, false
	}
	step := values[1] - values[0]
	even = true
	for i := 1; i < len(values); i++ {
		next := values[i] - values[i-1]
		if next*step <= 0 {
			return false, false
		}
		even = even && math.Abs(next-step) <= 1e-6*math.Abs(step)
	}
	return true, even
}
