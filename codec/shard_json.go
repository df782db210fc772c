package codec

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"unsafe"

	"github.com/eigenfleet/eigenfleet/internal/arrowio"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// jsonDecoder gathers the rows of a JSON payload into shards. It remembers the
// fields of the last object, so that a like one allocates no names.
type jsonDecoder struct {
	row              jsonRow
	fields           []byte // the row.fields that columns and ignored were made from
	columns, ignored []string
	source           string

	// The rest belongs to one payload.
	shards []Shard
	start  int // of the last shard in row.values
	budget arrowio.Budget
}

// decode reads the objects and arrays that follow one another from payload[from].
func (d *jsonDecoder) decode(payload []byte, from int) ([]Shard, error) {
	// Each value but the last has a comma after it, unless rows stand on lines.
	capacity := min(bytes.Count(payload, []byte(","))+1, limits.ShardBytes/cellBytes)
	d.row.scanner, d.row.values = scanner{payload, from}, make([]float64, 0, capacity)
	d.budget = *arrowio.NewBudget(limits.ShardBytes)
	defer func() { d.row.release(); d.shards = nil }()

	for d.row.peek(); d.row.pos < len(payload); d.row.peek() {
		var err error
		if d.atListOfRows() {
			err = d.row.each(']', d.readRow)
		} else {
			err = d.readRow()
		}
		if err != nil {
			return nil, err
		}
	}
	return d.shards, nil
}

// atListOfRows tells an array of rows, or of none, from an array that is a row.
func (d *jsonDecoder) atListOfRows() bool {
	ahead := d.row.scanner
	return ahead.accept('[') && (ahead.peek() == '{' || ahead.peek() == '[' || ahead.peek() == ']')
}

func (d *jsonDecoder) readRow() (err error) {
	start := len(d.row.values)
	var s Shard
	switch d.row.peek() {
	case '{':
		s, err = d.readObject()
	case '[':
		err = d.row.readArray()
	default:
		return d.row.expected("an object or an array")
	}
	if s.Width = len(d.row.values) - start; err == nil {
		err = d.add(s, start)
	}
	if err != nil && len(d.shards) > 0 && !errors.Is(err, ErrNewerFormat) {
		return fmt.Errorf("row %d: %w", d.rowsRead()+1, err)
	}
	return err
}

func (d *jsonDecoder) rowsRead() (rows int) {
	for _, s := range d.shards {
		rows += s.Rows()
	}
	return rows
}

// readObject reads a row with names, and returns all of it but its values.
func (d *jsonDecoder) readObject() (s Shard, err error) {
	if err := d.row.readObject(); err != nil {
		return s, err
	}
	if d.columns == nil || !bytes.Equal(d.row.fields, d.fields) {
		if err := d.learnFields(); err != nil {
			return s, err
		}
	}
	s.Columns, s.Ignored = d.columns, d.ignored
	if d.row.numbered() {
		if string(d.row.source.text) != d.source {
			d.source = string(d.row.source.text)
		}
		if s.Offset, err = wholeNumber("seq", view(d.row.seq.text)); err != nil {
			return s, err
		}
		s.Source = d.source
	}
	return s, s.checkOrigin()
}

func (d *jsonDecoder) learnFields() error {
	columns, ignored := d.row.names()
	if err := d.spend(len(d.row.fields) + (len(columns)+len(ignored))*int(unsafe.Sizeof(""))); err != nil {
		return err
	}
	if len(columns) == 0 {
		return noVariables(ignored)
	}
	if err := checkColumns(columns); err != nil {
		return err
	}
	if len(ignored) > 0 {
		sorted := slices.Sorted(slices.Values(slices.Concat(columns, ignored)))
		for i, name := range sorted[1:] {
			if name == sorted[i] {
				return fmt.Errorf("field %s appears twice", names.Quote(name))
			}
		}
	}
	if !slices.Equal(columns, d.columns) {
		d.columns = slices.Clip(columns)
	}
	d.fields, d.ignored = append(d.fields[:0], d.row.fields...), slices.Clip(ignored)
	return nil
}

// add files the row that starts at row.values[start], which s describes.
func (d *jsonDecoder) add(s Shard, start int) error {
	if s.Width == 0 {
		return errors.New("it has no values")
	}
	if err := d.spend(cellBytes * s.Width); err != nil {
		return err
	}
	if len(d.shards) == 0 || !s.follows(d.shards[len(d.shards)-1]) {
		if err := d.spend(int(unsafe.Sizeof(s)) + len(s.Source)); err != nil {
			return err
		}
		d.shards, d.start = append(d.shards, s), start
	}
	d.shards[len(d.shards)-1].Values = slices.Clip(d.row.values[d.start:])
	return nil
}

// follows reports whether the row s continues last.
func (s Shard) follows(last Shard) bool {
	return s.Width == last.Width && sameSlice(s.Columns, last.Columns) && sameSlice(s.Ignored, last.Ignored) &&
		s.Source == last.Source && (s.Source == "" || s.Offset == last.Offset+int64(last.Rows()))
}

func sameSlice(a, b []string) bool { return len(a) == len(b) && (len(a) == 0 || &a[0] == &b[0]) }

func (d *jsonDecoder) spend(size int) error { return d.budget.Spend(int64(size), 1) }
