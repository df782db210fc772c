package arrowio

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"reflect"
	"strings"
	"time"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"

	"github.com/eigenfleet/eigenfleet/internal/limits"
)

// A document may decode to baseBytes plus expansion times its own size, which
// leaves room for compression and narrow types.
const baseBytes, expansion = 16 << 20, 64

// Document is a table of one row, such as [AppendDocument] writes.
type Document struct {
	row    arrow.RecordBatch
	budget *Budget
}

// OpenDocument reads the whole of payload.
func OpenDocument(payload []byte) (*Document, error) {
	if !Detect(payload) {
		return nil, errors.New("not an Arrow IPC stream")
	}
	limit := min(baseBytes+expansion*int64(len(payload)), limits.MessageBytes)
	var r Reader
	if err := r.OpenPayload(payload, limit); err != nil {
		return nil, err
	}
	d, rows := &Document{budget: NewBudget(limit)}, int64(0)
	for {
		batch, err := r.Next()
		switch {
		case errors.Is(err, io.EOF) && rows == 1:
			return d, nil
		case errors.Is(err, io.EOF):
			return nil, fmt.Errorf("the table has %d rows, not one", rows)
		case err != nil:
			return nil, err
		}
		if rows += batch.NumRows(); batch.NumRows() == 1 {
			batch.Retain()
			d.row = batch
		}
	}
}

// Unmarshal copies columns into the fields of v whose json tags name them. A
// field whose column is absent or null is left as it is, an empty list leaves
// nil, and columns that v lacks are passed over. Any Arrow type that can hold
// a field's value will do.
func Unmarshal[T any](d *Document, v *T) (err error) {
	defer Recover(&err)
	dst := reflect.ValueOf(v).Elem()
	for _, m := range members(dst.Type()) {
		found := d.row.Schema().FieldIndices(m.name)
		if len(found) == 0 {
			continue
		}
		if len(found) > 1 {
			return fmt.Errorf("field %s appears twice", m.name)
		}
		column, err := Column(d.row, found[0])
		if err != nil {
			return err
		}
		if err := d.fill(dst.FieldByIndex(m.index), column, 0); err != nil {
			return fmt.Errorf("field %s: %w", m.name, err)
		}
	}
	return nil
}

// fill sets dst to element i of column.
func (d *Document) fill(dst reflect.Value, column arrow.Array, i int) error {
	column, i = Resolve(column, i)
	if IsNull(column, i) {
		return nil
	}
	if dst.Type() == timeType {
		return fillTime(dst.Addr().Interface().(*time.Time), column, i)
	}
	switch a := column.(type) {
	case *array.Boolean:
		if dst.Kind() == reflect.Bool {
			dst.SetBool(a.Value(i))
			return nil
		}
	case *array.Binary:
		if dst.Kind() == reflect.Slice && dst.Type().Elem().Kind() == reflect.Uint8 {
			return d.fillBytes(dst, a.Value(i))
		}
	case array.StringLike:
		if dst.Kind() == reflect.String {
			dst.SetString(strings.Clone(a.Value(i)))
			return d.budget.Spend(int64(dst.Len()), 1)
		}
	case array.ListLike:
		if dst.Kind() == reflect.Slice {
			from, to := a.ValueOffsets(i)
			return d.fillSlice(dst, a.ListValues(), int(from), int(to))
		}
	case *array.Struct:
		if dst.Kind() == reflect.Struct {
			return d.fillStruct(dst, a, i)
		}
	default:
		if Numeric(column.DataType()) && (dst.CanInt() || dst.CanUint() || dst.CanFloat()) {
			return fillNumber(dst, column, i)
		}
	}
	return fmt.Errorf("found %s where %s should be", column.DataType().Name(), describe(dst))
}

func describe(dst reflect.Value) string {
	switch dst.Kind() {
	case reflect.Bool:
		return "a boolean"
	case reflect.String:
		return "text"
	case reflect.Slice:
		return "a list"
	case reflect.Struct:
		return "a struct"
	}
	return "a number"
}

func fillTime(dst *time.Time, column arrow.Array, i int) error {
	switch a := column.(type) {
	case *array.Timestamp:
		*dst = a.Value(i).ToTime(a.DataType().(*arrow.TimestampType).Unit)
		if year := dst.Year(); year < 0 || year > 9999 {
			return fmt.Errorf("the year %d is out of range", year)
		}
		return nil
	case array.StringLike:
		if text := a.Value(i); len(text) <= len(time.RFC3339Nano) && dst.UnmarshalText([]byte(text)) == nil {
			return nil
		}
	}
	return errors.New("neither a timestamp nor RFC 3339 text")
}

func fillNumber(dst reflect.Value, column arrow.Array, i int) error {
	if a, ok := column.(*array.Int64); ok && dst.CanInt() {
		dst.SetInt(a.Value(i))
		return nil
	}
	if a, ok := column.(*array.Uint64); ok && dst.CanUint() {
		dst.SetUint(a.Value(i))
		return nil
	}
	var cell [1]float64
	Widen(cell[:], 1, column, i, i+1)
	v := cell[0]
	whole := v == math.Trunc(v) && math.Abs(v) < 1<<53
	switch {
	case dst.CanFloat():
		dst.SetFloat(v)
	case whole && dst.CanInt():
		dst.SetInt(int64(v))
	case whole && v >= 0:
		dst.SetUint(uint64(v))
	default:
		return fmt.Errorf("%v is not a whole number in range", v)
	}
	return nil
}

func (d *Document) fillBytes(dst reflect.Value, content []byte) error {
	if len(content) > 0 {
		dst.SetBytes(bytes.Clone(content))
	}
	return d.budget.Spend(int64(len(content)), 1)
}

func (d *Document) fillSlice(dst reflect.Value, values arrow.Array, from, to int) error {
	n := to - from
	if n == 0 {
		return nil
	}
	if err := d.budget.Spend(int64(n), int64(dst.Type().Elem().Size())); err != nil {
		return err
	}
	dst.Set(reflect.MakeSlice(dst.Type(), n, n))
	if floats, ok := dst.Interface().([]float64); ok && Widens(values.DataType()) {
		Widen(floats, 1, values, from, to)
		return nil
	}
	for i := range n {
		if err := d.fill(dst.Index(i), values, from+i); err != nil {
			return fmt.Errorf("element %d: %w", i+1, err)
		}
	}
	return nil
}

func (d *Document) fillStruct(dst reflect.Value, column *array.Struct, i int) error {
	for _, m := range members(dst.Type()) {
		if j, ok := column.DataType().(*arrow.StructType).FieldIdx(m.name); ok {
			if err := d.fill(dst.FieldByIndex(m.index), column.Field(j), i); err != nil {
				return fmt.Errorf("field %s: %w", m.name, err)
			}
		}
	}
	return nil
}
