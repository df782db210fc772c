package arrowio

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/apache/arrow-go/v18/arrow/ipc"
	flatbuffers "github.com/google/flatbuffers/go"
)

var fileMagic = []byte("ARROW1")

// file yields the messages that the footer of an IPC file lists. Not every
// writer leaves a well-formed stream between the magic number and the footer.
type file struct {
	r      io.ReaderAt
	size   int64
	limit  int64
	schema []byte // nil once yielded
	blocks []byte // dictionaries, then record batches
	unread int64  // bytes that no block has claimed; keeps blocks from overlapping
}

func openFile(r io.ReaderAt, size, limit int64) (f *file, err error) {
	defer Recover(&err)
	data, err := readFooter(r, size)
	if err != nil {
		return nil, err
	}
	footer := rootTable(data)
	blocks := append(bytes.Clone(footer.vector(footerDictionaries, blockSize)), footer.vector(footerBatches, blockSize)...)
	return &file{r: r, size: size, limit: limit, schema: schemaMessage(footer), blocks: blocks, unread: size}, nil
}

func readFooter(r io.ReaderAt, size int64) ([]byte, error) {
	const tailSize = 4 + 6 // the footer's length and the magic number
	tail := make([]byte, tailSize)
	if size >= tailSize {
		if _, err := io.ReadFull(io.NewSectionReader(r, size-tailSize, tailSize), tail); err != nil {
			return nil, err
		}
	}
	if !bytes.HasSuffix(tail, fileMagic) {
		return nil, errors.New("the Arrow file has no footer: it is cut short, or still being written")
	}
	length := int64(binary.LittleEndian.Uint32(tail))
	if length > min(size-tailSize, metadataBytes) {
		return nil, fmt.Errorf("the Arrow file claims a footer of %d bytes", length)
	}
	footer := make([]byte, length)
	_, err := io.ReadFull(io.NewSectionReader(r, size-tailSize-length, length), footer)
	return footer, err
}

// schemaMessage returns a message whose header is the schema in footer. Offsets
// in FlatBuffers are relative, so a copy of the whole footer can be pointed into.
func schemaMessage(footer table) []byte {
	b := flatbuffers.NewBuilder(len(footer.Bytes) + 64)
	start := b.CreateByteVector(footer.Bytes) - offsetSize
	b.StartObject(messageHeader + 1)
	b.PrependUOffsetTSlot(messageHeader, start-footer.child(footerSchema).Pos, 0)
	b.PrependInt16Slot(messageVersion, int16(ipc.MetadataV5), 0)
	b.PrependByteSlot(messageKind, byte(ipc.MessageSchema), 0)
	b.Finish(b.EndObject())
	return b.FinishedBytes()
}

func (f *file) next() (m message, err error) {
	if f.schema != nil {
		m.meta, f.schema = f.schema, nil
		return m, nil
	}
	if len(f.blocks) == 0 {
		return m, io.EOF
	}
	offset, meta, body := readInt64(f.blocks), int64(binary.LittleEndian.Uint32(f.blocks[8:])), readInt64(f.blocks[16:])
	f.blocks = f.blocks[blockSize:]
	if offset < 0 || offset > f.size || body < 0 || body > min(f.size-offset, f.unread)-meta {
		return m, errors.New("the footer lists a record batch that the file does not hold")
	}
	f.unread -= meta + body
	if err := NewBudget(f.limit).Spend(meta+body, 1); err != nil {
		return m, fmt.Errorf("a record batch is %w", err)
	}
	block := make([]byte, meta+body)
	if _, err := io.ReadFull(io.NewSectionReader(f.r, offset, meta+body), block); err != nil {
		return m, fmt.Errorf("reading a record batch: %w", err)
	}
	if m, err = framePayload(block).next(); err != nil {
		return m, errors.New("the footer lists a record batch where there is none")
	}
	return m, nil
}
