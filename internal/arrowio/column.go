package arrowio

import (
	"fmt"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/memory"

	"github.com/eigenfleet/eigenfleet/internal/names"
)

// Column returns a column of batch, once it is known to be safe to read.
// Columns that nobody asks for are never walked, so they cost no time.
func Column(batch arrow.RecordBatch, i int) (_ arrow.Array, err error) {
	defer Recover(&err)
	column := batch.Column(i)
	if extension, ok := column.(array.ExtensionArray); ok {
		column = extension.Storage()
	}
	validate := array.ValidateFull
	if hasViews := prepare(column.Data().(*array.Data)); hasViews {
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

// prepare readies data for validation, and reports whether it holds text views at
// any depth. Arrow's reader leaves an array of the null type without the empty
// buffer that Arrow's validator demands.
func prepare(data *array.Data) (hasViews bool) {
	t := data.DataType()
	if extension, ok := t.(arrow.ExtensionType); ok {
		t = extension.StorageType()
	}
	switch t.ID() {
	case arrow.STRING_VIEW, arrow.BINARY_VIEW:
		return true
	case arrow.NULL:
		data.Reset(data.DataType(), data.Len(), []*memory.Buffer{nil}, nil, data.Len(), 0)
	case arrow.DICTIONARY:
		if values, ok := data.Dictionary().(*array.Data); ok && values != nil {
			return prepare(values)
		}
	}
	for _, child := range data.Children() {
		hasViews = prepare(child.(*array.Data)) || hasViews
	}
	return hasViews
}
