package arrowio

import (
	"bytes"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/ipc"
	"github.com/apache/arrow-go/v18/arrow/memory"
)

// AppendStream appends an IPC stream of one record batch to dst.
func AppendStream(dst []byte, batch arrow.RecordBatch) ([]byte, error) {
	out := bytes.NewBuffer(dst)
	w := ipc.NewWriter(out, ipc.WithSchema(batch.Schema()))
	if err := w.Write(batch); err != nil {
		return nil, err
	}
	if err := w.Close(); err != nil {
		return nil, err
	}
	return out.Bytes(), nil
}

// A StreamWriter writes IPC streams of one schema, which it has encoded once.
type StreamWriter struct {
	Schema *arrow.Schema
	head   []byte
}

// NewStreamWriter returns a writer for a schema without dictionaries.
func NewStreamWriter(schema *arrow.Schema) (*StreamWriter, error) {
	var head bytes.Buffer
	message := ipc.GetSchemaPayload(schema, memory.DefaultAllocator)
	_, err := message.WritePayload(&head)
	return &StreamWriter{schema, head.Bytes()}, err
}

// Append is [AppendStream] for a batch of the writer's schema.
func (w *StreamWriter) Append(dst []byte, batch arrow.RecordBatch) ([]byte, error) {
	const endOfStream = "\xff\xff\xff\xff\x00\x00\x00\x00"
	out := bytes.NewBuffer(append(dst, w.head...))
	message, err := ipc.GetRecordBatchPayload(batch)
	if err == nil {
		_, err = message.WritePayload(out)
	}
	return append(out.Bytes(), endOfStream...), err
}

// Rows presents row-major values as one list of width numbers for each row,
// without a copy.
func Rows(values []float64, width int) arrow.Array {
	cells := flatData(arrow.PrimitiveTypes.Float64, len(values), arrow.GetBytes(values))
	t := arrow.FixedSizeListOf(int32(width), cells.DataType())
	return array.MakeFromData(array.NewData(t, len(values)/width, []*memory.Buffer{nil}, []arrow.ArrayData{cells}, 0, 0))
}

// Timestamps presents Unix nanoseconds as an array, with a null for each that equals none.
func Timestamps(times []int64, none int64) arrow.Array {
	b := array.NewTimestampBuilder(memory.DefaultAllocator, &arrow.TimestampType{Unit: arrow.Nanosecond, TimeZone: "UTC"})
	b.Reserve(len(times))
	for _, at := range times {
		if at == none {
			b.AppendNull()
		} else {
			b.Append(arrow.Timestamp(at))
		}
	}
	return b.NewArray()
}

// flatData returns an array without nulls or children.
func flatData(t arrow.DataType, length int, contents ...[]byte) arrow.ArrayData {
	buffers := []*memory.Buffer{nil}
	for _, content := range contents {
		buffers = append(buffers, memory.NewBufferBytes(content))
	}
	return array.NewData(t, length, buffers, nil, 0, 0)
}
