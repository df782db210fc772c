package detect

import (
	"math"
	"strconv"
)

// Present reports whether a number is neither missing nor infinite.
func Present(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }

// Rounded keeps some digits, which saves room and lets processors that round differently agree.
func Rounded(x float64, digits int) float64 {
	short, _ := strconv.ParseFloat(strconv.FormatFloat(x, 'g', digits, 64), 64) // it reads all that it writes
	return short
}
