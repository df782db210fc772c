package columnar

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/eigenfleet/eigenfleet/internal/limits"
)

// footerBytes is the largest footer. It takes a few times that once parsed.
const footerBytes = 256 << 20

// A footer is what is needed of FileMetaData. Here and below, the numbers of the fields are
// those of parquet.thrift.
type footer struct {
	schema []element // a tree, stored depth first
	groups []rowGroup
}

type rowGroup struct {
	rows   int64
	chunks []chunkInfo // one for each leaf of the schema
}

// A chunkInfo says where one column of a row group is.
type chunkInfo struct {
	codec                int32
	values, uncompressed int64
	start, end           int64 // offsets in the file; every page begins before the end
}

func readFooter(source io.ReaderAt, size int64) (*footer, error) {
	const tailSize = 4 + 4 // the footer's length and the magic number
	tail := make([]byte, tailSize)
	if size >= tailSize {
		if _, err := io.ReadFull(io.NewSectionReader(source, size-tailSize, tailSize), tail); err != nil {
			return nil, err
		}
	}
	length := int64(binary.LittleEndian.Uint32(tail))
	switch {
	case bytes.HasSuffix(tail, []byte("PARE")):
		return nil, errors.New("the Parquet file is encrypted")
	case !bytes.HasSuffix(tail, []byte("PAR1")):
		return nil, errors.New("the Parquet file has no footer: it is cut short, or still being written")
	case length > size-tailSize:
		return nil, fmt.Errorf("the Parquet file claims a footer of %d bytes, but has only %d", length, size)
	case length > footerBytes:
		return nil, fmt.Errorf("the Parquet footer has %d bytes, over the limit of %d MiB", length, footerBytes>>20)
	}
	r := newThriftReader(bufio.NewReader(io.NewSectionReader(source, size-tailSize-length, length)))
	var parsed footer
	for id, f := range r.root().members {
		switch id {
		case 2:
			for e := range f.elements {
				if parsed.schema = append(parsed.schema, readElement(e)); len(parsed.schema) > 1+limits.FieldsIn(int(length)) {
					r.fail(fmt.Errorf("the schema has fields over the limit of %d", limits.FieldsIn(int(length))))
				}
			}
		case 4:
			for e := range f.elements {
				parsed.groups = append(parsed.groups, readRowGroup(e))
			}
		}
	}
	if r.err != nil {
		// The cause is not wrapped: it may be an io.EOF, which is not the file's end.
		return nil, errors.New("the Parquet footer cannot be read: " + r.err.Error())
	}
	return &parsed, nil
}

func readRowGroup(group *field) rowGroup {
	g := rowGroup{rows: -1}
	for id, f := range group.members {
		switch id {
		case 1:
			for e := range f.elements {
				g.chunks = append(g.chunks, readChunkInfo(e))
			}
		case 3:
			g.rows = f.int64()
		}
	}
	if g.rows < 0 || len(g.chunks) == 0 {
		group.fail(errors.New("a row group lacks its columns or its number of rows"))
	}
	return g
}

func readChunkInfo(chunk *field) chunkInfo {
	c := chunkInfo{values: -1}
	var dictionary, stored int64
	for id, f := range chunk.members {
		if id == 1 && f.string() != "" {
			chunk.fail(errors.New("its columns are in other files"))
		}
		if id != 3 {
			continue
		}
		for id, f := range f.members {
			switch id {
			case 4:
				c.codec = f.int32()
			case 5:
				c.values = f.int64()
			case 6:
				c.uncompressed = f.int64()
			case 7:
				stored = f.int64()
			case 9:
				c.start = f.int64()
			case 11:
				dictionary = f.int64()
			}
		}
	}
	if dictionary > 0 && (dictionary < c.start || c.start == 0) {
		c.start = dictionary
	}
	if c.end = c.start + stored; c.values < 0 {
		chunk.fail(errors.New("a column is not described, or is encrypted"))
	}
	return c
}
