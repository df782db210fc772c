package columnar

import (
	"io"

	"github.com/apache/arrow-go/v18/arrow"

	"github.com/eigenfleet/eigenfleet/internal/arrowio"
	"github.com/eigenfleet/eigenfleet/internal/limits"
)

// OpenStream reads the schema of an Arrow IPC stream. A stream that ends without
// its end-of-stream marker gives its whole record batches, and then an error.
func OpenStream(stream io.Reader) (*Reader, error) {
	s := new(arrowSource)
	return s.reader(s.OpenStream(stream, limits.BlockBytes))
}

// OpenFile reads the footer of an Arrow IPC file, which is also known as Feather 2.
func OpenFile(file io.ReaderAt, size int64) (*Reader, error) {
	s := new(arrowSource)
	return s.reader(s.OpenFile(file, size, limits.BlockBytes))
}

type arrowSource struct{ arrowio.Reader }

func (s *arrowSource) reader(err error) (*Reader, error) {
	if err != nil {
		return nil, err
	}
	fields := s.Schema().Fields()
	for i, field := range fields {
		// An extension that is stored as numbers, such as bool8, does not mean them.
		if extension, ok := field.Type.(arrow.ExtensionType); ok && !arrowio.Numeric(extension.StorageType()) {
			fields[i].Type = extension.StorageType()
		}
	}
	return &Reader{source: s, fields: fields}, nil
}

func (s *arrowSource) next(indices []int, _ int) ([]arrow.Array, error) {
	for {
		batch, err := s.Next()
		if err != nil {
			return nil, err
		}
		if batch.NumRows() > 0 {
			return arrowio.Columns(batch, indices)
		}
	}
}
