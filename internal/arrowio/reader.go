package arrowio

import (
	"bytes"
	"errors"
	"io"
	"strings"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/ipc"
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
	reusable := r.finished && r.gate.schema.dictionaries == nil
	r.finished = false
	// The scratch allowance is larger for padding, and for joining dictionaries.
	r.gate = gate{source: src, schema: r.gate.schema, perBatch: perBatch, budget: Budget{limit: limit}, scratch: Budget{limit: 2 * limit}}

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
	r.gate.schema, r.gate.pending = inspectSchema(root.child(messageHeader)), &m
	r.ipc, err = ipc.NewReaderFromMessageReader(&r.gate, ipc.WithAllocator(&r.gate.scratch), ipc.WithEnsureNativeEndian(true))
	return reword(err)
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
		return nil, reword(err)
	}
	r.finished, r.gate.source = true, nil
	return nil, io.EOF
}

// reword gives a panic that Arrow's reader caught the words of [Recover].
func reword(err error) error {
	if err != nil {
		if cause, ok := strings.CutPrefix(err.Error(), "arrow/ipc: unknown error while reading: "); ok {
			return malformed(cause)
		}
	}
	return err
}
