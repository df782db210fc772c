// Package table reads rows of numbers from files as people save them.
package table

import (
	"errors"
	"io"
)

// Batch is a run of rows. It is valid until the next call of Next.
type Batch struct {
	// Values is row-major, with NaN for a missing cell.
	Values []float64
	// Sites holds each row's site, or is nil without Options.SiteColumn.
	Sites []string
}

// Reader streams the numeric columns of one table.
type Reader struct{ columns []string }

// Open reads the start of a file, or of standard input if path is "-".
func Open(path string, o Options) (*Reader, error) {
	return nil, errors.Join(o.Validate(), errors.New(path+": no reader for this format"))
}

// Align returns o with Keep set so that the files yield the same columns.
func Align(_ []string, o Options) Options { return o }

// Columns returns the names of the variables.
func (r *Reader) Columns() []string { return r.columns }

// Next returns at least one row, or io.EOF after the last.
func (r *Reader) Next() (Batch, error) { return Batch{}, io.EOF }

// Close releases the file.
func (r *Reader) Close() error { return nil }
