package columnar

import (
	"encoding/binary"
	"math"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/decimal"
	"github.com/apache/arrow-go/v18/arrow/decimal256"
	"github.com/apache/arrow-go/v18/arrow/float16"
	"github.com/apache/arrow-go/v18/arrow/memory"

	"github.com/eigenfleet/eigenfleet/internal/arrowio"
	"github.com/eigenfleet/eigenfleet/internal/limits"
)

// A chunk turns one column of one row group into arrays.
type chunk struct {
	pages   *pageReader
	page    page
	builder array.Builder
	add     func(value []byte)
}

func newChunk(pages *pageReader, t arrow.DataType) *chunk {
	b := array.NewBuilder(memory.DefaultAllocator, t)
	return &chunk{pages: pages, builder: b, add: appender(b)}
}

func (c *chunk) read(rows int) (_ arrow.Array, err error) {
	defer arrowio.Recover(&err)
	if c.add == nil {
		return array.NewNull(rows), nil
	}
	c.builder.Reserve(rows)
	for rows > 0 {
		if c.page.left == 0 {
			if c.page, err = c.pages.next(); err != nil {
				return nil, err
			}
		}
		n := min(rows, c.page.left)
		for range n {
			if c.page.defined == nil || c.page.defined() != 0 {
				c.add(c.page.values())
			} else {
				c.builder.AppendNull()
			}
		}
		rows, c.page.left = rows-n, c.page.left-n
	}
	return c.builder.NewArray(), nil
}

func unsigned(value []byte) uint64 {
	if len(value) == 4 {
		return uint64(binary.LittleEndian.Uint32(value))
	}
	return binary.LittleEndian.Uint64(value)
}

func signed(value []byte) int64 {
	spare := 64 - 8*len(value)
	return int64(unsigned(value)<<spare) >> spare
}

// appender returns the function that adds a stored value to b, or nil if b is of nulls.
func appender(b array.Builder) func([]byte) {
	switch b := b.(type) {
	case *array.BooleanBuilder:
		return func(v []byte) { b.UnsafeAppend(v[0] != 0) }
	case *array.Float16Builder:
		return func(v []byte) { b.UnsafeAppend(float16.FromLEBytes(v)) }
	case *array.Float32Builder:
		return func(v []byte) { b.UnsafeAppend(math.Float32frombits(binary.LittleEndian.Uint32(v))) }
	case *array.Float64Builder:
		return func(v []byte) { b.UnsafeAppend(math.Float64frombits(binary.LittleEndian.Uint64(v))) }
	case *array.Int64Builder:
		return func(v []byte) { b.UnsafeAppend(signed(v)) }
	case *array.Uint64Builder:
		return func(v []byte) { b.UnsafeAppend(unsigned(v)) }
	case *array.TimestampBuilder:
		return func(v []byte) {
			if len(v) < 12 {
				b.UnsafeAppend(arrow.Timestamp(signed(v)))
				return
			}
			const unixDay = 2440588 // an INT96 is the nanoseconds within a Julian day
			b.UnsafeAppend(arrow.Timestamp(signed(v[:8]) + (signed(v[8:])-unixDay)*86400e9))
		}
	case *array.Date32Builder:
		return func(v []byte) { b.UnsafeAppend(arrow.Date32(signed(v))) }
	case *array.Time32Builder:
		return func(v []byte) { b.UnsafeAppend(arrow.Time32(signed(v))) }
	case *array.Time64Builder:
		return func(v []byte) { b.UnsafeAppend(arrow.Time64(signed(v))) }
	case *array.Decimal64Builder:
		return func(v []byte) { b.UnsafeAppend(decimal.Decimal64(signed(v))) }
	case *array.Decimal256Builder:
		return func(v []byte) { b.UnsafeAppend(bigEndianDecimal(v)) }
	case *array.FixedSizeBinaryBuilder:
		return b.Append
	case *array.StringBuilder:
		return appender(b.BinaryBuilder)
	case *array.BinaryBuilder:
		// Text is read only as a name or a time, and one byte too many gets it refused.
		return func(v []byte) { b.Append(v[:min(len(v), limits.NameBytes+1)]) }
	}
	return nil
}

// bigEndianDecimal reads a two's-complement integer of 1 to 32 bytes.
func bigEndianDecimal(digits []byte) decimal256.Num {
	var full [32]byte
	start := len(full) - len(digits)
	for i := 0; i < start && digits[0] >= 0x80; i++ {
		full[i] = 0xFF
	}
	copy(full[start:], digits)
	word := binary.BigEndian.Uint64
	return decimal256.New(word(full[:]), word(full[8:]), word(full[16:]), word(full[24:]))
}
