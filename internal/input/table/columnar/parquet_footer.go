package columnar

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/apache/arrow-go/v18/parquet/metadata"
	"github.com/apache/thrift/lib/go/thrift"

	"github.com/eigenfleet/eigenfleet/internal/limits"
)

const (
	// footerBytes is the largest footer. It takes some ten times that once parsed.
	footerBytes = 256 << 20
	// nesting is how deep fields may lie within fields.
	nesting = 32
	// The Thrift ids of FileMetaData.schema and SchemaElement.num_children.
	schemaField, childrenField = 2, 5
)

func readFooter(source io.ReaderAt, size int64) (*metadata.FileMetaData, error) {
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
	footer := make([]byte, length)
	if _, err := io.ReadFull(io.NewSectionReader(source, size-tailSize-length, length), footer); err != nil {
		return nil, err
	}
	parsed, err := parseFooter(footer)
	if err != nil {
		// The cause is not wrapped: it may be an io.EOF, which is not the file's end.
		return nil, errors.New("the Parquet footer cannot be read: " + err.Error())
	}
	parsed.SetSourceFileSize(size)
	return parsed, nil
}

// parseFooter first walks the footer without keeping anything, which shows that
// every list is as long as it claims. The parser would allocate on the claim.
func parseFooter(footer []byte) (*metadata.FileMetaData, error) {
	w := walker{thrift.NewTCompactProtocolConf(&thrift.TMemoryBuffer{Buffer: bytes.NewBuffer(footer)}, nil)}
	if err := w.visit(schemaField, thrift.LIST, w.checkSchema); err != nil {
		return nil, err
	}
	return metadata.NewFileMetaData(footer, nil)
}

type walker struct{ thrift.TProtocol }

// visit reads a struct. It calls read for one of its fields and skips the rest.
func (w walker) visit(id int16, kind thrift.TType, read func() error) error {
	ctx := context.Background()
	if _, err := w.ReadStructBegin(ctx); err != nil {
		return err
	}
	for {
		_, fieldKind, fieldID, err := w.ReadFieldBegin(ctx)
		switch {
		case err != nil:
		case fieldKind == thrift.STOP:
			return w.ReadStructEnd(ctx)
		case fieldID == id && fieldKind == kind:
			err = read()
		default:
			err = w.Skip(ctx, fieldKind)
		}
		if err != nil {
			return err
		}
	}
}

// checkSchema reads the schema, which is a tree stored depth first.
func (w walker) checkSchema() error {
	ctx := context.Background()
	_, elements, err := w.ReadListBegin(ctx)
	if err != nil {
		return err
	}
	if elements > 1+limits.Fields {
		return fmt.Errorf("the schema has %d fields, over the limit of %d", elements-1, limits.Fields)
	}
	var open []int32 // for each ancestor, its children that are yet to start
	for range elements {
		var children int32
		err := w.visit(childrenField, thrift.I32, func() (err error) {
			children, err = w.ReadI32(ctx)
			return err
		})
		if err != nil {
			return err
		}
		for len(open) > 0 && open[len(open)-1] == 0 {
			open = open[:len(open)-1]
		}
		if len(open) > 0 {
			open[len(open)-1]--
		}
		if open = append(open, children); children < 0 || int(children) >= elements {
			return fmt.Errorf("a field claims %d children", children)
		}
		if len(open) > 1+nesting {
			return fmt.Errorf("the schema nests fields over %d deep", nesting)
		}
	}
	return nil
}
