// Package arrowtest writes Arrow data as other programs would, and damages it.
package arrowtest

import (
	"bytes"
	"encoding/binary"
	"iter"
	"strings"
	"testing"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/ipc"
	"github.com/apache/arrow-go/v18/arrow/memory"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

// Short names for the commonest types.
var (
	Float64 = arrow.PrimitiveTypes.Float64
	Int64   = arrow.PrimitiveTypes.Int64
	Text    = arrow.BinaryTypes.String
)

// Column is a named array.
type Column struct {
	Name   string
	Values arrow.Array
}

// Of returns a column whose values are given as a JSON array.
func Of(t testing.TB, name string, dataType arrow.DataType, values string) Column {
	t.Helper()
	parsed, _, err := array.FromJSON(memory.DefaultAllocator, dataType, strings.NewReader(values))
	testkit.Check(t, err)
	return Column{name, parsed}
}

// Batch joins columns under a schema with the given metadata.
func Batch(metadata map[string]string, columns ...Column) arrow.RecordBatch {
	fields, arrays := make([]arrow.Field, len(columns)), make([]arrow.Array, len(columns))
	for i, c := range columns {
		fields[i], arrays[i] = arrow.Field{Name: c.Name, Type: c.Values.DataType(), Nullable: true}, c.Values
	}
	pairs := arrow.MetadataFrom(metadata)
	return array.NewRecordBatch(arrow.NewSchema(fields, &pairs), arrays, -1)
}

// Stream returns one record batch in the IPC stream format.
func Stream(t testing.TB, batch arrow.RecordBatch, options ...ipc.Option) []byte {
	t.Helper()
	return Batches(t, []arrow.RecordBatch{batch}, options...)
}

// Batches returns several record batches in the IPC stream format.
func Batches(t testing.TB, batches []arrow.RecordBatch, options ...ipc.Option) []byte {
	t.Helper()
	var out bytes.Buffer
	w := ipc.NewWriter(&out, append(options, ipc.WithSchema(batches[0].Schema()))...)
	for _, batch := range batches {
		testkit.Check(t, w.Write(batch))
	}
	testkit.Check(t, w.Close())
	return out.Bytes()
}

// File returns one record batch in the IPC file format.
func File(t testing.TB, batch arrow.RecordBatch, options ...ipc.Option) []byte {
	t.Helper()
	var out bytes.Buffer
	w, err := ipc.NewFileWriter(&out, append(options, ipc.WithSchema(batch.Schema()))...)
	testkit.Check(t, err)
	testkit.Check(t, w.Write(batch))
	testkit.Check(t, w.Close())
	return out.Bytes()
}

// Mixed returns three rows with each kind of layout that Arrow has.
func Mixed(t testing.TB) arrow.RecordBatch {
	t.Helper()
	dictionary := func(values arrow.DataType) arrow.DataType {
		return &arrow.DictionaryType{IndexType: arrow.PrimitiveTypes.Int8, ValueType: values}
	}
	return Batch(map[string]string{"writer": "test"},
		Of(t, "plain", Float64, `[1.5, null, 3]`),
		Of(t, "coded", dictionary(Int64), `[7, 7, null]`),
		Of(t, "runs", arrow.RunEndEncodedOf(arrow.PrimitiveTypes.Int32, Float64), `[2, 2, 4]`),
		Of(t, "price", &arrow.Decimal128Type{Precision: 9, Scale: 2}, `["0.10", "-1.25", null]`),
		Of(t, "site", dictionary(Text), `["north", "south", null]`),
		Of(t, "view", arrow.BinaryTypes.StringView, `["a", "longer than twelve bytes", null]`),
		Of(t, "when", &arrow.TimestampType{Unit: arrow.Second, TimeZone: "UTC"}, `[1, 2, 3]`),
		Of(t, "nested", arrow.ListOf(arrow.StructOf(arrow.Field{Name: "x", Type: Int64, Nullable: true})), `[[{"x": 1}], [], null]`),
	)
}

// Replace returns data with each little-endian int64 that equals old set to lie.
func Replace(t testing.TB, data []byte, old, lie int64) []byte {
	t.Helper()
	word := func(v int64) []byte { return binary.LittleEndian.AppendUint64(nil, uint64(v)) }
	if !bytes.Contains(data, word(old)) {
		t.Fatalf("the data holds no %d", old)
	}
	return bytes.ReplaceAll(data, word(old), word(lie))
}

// Damaged yields copies of data that are each damaged in one place: every byte is
// inverted in turn, and every aligned word is set to the largest int32.
func Damaged(data []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for i := range data {
			damaged := bytes.Clone(data)
			damaged[i] ^= 0xFF
			if !yield(damaged) {
				return
			}
			if i%4 == 0 && i+4 <= len(data) {
				damaged = bytes.Clone(data)
				binary.LittleEndian.PutUint32(damaged[i:], 1<<31-1)
				if !yield(damaged) {
					return
				}
			}
		}
	}
}
