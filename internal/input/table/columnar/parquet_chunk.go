package columnar

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/decimal"
	"github.com/apache/arrow-go/v18/arrow/decimal256"
	"github.com/apache/arrow-go/v18/arrow/float16"
	"github.com/apache/arrow-go/v18/arrow/memory"
	"github.com/apache/arrow-go/v18/parquet"
	"github.com/apache/arrow-go/v18/parquet/file"
	"github.com/apache/arrow-go/v18/parquet/schema"

	"github.com/eigenfleet/eigenfleet/internal/limits"
)

// arrowType returns the Arrow type that a flat Parquet column is read as, or nil
// for a damaged one. Those that cannot be selected need only have the right name.
func arrowType(column *schema.Column) arrow.DataType {
	physical := column.PhysicalType()
	switch logical := column.LogicalType().(type) {
	case schema.DecimalLogicalType:
		if physical == parquet.Types.Int32 || physical == parquet.Types.Int64 {
			return &arrow.Decimal64Type{Precision: logical.Precision(), Scale: logical.Scale()}
		}
		if physical == parquet.Types.ByteArray || column.TypeLength() <= arrow.Decimal256SizeBytes {
			return &arrow.Decimal256Type{Precision: logical.Precision(), Scale: logical.Scale()}
		}
	case schema.IntLogicalType:
		if !logical.IsSigned() {
			return arrow.PrimitiveTypes.Uint64
		}
	case schema.Float16LogicalType:
		return arrow.FixedWidthTypes.Float16
	case schema.StringLogicalType, schema.EnumLogicalType:
		return arrow.BinaryTypes.String
	case schema.DateLogicalType:
		return arrow.FixedWidthTypes.Date32
	case schema.TimeLogicalType:
		return arrow.FixedWidthTypes.Time64ns
	case schema.TimestampLogicalType:
		return arrow.FixedWidthTypes.Timestamp_ns
	case schema.NullLogicalType:
		return arrow.Null
	}
	return map[parquet.Type]arrow.DataType{
		parquet.Types.Boolean:           arrow.FixedWidthTypes.Boolean,
		parquet.Types.Int32:             arrow.PrimitiveTypes.Int64,
		parquet.Types.Int64:             arrow.PrimitiveTypes.Int64,
		parquet.Types.Int96:             arrow.FixedWidthTypes.Timestamp_ns,
		parquet.Types.Float:             arrow.PrimitiveTypes.Float32,
		parquet.Types.Double:            arrow.PrimitiveTypes.Float64,
		parquet.Types.ByteArray:         arrow.BinaryTypes.Binary,
		parquet.Types.FixedLenByteArray: &arrow.FixedSizeBinaryType{ByteWidth: column.TypeLength()},
	}[physical]
}

// A chunk is one column of one row group.
type chunk interface {
	read(rows int) (arrow.Array, error)
}

// newChunk returns the chunk that turns what reader decodes into arrays of type t.
func newChunk(reader file.ColumnChunkReader, t arrow.DataType) chunk {
	if t.ID() == arrow.NULL {
		return nullChunk{}
	}
	b := array.NewBuilder(memory.DefaultAllocator, t)
	switch r := reader.(type) {
	case *file.BooleanColumnChunkReader:
		return typed(r, b, b.(*array.BooleanBuilder).Append)
	case *file.Float32ColumnChunkReader:
		return typed(r, b, b.(*array.Float32Builder).UnsafeAppend)
	case *file.Float64ColumnChunkReader:
		return typed(r, b, b.(*array.Float64Builder).UnsafeAppend)
	case *file.Int32ColumnChunkReader:
		return typed(r, b, integerAppender[int32, uint32](b))
	case *file.Int64ColumnChunkReader:
		return typed(r, b, integerAppender[int64, uint64](b))
	case *file.ByteArrayColumnChunkReader:
		return typed(r, b, bytesAppender[parquet.ByteArray](b))
	default:
		return typed(r.(*file.FixedLenByteArrayColumnChunkReader), b, bytesAppender[parquet.FixedLenByteArray](b))
	}
}

func integerAppender[Signed int32 | int64, Unsigned uint32 | uint64](b array.Builder) func(Signed) {
	switch b := b.(type) {
	case *array.Uint64Builder:
		return func(v Signed) { b.UnsafeAppend(uint64(Unsigned(v))) }
	case *array.Decimal64Builder:
		return func(v Signed) { b.UnsafeAppend(decimal.Decimal64(v)) }
	case *array.Date32Builder:
		return func(v Signed) { b.UnsafeAppend(arrow.Date32(v)) }
	}
	integers := b.(*array.Int64Builder)
	return func(v Signed) { integers.UnsafeAppend(int64(v)) }
}

func bytesAppender[T ~[]byte](b array.Builder) func(T) {
	switch b := b.(type) {
	case *array.Float16Builder:
		return func(v T) { b.Append(float16.FromLEBytes(v)) }
	case *array.Decimal256Builder:
		return func(v T) { b.Append(bigEndianDecimal(v)) }
	case *array.FixedSizeBinaryBuilder:
		return func(v T) { b.Append(v) }
	case *array.StringBuilder:
		return bytesAppender[T](b.BinaryBuilder)
	}
	// Text is read only as a site's name, and one byte too many gets it refused.
	text := b.(*array.BinaryBuilder)
	return func(v T) { text.Append(v[:min(len(v), limits.NameBytes+1)]) }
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

type nullChunk struct{}

func (nullChunk) read(rows int) (arrow.Array, error) { return array.NewNull(rows), nil }

// decoder is a Parquet column reader for values of type T.
type decoder[T any] interface {
	file.ColumnChunkReader
	ReadBatchInPage(size int64, values []T, definitions, repetitions []int16) (levels int64, count int, err error)
}

type typedChunk[T any] struct {
	decoder decoder[T]
	builder array.Builder
	add     func(T)
	step    int // the most values to decode at once

	values      []T
	definitions []int16
}

func typed[T any](d decoder[T], b array.Builder, add func(T)) chunk {
	c := &typedChunk[T]{decoder: d, builder: b, add: add, step: batchCells}
	if t := d.Type(); t == parquet.Types.ByteArray || t == parquet.Types.FixedLenByteArray {
		c.step = 64 // each value may be as long as its page, by sharing a prefix
	}
	return c
}

func (c *typedChunk[T]) read(rows int) (arrow.Array, error) {
	if step := min(rows, c.step); len(c.values) < step {
		c.values, c.definitions = make([]T, step), make([]int16, step)
	}
	c.builder.Reserve(rows)
	for left := rows; left > 0; left = rows - c.builder.Len() {
		if !c.decoder.HasNext() {
			return nil, cmp.Or(c.decoder.Err(), errors.New("its pages end before its rows do"))
		}
		levels, count, err := c.decoder.ReadBatchInPage(int64(min(left, c.step)), c.values, c.definitions, nil)
		if err != nil {
			return nil, err
		}
		if err := c.spread(c.values[:count], c.definitions[:levels]); err != nil {
			return nil, err
		}
	}
	return c.builder.NewArray(), nil
}

// spread appends values, with a null between them for each undefined level.
func (c *typedChunk[T]) spread(values []T, definitions []int16) error {
	defined, taken := c.decoder.Descriptor().MaxDefinitionLevel(), 0
	for _, level := range definitions {
		if level < defined {
			c.builder.AppendNull()
			continue
		}
		if taken < len(values) {
			c.add(values[taken])
		}
		taken++
	}
	if taken != len(values) || len(definitions) == 0 {
		return fmt.Errorf("a page has %d values where it should have %d", len(values), max(taken, 1))
	}
	return nil
}
