// Package columnar reads Arrow IPC streams, Arrow IPC files and Parquet files as
// rows of float64. It holds one record batch, or one page of each chosen column,
// at a time, and believes no size that a file claims until it has checked it.
package columnar

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/apache/arrow-go/v18/arrow"

	"github.com/eigenfleet/eigenfleet/internal/arrowio"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// Next returns about batchCells values, but up to minRows rows however wide.
const batchCells, minRows = 128 << 10, 128

// Field describes a column of the file.
type Field struct {
	Name string
	// Numeric is true for integers, floats and decimals, unless they are the
	// index of a pandas table.
	Numeric bool
	// Text is true if the column can be read as text.
	Text bool
	// Type is Arrow's name for the type, such as "utf8" or "timestamp".
	Type string
}

// A source yields the columns at the given indices, and then io.EOF. They are
// valid, equally long and not empty, and last until the next call. A source that
// can choose reads the given number of rows.
type source interface {
	next(indices []int, rows int) ([]arrow.Array, error)
}

// Reader reads the rows of one file. It holds nothing that needs closing.
type Reader struct {
	source source
	fields []arrow.Field

	selected []int // the numeric fields, then the site field if there is one, then the texts
	hasSite  bool
	width    int // how many of them are numeric

	columns []arrow.Array // from the source, and returned up to position
	at      int
	rows    int64 // returned so far
	err     error

	values []float64
	sites  []string
	texts  [][]string
}

// Fields lists the columns of the file.
func (r *Reader) Fields() []Field {
	fields := make([]Field, len(r.fields))
	for i, f := range r.fields {
		fields[i] = Field{f.Name, arrowio.Numeric(f.Type) && !arrowio.IsIndex(f), namesSites(f.Type), arrowio.ValueType(f.Type).Name()}
	}
	return fields
}

// Select chooses, by their indices in [Reader.Fields], the columns whose values
// [Reader.Next] returns and the column that names each row's site, or -1 for
// none, and any for [Reader.Text]. Call it once, before Next.
func (r *Reader) Select(numeric []int, site int, texts ...int) error {
	if len(numeric) > limits.Columns {
		return fmt.Errorf("%d columns is over the limit of %d", len(numeric), limits.Columns)
	}
	for _, i := range numeric {
		if f := r.fields[i]; !arrowio.Widens(f.Type) {
			return fmt.Errorf("column %s has type %s, which is not numeric", names.Quote(f.Name), arrowio.ValueType(f.Type).Name())
		}
	}
	// Columns of the null type have no bytes to bear out the rows that they claim.
	if !slices.ContainsFunc(numeric, func(i int) bool { return arrowio.Numeric(r.fields[i].Type) }) {
		return errors.New("no column holds numbers")
	}
	r.selected, r.width = slices.Clone(numeric), len(numeric)
	if site >= 0 {
		if f := r.fields[site]; !namesSites(f.Type) {
			return fmt.Errorf("column %s has type %s, which cannot name sites", names.Quote(f.Name), arrowio.ValueType(f.Type).Name())
		}
		r.selected = append(r.selected, site)
	}
	for _, i := range texts {
		if f := r.fields[i]; !namesSites(f.Type) {
			return fmt.Errorf("column %s has type %s, which cannot give times or names, or be kept", names.Quote(f.Name), arrowio.ValueType(f.Type).Name())
		}
	}
	r.selected, r.hasSite, r.texts = append(r.selected, texts...), site >= 0, make([][]string, len(texts))
	return nil
}

// Text returns the cells of the k-th selected text, for the rows that Next has returned. They
// are cut after one byte more than a name may have.
func (r *Reader) Text(k int) []string { return r.texts[k] }

// Next returns some rows, one after another with NaN for a null, or io.EOF. If a
// site column is selected it returns each row's site too, with "" for a null. Both
// slices are valid until the next call.
func (r *Reader) Next() (values []float64, sites []string, err error) {
	if r.err == nil {
		r.err = r.advance()
		if r.err != nil && !errors.Is(r.err, io.EOF) && r.rows > 0 {
			r.err = fmt.Errorf("after row %d: %w", r.rows, r.err)
		}
	}
	if r.err != nil {
		return nil, nil, r.err
	}
	return r.values, r.sites, nil
}

func (r *Reader) advance() (err error) {
	defer arrowio.Recover(&err)
	if r.width == 0 {
		return errors.New("no columns are selected")
	}
	rows := max(batchCells/r.width, minRows)
	if r.columns == nil || r.at == r.columns[0].Len() {
		r.columns, r.at = nil, 0 // so that two record batches are not held at once
		if r.columns, err = r.source.next(r.selected, rows); err != nil {
			return err
		}
	}
	rows = min(rows, r.columns[0].Len()-r.at)
	r.values = slices.Grow(r.values[:0], rows*r.width)[:rows*r.width]
	arrowio.Interleave(r.values, r.columns[:r.width], r.at)
	for k, column := range r.columns[len(r.selected)-len(r.texts):] {
		r.texts[k] = appendTexts(r.texts[k][:0], column, r.at, r.at+rows)
	}
	if r.hasSite {
		if r.sites, err = appendSites(r.sites[:0], r.columns[r.width], r.at, r.at+rows); err != nil {
			return fmt.Errorf("column %s: %w", names.Quote(r.fields[r.selected[r.width]].Name), err)
		}
	}
	r.at += rows
	r.rows += int64(rows)
	return nil
}
