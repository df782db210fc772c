package arrowio

import (
	"math"
	"testing"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"

	at "github.com/eigenfleet/eigenfleet/internal/arrowio/arrowtest"
)

func TestWidenEveryNumericType(t *testing.T) {
	p, nan := arrow.PrimitiveTypes, math.NaN()
	for _, c := range []struct {
		t      arrow.DataType
		values string
		want   [2]float64
	}{
		{p.Int8, `-128, 127`, [2]float64{-128, 127}},
		{p.Int16, `-32768, 1`, [2]float64{-32768, 1}},
		{p.Int32, `-2147483648, 1`, [2]float64{-1 << 31, 1}},
		{p.Int64, `-9223372036854775808, 1`, [2]float64{-1 << 63, 1}},
		{p.Uint8, `255, 0`, [2]float64{255, 0}},
		{p.Uint16, `65535, 0`, [2]float64{65535, 0}},
		{p.Uint32, `4294967295, 0`, [2]float64{1<<32 - 1, 0}},
		{p.Uint64, `18446744073709551615, 0`, [2]float64{1 << 64, 0}},
		{arrow.FixedWidthTypes.Float16, `65504, -0.5`, [2]float64{65504, -0.5}},
		{p.Float32, `0.1, -2`, [2]float64{float64(float32(0.1)), -2}},
		{p.Float64, `0.1, 1e300`, [2]float64{0.1, 1e300}},
		{&arrow.Decimal32Type{Precision: 9, Scale: 1}, `"0.3", "-0.7"`, [2]float64{0.3, -0.7}},
		{&arrow.Decimal64Type{Precision: 18, Scale: 9}, `"123456789.123456789", "-1.1"`, [2]float64{123456789.123456789, -1.1}},
		{&arrow.Decimal128Type{Precision: 38, Scale: 30}, `"-12.3", "0.000000000000000000000000000007"`, [2]float64{-12.3, 7e-30}},
		{&arrow.Decimal256Type{Precision: 76, Scale: 2}, `"1e60", "-0.07"`, [2]float64{1e60, -0.07}},
		{&arrow.DictionaryType{IndexType: p.Uint8, ValueType: p.Float32}, `2.5, 4`, [2]float64{2.5, 4}},
		{arrow.RunEndEncodedOf(p.Int16, p.Int64), `3, 3`, [2]float64{3, 3}},
		{arrow.Null, `null, null`, [2]float64{nan, nan}},
	} {
		t.Run(c.t.String(), func(t *testing.T) {
			if !Widens(c.t) {
				t.Fatal("does not widen")
			}
			got := make([]float64, 5)
			Widen(got, 2, at.Of(t, "", c.t, "[null, "+c.values+", null, null]").Values, 1, 4)
			at.Equal(t, got, []float64{c.want[0], 0, c.want[1], 0, nan})
		})
	}
}

func TestWhatIsNotNumeric(t *testing.T) {
	f := arrow.FixedWidthTypes
	text := &arrow.DictionaryType{IndexType: at.Int64, ValueType: at.Text}
	for _, dataType := range []arrow.DataType{f.Boolean, f.Timestamp_s, f.Date32, f.Duration_s, at.Text, text, arrow.ListOf(at.Float64), arrow.Null} {
		if Numeric(dataType) {
			t.Errorf("%v is numeric", dataType)
		}
	}
}

func TestHalfPrecisionEdges(t *testing.T) {
	for bits, want := range map[uint16]float64{
		0x0001: 0x1p-24, 0x03FF: 1023 * 0x1p-24, 0x0400: 0x1p-14, 0x3C00: 1, 0x7C00: math.Inf(1), 0xFC00: math.Inf(-1), 0x7E00: math.NaN(),
	} {
		at.Equal(t, halfToFloat(bits), want)
	}
}

func TestDecimalWithNegativeScale(t *testing.T) {
	at.Equal(t, smallDecimal(12, -3), 12000)
	at.Equal(t, smallDecimal(1, math.MinInt32), math.Inf(1))
}

func TestInterleaveAroundTileEdges(t *testing.T) {
	for _, p := range []int{1, 3, 8, 9, 100} {
		for _, rows := range []int{1, tileCells/p - 1, tileCells / p, tileCells/p + 1} {
			columns := make([]arrow.Array, p)
			for j := range columns {
				values := make([]float64, 1+rows)
				for i := range rows {
					values[1+i] = float64(i*p + j)
				}
				columns[j] = array.MakeFromData(flatData(at.Float64, len(values), arrow.GetBytes(values)))
			}
			got := make([]float64, rows*p)
			Interleave(got, columns, 1)
			for i, v := range got {
				if v != float64(i) {
					t.Fatalf("%d x %d: cell %d holds %v", rows, p, i, v)
				}
			}
		}
	}
}
