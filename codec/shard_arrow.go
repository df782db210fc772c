package codec

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"time"
	"unsafe"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"

	"github.com/eigenfleet/eigenfleet/internal/arrowio"
	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// noOffset is a shard's offset until its metadata states one.
const noOffset = math.MinInt64

// arrowDecoder decodes Arrow shards, and remembers what it made of the last schema.
type arrowDecoder struct {
	reader arrowio.Reader
	schema *arrow.Schema
	// template is a shard without rows, as the schema describes it.
	template Shard
	// variables lists the fields that hold one variable each. If there are none,
	// the field at index rows holds whole rows.
	variables []int
	rows      int
	times     int // the field that holds the rows' times, or -1
}

func (d *arrowDecoder) decode(payload []byte) (shards []Shard, err error) {
	defer arrowio.Recover(&err)
	if err := d.reader.OpenPayload(payload, limits.ShardBytes); err != nil {
		return nil, err
	}
	if schema := d.reader.Schema(); schema != d.schema {
		if err := d.plan(schema); err != nil {
			return nil, err
		}
	}
	budget := arrowio.NewBudget(limits.ShardBytes)
	for next := d.template; ; {
		batch, err := d.reader.Next()
		if errors.Is(err, io.EOF) {
			return shards, nil
		} else if err != nil {
			return nil, err
		}
		if own, ok := batch.(arrow.RecordBatchWithMetadata); ok {
			if err := next.readMetadata(own.Metadata()); err != nil {
				return nil, err
			}
		}
		if batch.NumRows() == 0 {
			continue
		}
		s, err := d.shard(next, batch, budget)
		if err != nil {
			return nil, err
		}
		shards, next.Notes = append(shards, s), nil
		if next.Source != "" {
			next.Offset += batch.NumRows()
		}
	}
}

// shard completes s, which the metadata has described, with the rows of batch.
func (d *arrowDecoder) shard(s Shard, batch arrow.RecordBatch, budget *arrowio.Budget) (_ Shard, err error) {
	switch {
	case s.Source != "" && s.Offset == noOffset:
		return s, fmt.Errorf("metadata has %s but no %s", keySource, keyOffset)
	case s.Source == "" && s.Offset != noOffset:
		return s, fmt.Errorf("metadata has %s but no %s", keyOffset, keySource)
	case s.Source == "":
		s.Offset = 0
	}
	if err := s.checkOrigin(); err != nil {
		return s, err
	}
	if err := budget.Spend(batch.NumRows(), int64(cellBytes*(s.Width+min(d.times+1, 1)))); err != nil {
		return s, fmt.Errorf("%d rows of %d columns are %w", batch.NumRows(), s.Width, err)
	}
	if d.times >= 0 {
		column, err := arrowio.Column(batch, d.times)
		if err != nil {
			return s, err
		}
		s.Times = arrowio.Nanoseconds(column.(*array.Timestamp), NoTime)
	}
	s.Values, err = d.values(batch)
	return s, err
}

// plan works out which fields of schema hold the variables.
func (d *arrowDecoder) plan(schema *arrow.Schema) error {
	s := Shard{Offset: noOffset}
	if err := s.readMetadata(schema.Metadata()); err != nil {
		return err
	}
	d.variables, d.rows, d.times = nil, -1, timeField(schema)
	numeric, lists := false, 0
	for i, field := range schema.Fields() {
		if arrowio.Widens(field.Type) && !arrowio.IsIndex(field) {
			d.variables, s.Columns = append(d.variables, i), append(s.Columns, field.Name)
			numeric = numeric || arrowio.Numeric(field.Type)
			continue
		}
		if list, ok := field.Type.(*arrow.FixedSizeListType); ok && arrowio.Numeric(list.Elem()) && list.Len() > 0 {
			d.rows, lists = i, lists+1
		}
		if i != d.times {
			s.Ignored = append(s.Ignored, field.Name)
		}
	}
	switch {
	case numeric:
		s.Width, s.Raw = len(s.Columns), true
	case lists == 1 && d.variables == nil:
		if err := d.planRows(schema, &s); err != nil {
			return err
		}
	default:
		return noVariables(slices.Concat(s.Columns, s.Ignored))
	}
	if slices.Equal(s.Columns, d.template.Columns) {
		s.Columns = d.template.Columns
	} else if err := checkColumns(s.Columns); err != nil {
		return err
	}
	s.Columns, s.Ignored = slices.Clip(s.Columns), slices.Clip(s.Ignored)
	d.schema, d.template = schema, s
	return nil
}

// timeField returns the index of the timestamp field whose name best fits a row's time, or -1.
func timeField(schema *arrow.Schema) int {
	best, bestRank := -1, -1
	for i, f := range schema.Fields() {
		if f.Type.ID() != arrow.TIMESTAMP {
			continue
		}
		if rank := field.TimeRank(f.Name); rank > bestRank {
			best, bestRank = i, rank
		}
	}
	return best
}

// planRows completes s for a schema with one field that holds whole rows.
func (d *arrowDecoder) planRows(schema *arrow.Schema, s *Shard) error {
	s.Width = int(schema.Field(d.rows).Type.(*arrow.FixedSizeListType).Len())
	own := slices.Index(s.Ignored, schema.Field(d.rows).Name)
	if s.Ignored = slices.Delete(s.Ignored, own, own+1); len(s.Ignored) == 0 {
		s.Ignored = nil
	}
	if text, ok := schema.Metadata().GetValue(keyColumns); ok {
		// Commas bound the number of names before any is allocated.
		if strings.Count(text, ",") > 16*limits.Columns || json.Unmarshal([]byte(text), &s.Columns) != nil {
			return fmt.Errorf("metadata %s is not a JSON list of column names", keyColumns)
		}
		if len(s.Columns) != s.Width {
			return fmt.Errorf("metadata %s has %d names for rows of %d values", keyColumns, len(s.Columns), s.Width)
		}
	}
	return checkWidth(s.Width)
}

func noVariables(fields []string) error {
	if len(fields) == 0 {
		return errors.New("it has no fields")
	}
	return fmt.Errorf("no variable is among its fields: %s", names.List(fields))
}

// readMetadata takes from a schema's or a record batch's metadata what it states.
func (s *Shard) readMetadata(m arrow.Metadata) error {
	version, err := integerMetadata(m, keyFormat, Format)
	if err != nil {
		return err
	}
	if err := checkFormat(version); err != nil {
		return err
	}
	if missing, ok := m.GetValue(keyMissing); ok {
		s.Missing = missing
	}
	if source, ok := m.GetValue(keySource); ok && source != s.Source {
		s.Source, s.Offset = source, noOffset
	}
	if fields, ok := m.GetValue(keyFields); ok {
		s.Raw, s.Chosen = true, fields == fieldsChosen
	}
	if history, ok := m.GetValue(keyHistory); ok {
		s.History = history == "true"
	}
	if group, ok := m.GetValue(keyGroup); ok {
		s.Group = group
	}
	if text, ok := m.GetValue(keyNotes); ok {
		var notes []Note
		if len(text) > 8*limits.Notes*(limits.NoteBytes+limits.NameBytes) || json.Unmarshal([]byte(text), &notes) != nil {
			return fmt.Errorf("metadata %s is not a short JSON list of notes", keyNotes)
		}
		s.Notes = notes
	}
	every, errEvery := integerMetadata(m, keyEvery, int64(s.Every))
	lag, errLag := integerMetadata(m, keyLag, int64(s.Lag))
	s.Every, s.Lag = time.Duration(every), time.Duration(lag)
	s.Offset, err = integerMetadata(m, keyOffset, s.Offset)
	return cmp.Or(err, errEvery, errLag)
}

func integerMetadata(m arrow.Metadata, key string, otherwise int64) (int64, error) {
	text, ok := m.GetValue(key)
	if !ok {
		return otherwise, nil
	}
	return wholeNumber("metadata "+key, text)
}

// values returns the rows of batch, in row order.
func (d *arrowDecoder) values(batch arrow.RecordBatch) ([]float64, error) {
	if d.variables == nil {
		column, err := arrowio.Column(batch, d.rows)
		if err != nil {
			return nil, err
		}
		return listValues(column.(*array.FixedSizeList), d.template.Width), nil
	}
	columns, err := arrowio.Columns(batch, d.variables)
	if err != nil {
		return nil, err
	}
	values := make([]float64, int(batch.NumRows())*len(columns))
	arrowio.Interleave(values, columns, 0)
	return values, nil
}

// listValues returns the contents of lists, in place if they are fit to use.
func listValues(lists *array.FixedSizeList, width int) []float64 {
	cells, count := lists.ListValues(), lists.Len()*width
	if floats, ok := cells.(*array.Float64); ok && cells.NullN() == 0 && lists.NullN() == 0 {
		values := floats.Values()[:count:count]
		if uintptr(unsafe.Pointer(&values[0]))%cellBytes == 0 {
			return values
		}
		return slices.Clone(values)
	}
	values := make([]float64, count)
	arrowio.Widen(values, 1, cells, 0, count)
	for i := range values {
		if lists.IsNull(i / width) {
			values[i] = math.NaN()
		}
	}
	return values
}
