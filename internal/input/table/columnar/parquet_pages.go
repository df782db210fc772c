package columnar

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"

	"github.com/eigenfleet/eigenfleet/internal/arrowio"
	"github.com/eigenfleet/eigenfleet/internal/limits"
)

// pageSlack covers writers that understate the size of a column chunk.
const pageSlack = 64 << 10

// The kinds of page that hold values.
const (
	pageV1         = 0
	pageDictionary = 2
	pageV2         = 3
)

// A pageFile is what the columns of a file have in common.
type pageFile struct {
	source  io.ReaderAt
	size    int64
	budget  *arrowio.Budget // for the pages of one row group
	headers *bufio.Reader
	stored  []byte // the page that was read last, as it is in the file
}

func (f *pageFile) reset() {
	f.budget.Reset()
	f.stored = nil
}

// resize returns so many bytes of a buffer, which it replaces if that is too short.
func (f *pageFile) resize(buffer *[]byte, length int32) ([]byte, error) {
	if more := int(length) - len(*buffer); more > 0 {
		if err := f.budget.Spend(int64(more), 1); err != nil {
			return nil, err
		}
		*buffer = make([]byte, length)
	}
	return (*buffer)[:length:length], nil
}

type pageHeader struct {
	kind, uncompressed, stored int32
	values, encoding           int32
	checksum                   *uint32 // the CRC-32 of the stored bytes, if the writer gave one

	levelEncoding int32 // in version 1, where the levels are compressed with the values
	// In version 2 the levels come first, and are not compressed.
	repetitionBytes, definitionBytes int32
	raw                              bool // nor are the values
}

func readPageHeader(root *field) (h pageHeader) {
	for id, f := range root.members {
		switch id {
		case 1:
			h.kind = f.int32()
		case 2:
			h.uncompressed = f.int32()
		case 3:
			h.stored = f.int32()
		case 4:
			h.checksum = new(uint32(f.int32()))
		case 5, 7, 8:
			h.readDetails(f, id == 8)
		}
	}
	return h
}

func (h *pageHeader) readDetails(details *field, v2 bool) {
	for id, f := range details.members {
		switch {
		case id == 1:
			h.values = f.int32()
		case id == 2 && !v2, id == 4 && v2:
			h.encoding = f.int32()
		case id == 3 && !v2:
			h.levelEncoding = f.int32()
		case id == 5 && v2:
			h.definitionBytes = f.int32()
		case id == 6 && v2:
			h.repetitionBytes = f.int32()
		case id == 7 && v2:
			h.raw = !f.bool()
		}
	}
}

// A page gives its values one by one, so that it takes no more memory than its bytes,
// however many values they stand for.
type page struct {
	left    int
	defined integers // 0 for a null; nil if there can be none
	values  values
}

// A pageReader reads the pages of one column chunk.
type pageReader struct {
	file *pageFile
	element
	info       chunkInfo // its start and values are those of the pages yet to be read
	dictionary [][]byte
	buffer     []byte
}

func (r *pageReader) next() (page, error) {
	for {
		h, data, err := r.read()
		switch {
		case err != nil:
			return page{}, err
		case h.kind == pageDictionary:
			if err := r.file.budget.Spend(int64(h.values), 24); err != nil {
				return page{}, err
			}
			r.dictionary, r.buffer = make([][]byte, 0, min(int(h.values), len(data))), nil // the values keep the buffer
			for next := r.plain(&cursor{data}); len(r.dictionary) < int(h.values); {
				r.dictionary = append(r.dictionary, next())
			}
		case int64(h.values) > r.info.values:
			return page{}, fmt.Errorf("a page claims %d values, but only %d rows are left", h.values, r.info.values)
		case (h.kind == pageV1 || h.kind == pageV2) && h.values > 0:
			r.info.values -= int64(h.values)
			return r.open(h, &cursor{data}), nil
		}
	}
}

// read returns the next page of any kind, decompressed.
func (r *pageReader) read() (pageHeader, []byte, error) {
	f := r.file
	if r.info.start < 0 || r.info.start >= min(r.info.end, f.size) {
		return pageHeader{}, nil, errors.New("its pages end before its rows do")
	}
	rest := io.NewSectionReader(f.source, r.info.start, f.size-r.info.start)
	f.headers.Reset(rest)
	parser := newThriftReader(f.headers)
	h := readPageHeader(parser.root())
	ahead, _ := rest.Seek(0, io.SeekCurrent) // that cannot fail
	start := r.info.start + ahead - int64(f.headers.Buffered())
	levels := int64(h.repetitionBytes) + int64(h.definitionBytes)
	switch {
	case parser.err != nil:
		return h, nil, fmt.Errorf("a page's header cannot be read: %w", parser.err)
	case min(h.stored, h.uncompressed, h.values, h.repetitionBytes, h.definitionBytes) < 0 || levels > int64(min(h.stored, h.uncompressed)):
		return h, nil, errors.New("a page's header is damaged")
	case int64(h.stored) > f.size-start:
		return h, nil, fmt.Errorf("a page claims %d bytes in a file of %d", h.stored, f.size)
	case int64(h.uncompressed) > min(max(r.info.uncompressed, 0), limits.BlockBytes-pageSlack)+pageSlack:
		return h, nil, fmt.Errorf("a page claims %d bytes once decompressed, more than its column has or the limit allows", h.uncompressed)
	}
	r.info.start = start + int64(h.stored)
	stored, err := f.resize(&f.stored, h.stored)
	if err != nil {
		return h, nil, err
	}
	data, err := f.resize(&r.buffer, h.uncompressed)
	if err != nil {
		return h, nil, err
	}
	if _, err := io.ReadFull(io.NewSectionReader(f.source, start, int64(h.stored)), stored); err != nil {
		return h, nil, err
	}
	if h.checksum != nil && *h.checksum != crc32.ChecksumIEEE(stored) {
		return h, nil, fmt.Errorf("the page at byte %d does not match its checksum, so the file is damaged; copy or export it again", start)
	}
	codec := r.info.codec
	if copy(data, stored[:levels]); h.raw {
		codec = uncompressed
	}
	return h, data, decompress(codec, data[levels:], stored[levels:])
}

func (r *pageReader) open(h pageHeader, c *cursor) page {
	p := page{left: int(h.values)}
	c.take(uint64(h.repetitionBytes))
	switch levels := c.take(uint64(h.definitionBytes)); {
	case !r.optional:
	case h.kind == pageV2:
		p.defined = hybrid(&cursor{levels}, 1)
	case h.levelEncoding == encodingBitPacked:
		p.defined = highBitsFirst(c.take((uint64(h.values) + 7) / 8))
	default:
		p.defined = hybrid(&cursor{c.take(uint64(binary.LittleEndian.Uint32(c.take(4))))}, 1)
	}
	if p.values = r.plain(c); len(c.data) > 0 { // a page of nulls need not begin its encoding
		p.values = r.decoder(h, c)
	}
	return p
}
