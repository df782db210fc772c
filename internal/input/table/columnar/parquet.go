package columnar

import (
	"fmt"
	"io"
	"sync"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/memory"
	"github.com/apache/arrow-go/v18/parquet"
	"github.com/apache/arrow-go/v18/parquet/file"
	"github.com/apache/arrow-go/v18/parquet/schema"

	"github.com/eigenfleet/eigenfleet/internal/arrowio"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

const (
	// readBuffer is the size of each column's buffer on the file.
	readBuffer = 16 << 10
	// expansion is how many times the file's size the pages in memory may come to,
	// beyond limits.BlockBytes. Wide files need that: each column holds a page.
	expansion = 8
	// pageSlack covers writers that understate the size of a column chunk.
	pageSlack = 64 << 10
)

// OpenParquet reads the footer of a Parquet file.
func OpenParquet(source io.ReaderAt, size int64) (_ *Reader, err error) {
	defer arrowio.Recover(&err)
	metadata, err := readFooter(source, size)
	if err != nil {
		return nil, err
	}
	s := &parquetSource{size: size, budget: arrowio.NewBudget(limits.BlockBytes + expansion*size)}
	s.properties = parquet.NewReaderProperties(s.budget)
	s.properties.BufferedStreamEnabled, s.properties.BufferSize = true, readBuffer
	s.scratch.New = func() any { return memory.NewResizableBuffer(memory.DefaultAllocator) }
	s.file, err = file.NewParquetReader(io.NewSectionReader(source, 0, size), file.WithMetadata(metadata), file.WithReadProps(s.properties))
	if err != nil {
		return nil, err
	}
	if err := s.describe(metadata.Schema); err != nil {
		return nil, err
	}
	return &Reader{source: s, fields: s.fields}, nil
}

type parquetSource struct {
	file       *file.Reader
	size       int64
	properties *parquet.ReaderProperties
	budget     *arrowio.Budget // for the pages of one row group
	scratch    sync.Pool

	fields []arrow.Field
	leaves []int // each field's column in the file, if it is not nested

	group  int   // the next row group
	left   int64 // rows of the open one
	chunks []chunk
}

// describe lists the top-level fields, as they would be in an Arrow table.
func (s *parquetSource) describe(tree *schema.Schema) error {
	root := tree.Root()
	for i := range root.NumFields() {
		node := root.Field(i)
		field, leaf := arrow.Field{Name: node.Name(), Type: arrow.StructOf()}, -1
		if _, isList := node.LogicalType().(schema.ListLogicalType); isList || node.RepetitionType() == parquet.Repetitions.Repeated {
			field.Type = arrow.ListOf(arrow.Null)
		} else if node.Type() == schema.Primitive {
			leaf = tree.ColumnIndexByNode(node)
			if field.Type = arrowType(tree.Column(leaf)); field.Type == nil {
				return fmt.Errorf("column %s has a type that Parquet does not define", names.Quote(field.Name))
			}
		}
		s.fields, s.leaves = append(s.fields, field), append(s.leaves, leaf)
	}
	return nil
}

func (s *parquetSource) next(indices []int, rows int) ([]arrow.Array, error) {
	for s.left == 0 {
		if s.group == s.file.NumRowGroups() {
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
	group := s.file.RowGroup(s.group)
	s.group, s.left, s.chunks = s.group+1, group.NumRows(), nil
	s.budget.Reset()
	if s.left < 0 {
		return fmt.Errorf("row group %d claims %d rows", s.group, s.left)
	}
	for j := 0; j < len(indices) && s.left > 0; j++ {
		chunk, err := s.openChunk(group, indices[j])
		if err != nil {
			return s.columnError(indices[j], err)
		}
		s.chunks = append(s.chunks, chunk)
	}
	return nil
}

func (s *parquetSource) openChunk(group *file.RowGroupReader, field int) (chunk, error) {
	leaf := s.leaves[field]
	metadata, err := group.MetaData().ColumnChunk(leaf)
	if err != nil {
		return nil, err
	}
	stored := metadata.TotalCompressedSize()
	switch {
	case stored <= 0 || stored > s.size:
		return nil, fmt.Errorf("claims %d bytes in a file of %d", stored, s.size)
	case metadata.NumValues() != group.NumRows():
		return nil, fmt.Errorf("has %d values in a row group of %d", metadata.NumValues(), group.NumRows())
	}
	s.properties.MaxCompressedPageSize = min(stored, limits.BlockBytes)
	s.properties.MaxUncompressedPageSize = min(max(metadata.TotalUncompressedSize(), 0), limits.BlockBytes-pageSlack) + pageSlack
	pages, err := group.GetColumnPageReader(leaf)
	if err != nil {
		return nil, err
	}
	column := s.file.MetaData().Schema.Column(leaf)
	checked := &checkedPages{PageReader: pages, optional: column.MaxDefinitionLevel() > 0, left: group.NumRows()}
	//nolint:staticcheck // Deprecated, but the only way to see a page before it is decoded.
	return newChunk(file.NewColumnReader(column, checked, s.budget, &s.scratch), s.fields[field].Type), nil
}
