package columnar

import (
	"bufio"
	"fmt"
	"io"

	"github.com/apache/arrow-go/v18/arrow"

	"github.com/eigenfleet/eigenfleet/internal/arrowio"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// Only flat columns are read, with no library above Thrift and the codecs. The Parquet
// libraries for Go allocate what a page claims, and Arrow's also links its compute kernels,
// which take long to build.

// expansion is how many times the file's size the pages in memory may come to,
// beyond limits.BlockBytes. Wide files need that: each column holds a page.
const expansion = 8

// OpenParquet reads the footer of a Parquet file.
func OpenParquet(source io.ReaderAt, size int64) (_ *Reader, err error) {
	defer arrowio.Recover(&err)
	footer, err := readFooter(source, size)
	if err != nil {
		return nil, err
	}
	s := &parquetSource{groups: footer.groups, file: pageFile{
		source: source, size: size, budget: arrowio.NewBudget(limits.BlockBytes + expansion*size), headers: bufio.NewReader(nil),
	}}
	if s.fields, s.columns, s.leaves, err = topFields(footer.schema); err != nil {
		return nil, err
	}
	return &Reader{source: s, fields: s.fields}, nil
}

type parquetSource struct {
	file    pageFile
	fields  []arrow.Field
	columns []column
	leaves  int

	groups []rowGroup // that have yet to be opened
	left   int64      // rows of the open one
	chunks []*chunk
}

func (s *parquetSource) next(indices []int, rows int) ([]arrow.Array, error) {
	for s.left == 0 {
		if len(s.groups) == 0 {
			return nil, io.EOF
		}
		if err := s.openGroup(indices); err != nil {
			return nil, err
		}
	}
	rows = int(min(int64(rows), s.left))
	columns := make([]arrow.Array, len(indices))
	for j, chunk := range s.chunks {
		var err error
		if columns[j], err = chunk.read(rows); err != nil {
			return nil, s.columnError(indices[j], err)
		}
	}
	s.left -= int64(rows)
	return columns, nil
}

func (s *parquetSource) columnError(field int, err error) error {
	// The cause is not wrapped: an io.EOF inside a page is not the end of the rows.
	return fmt.Errorf("column %s: %s", names.Quote(s.fields[field].Name), names.Printable(err.Error()))
}

func (s *parquetSource) openGroup(indices []int) error {
	group := s.groups[0]
	s.groups, s.left, s.chunks = s.groups[1:], group.rows, nil
	s.file.reset()
	if len(group.chunks) != s.leaves {
		return fmt.Errorf("a row group has %d columns, and the schema %d", len(group.chunks), s.leaves)
	}
	for j := 0; j < len(indices) && s.left > 0; j++ {
		c := s.columns[indices[j]]
		info := group.chunks[c.leaf]
		if info.values != group.rows {
			return s.columnError(indices[j], fmt.Errorf("has %d values in a row group of %d", info.values, group.rows))
		}
		s.chunks = append(s.chunks, newChunk(&pageReader{file: &s.file, element: c.element, info: info}, s.fields[indices[j]].Type))
	}
	return nil
}
