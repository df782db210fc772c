package arrowio

import (
	"fmt"
	"math"
	"math/big"
	"strconv"
	"strings"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/decimal128"
)

// tileCells is how many cells [Interleave] fills before it moves to later rows,
// chosen so that they stay in a core's cache.
const tileCells = 32 << 10

// ValueType returns the type of the values that t holds, without any dictionary
// or run-end encoding.
func ValueType(t arrow.DataType) arrow.DataType {
	switch t := t.(type) {
	case *arrow.DictionaryType:
		return t.ValueType
	case *arrow.RunEndEncodedType:
		return t.Encoded()
	}
	return t
}

// Numeric reports whether t holds integers, floats or decimals. Booleans and times
// are not numeric.
func Numeric(t arrow.DataType) bool {
	id := ValueType(t).ID()
	return arrow.IsInteger(id) || arrow.IsDecimal(id) || id == arrow.FLOAT16 || id == arrow.FLOAT32 || id == arrow.FLOAT64
}

// IsIndex reports whether field is the unnamed index of a pandas table.
func IsIndex(field arrow.Field) bool { return strings.HasPrefix(field.Name, "__index_level_") }

// Widens reports whether [Widen] takes t: a numeric type, or the null type, which
// is what writers infer for a column with nothing but missing values.
func Widens(t arrow.DataType) bool { return Numeric(t) || t.ID() == arrow.NULL }

// Interleave fills the row-major dst with the rows of columns that start at from.
func Interleave(dst []float64, columns []arrow.Array, from int) {
	p := len(columns)
	if p == 0 {
		return
	}
	rows, tile := len(dst)/p, max(tileCells/p, 16)
	for row := 0; row < rows; row += tile {
		end := min(row+tile, rows)
		for j, column := range columns {
			Widen(dst[row*p+j:], p, column, from+row, from+end)
		}
	}
}

// Widen stores the elements of column in [from, to) as every stride-th element
// of dst, with NaN for a null. The column's type must satisfy [Widens].
func Widen(dst []float64, stride int, column arrow.Array, from, to int) {
	switch a := column.(type) {
	case *array.Float64:
		if stride == 1 {
			copy(dst, a.Values()[from:to])
		} else {
			convert(dst, stride, a.Values()[from:to])
		}
	case *array.Float32:
		convert(dst, stride, a.Values()[from:to])
	case *array.Int8:
		convert(dst, stride, a.Values()[from:to])
	case *array.Int16:
		convert(dst, stride, a.Values()[from:to])
	case *array.Int32:
		convert(dst, stride, a.Values()[from:to])
	case *array.Int64:
		convert(dst, stride, a.Values()[from:to])
	case *array.Uint8:
		convert(dst, stride, a.Values()[from:to])
	case *array.Uint16:
		convert(dst, stride, a.Values()[from:to])
	case *array.Uint32:
		convert(dst, stride, a.Values()[from:to])
	case *array.Uint64:
		convert(dst, stride, a.Values()[from:to])
	default:
		widenEach(dst, stride, column, from, to)
		return
	}
	if column.NullN() == 0 {
		return
	}
	for i := from; i < to; i++ {
		if column.IsNull(i) {
			dst[(i-from)*stride] = math.NaN()
		}
	}
}

func convert[T arrow.IntType | arrow.UintType | float32 | float64](dst []float64, stride int, values []T) {
	for i, v := range values {
		dst[i*stride] = float64(v)
	}
}

// widenEach is [Widen] for the types that need a call for each element.
func widenEach(dst []float64, stride int, column arrow.Array, from, to int) {
	for i := from; i < to; i++ {
		cell := dst[(i-from)*stride:]
		if values, at := Resolve(column, i); values != column {
			Widen(cell, 1, values, at, at+1)
		} else {
			cell[0] = element(column, i)
		}
	}
}

// Resolve returns the array and the position at which element i of column is
// stored, which differ from its own if column is encoded.
func Resolve(column arrow.Array, i int) (arrow.Array, int) {
	switch a := column.(type) {
	case *array.Dictionary:
		if a.IsValid(i) {
			return a.Dictionary(), a.GetValueIndex(i)
		}
	case *array.RunEndEncoded:
		return a.Values(), a.GetPhysicalIndex(i)
	}
	return column, i
}

func element(column arrow.Array, i int) float64 {
	if IsNull(column, i) {
		return math.NaN()
	}
	switch a := column.(type) {
	case *array.Float16:
		return halfToFloat(a.Value(i).Uint16())
	case *array.Decimal32:
		return smallDecimal(int64(a.Value(i)), scale(a))
	case *array.Decimal64:
		return smallDecimal(int64(a.Value(i)), scale(a))
	case *array.Decimal128:
		v := a.Value(i)
		if low := int64(v.LowBits()); v == decimal128.FromI64(low) {
			return smallDecimal(low, scale(a))
		}
		return bigDecimal(v.BigInt(), scale(a))
	case *array.Decimal256:
		return bigDecimal(a.Value(i).BigInt(), scale(a))
	}
	panic(fmt.Sprintf("arrowio: cannot widen %v", column.DataType()))
}

// IsNull is column.IsNull(i), but right for the null type too.
func IsNull(column arrow.Array, i int) bool {
	return column.DataType().ID() == arrow.NULL || column.IsNull(i)
}

// halfToFloat converts an IEEE 754 half-precision number.
func halfToFloat(bits uint16) float64 {
	exponent, fraction := int(bits>>10&0x1F), float64(bits&0x3FF)
	var v float64
	switch {
	case exponent == 0:
		v = math.Ldexp(fraction, -24)
	case exponent < 0x1F:
		v = math.Ldexp(1024+fraction, exponent-25)
	case fraction == 0:
		v = math.Inf(1)
	default:
		return math.NaN()
	}
	if bits>>15 == 1 {
		return -v
	}
	return v
}

func scale(a arrow.Array) int { return int(a.DataType().(arrow.DecimalType).GetScale()) }

// smallDecimal returns the float64 nearest to digits / 10^scale, which is what
// the same number gives when it is read from text.
func smallDecimal(digits int64, scale int) float64 {
	if -1<<53 < digits && digits < 1<<53 && 0 <= scale && scale <= 22 {
		return float64(digits) / math.Pow10(scale) // both operands are exact
	}
	return bigDecimal(big.NewInt(digits), scale)
}

func bigDecimal(digits *big.Int, scale int) float64 {
	// The text is well-formed, and an overflow gives the infinity that is wanted.
	v, _ := strconv.ParseFloat(digits.String()+"e"+strconv.Itoa(-scale), 64)
	return v
}

// Nanoseconds returns the times in column, with none for a null or for one out of range.
func Nanoseconds(column *array.Timestamp, none int64) []int64 {
	unit := int64(column.DataType().(*arrow.TimestampType).Unit.Multiplier())
	times := make([]int64, column.Len())
	for i, at := range column.TimestampValues() {
		if times[i] = int64(at) * unit; column.IsNull(i) || times[i]/unit != int64(at) {
			times[i] = none
		}
	}
	return times
}
