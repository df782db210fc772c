package arrowio

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/ipc"

	"github.com/eigenfleet/eigenfleet/internal/names"
)

// Reader yields the record batches of an Arrow IPC stream or file. The zero
// value is ready for one of the Open methods. A Reader that was read to its end
// may be opened again, and then parses the schema only if it has changed.
type Reader struct {
	gate     gate
	ipc      *ipc.Reader
	schema   []byte // the message that ipc has parsed
	finished bool
}

// OpenPayload starts on a stream or file held in memory, which may come to limit
// bytes in all once decompressed. Record batches may share payload's memory, but
// never change it.
func (r *Reader) OpenPayload(payload []byte, limit int64) error {
	if !bytes.HasPrefix(payload, fileMagic) {
		return r.open(framePayload(payload), limit, false)
	}
	f, err := openFile(bytes.NewReader(payload), int64(len(payload)), limit)
	if err != nil {
		return err
	}
	return r.open(f, limit, false)
}

// OpenStream starts on a stream of any length, each of whose record batches may
// come to limit bytes once decompressed.
func (r *Reader) OpenStream(stream io.Reader, limit int64) error {
	return r.open(frameStream(stream, limit), limit, true)
}

// OpenFile is like [Reader.OpenStream] for the random-access file format.
func (r *Reader) OpenFile(file io.ReaderAt, size, limit int64) error {
	f, err := openFile(file, size, limit)
	if err != nil {
		return err
	}
	return r.open(f, limit, true)
}

func (r *Reader) open(src source, limit int64, perBatch bool) (err error) {
	defer Recover(&err)
	reusable := r.finished && !r.gate.layout.dictionaries
	r.finished = false
	// The scratch allowance is larger for padding, and for joining dictionaries.
	r.gate = gate{source: src, layout: r.gate.layout, perBatch: perBatch, budget: Budget{limit: limit}, scratch: Budget{limit: 2 * limit}}

	m, err := src.next()
	if errors.Is(err, io.EOF) {
		return errors.New("the Arrow stream has no schema")
	} else if err != nil {
		return err
	}
	if reusable && bytes.Equal(m.meta, r.schema) {
		return r.ipc.ContinueFromMessageReader(&r.gate)
	}
	root := rootTable(m.meta)
	if ipc.MessageType(root.byte(messageKind)) != ipc.MessageSchema {
		return errors.New("the Arrow stream does not start with a schema")
	}
	r.schema = append(r.schema[:0], m.meta...)
	r.gate.layout, r.gate.pending = inspectSchema(root.child(messageHeader)), &m
	r.ipc, err = ipc.NewReaderFromMessageReader(&r.gate, ipc.WithAllocator(&r.gate.scratch), ipc.WithEnsureNativeEndian(true))
	return err
}

// Schema returns the same pointer for as long as the schema needs no parsing.
func (r *Reader) Schema() *arrow.Schema { return r.ipc.Schema() }

// Next returns the next record batch, valid until the following call, or io.EOF
// after the last. Take its columns with [Column].
func (r *Reader) Next() (_ arrow.RecordBatch, err error) {
	defer Recover(&err)
	if r.ipc.Next() {
		return r.ipc.RecordBatch(), nil
	}
	if err := r.ipc.Err(); err != nil {
		return nil, err
	}
	r.finished, r.gate.source = true, nil
	return nil, io.EOF
}

// Column returns a column of batch, once it is known to be safe to read.
// Columns that nobody asks for are never walked, so they cost no time.
func Column(batch arrow.RecordBatch, i int) (_ arrow.Array, err error) {
	defer Recover(&err)
	column := batch.Column(i)
	if extension, ok := column.(array.ExtensionArray); ok {
		column = extension.Storage()
	}
	validate := array.ValidateFull
	if hasViews(column.DataType()) {
		// Views may all point to the same long text, so that checking each would
		// take quadratic time. Reading one out of bounds panics; see Recover.
		validate = array.Validate
	}
	if err = validate(column); err == nil && int64(column.Len()) != batch.NumRows() {
		err = fmt.Errorf("has %d rows in a record batch of %d", column.Len(), batch.NumRows())
	}
	if err != nil {
		return nil, fmt.Errorf("column %s: %w", names.Quote(batch.ColumnName(i)), err)
	}
	return column, nil
}

// Columns returns the [Column] at each of indices.
func Columns(batch arrow.RecordBatch, indices []int) (columns []arrow.Array, err error) {
	columns = make([]arrow.Array, len(indices))
	for j, i := range indices {
		if columns[j], err = Column(batch, i); err != nil {
			return nil, err
		}
	}
	return columns, nil
}

func hasViews(t arrow.DataType) bool {
	switch t := t.(type) {
	case arrow.BinaryViewDataType:
		return true
	case arrow.ExtensionType:
		return hasViews(t.StorageType())
	case *arrow.DictionaryType:
		return hasViews(t.ValueType)
	case arrow.NestedType:
		for _, field := range t.Fields() {
			if hasViews(field.Type) {
				return true
			}
		}
	}
	return false
}
