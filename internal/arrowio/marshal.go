package arrowio

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/bitutil"
	"github.com/apache/arrow-go/v18/arrow/memory"
)

var timeType = reflect.TypeFor[time.Time]()

// member is a field of a Go struct, as its json tag describes it.
type member struct {
	name      string
	index     []int
	omitEmpty bool
}

var memberCache sync.Map // reflect.Type to []member

func members(t reflect.Type) []member {
	if known, ok := memberCache.Load(t); ok {
		return known.([]member)
	}
	var all []member
	for _, field := range reflect.VisibleFields(t) {
		name, options, _ := strings.Cut(field.Tag.Get("json"), ",")
		if name != "" && name != "-" {
			all = append(all, member{name, field.Index, strings.Contains(options, "omit")})
		}
	}
	memberCache.Store(t, all)
	return all
}

// AppendDocument appends a document to dst: an IPC stream of one row, with a
// column for each field of the struct v that has a json tag. Slices become lists,
// structs become structs, and times become RFC 3339 text. A []float64 is copied
// once, straight into dst.
func AppendDocument[T any](dst []byte, v *T) (_ []byte, err error) {
	defer Recover(&err)
	row := reflect.ValueOf([]T{*v})
	written := slices.DeleteFunc(slices.Clone(members(row.Type().Elem())), func(m member) bool {
		field := row.Index(0).FieldByIndex(m.index)
		return m.omitEmpty && (field.IsZero() || field.Kind() == reflect.Slice && field.Len() == 0)
	})
	data := structData(row, written)
	const framing, perColumn = 1024, 512
	dst = slices.Grow(dst, int(data.SizeInBytes())+framing+perColumn*len(written))
	return AppendStream(dst, array.RecordFromStructArray(array.NewStructData(data), nil))
}

// toData returns the array that has an element for each one of the slice values.
func toData(values reflect.Value) arrow.ArrayData {
	t := values.Type().Elem()
	switch kind := t.Kind(); {
	case t == timeType:
		return textData(arrow.BinaryTypes.String, collect(values, func(v reflect.Value) string {
			return v.Interface().(time.Time).UTC().Format(time.RFC3339Nano)
		}))
	case kind == reflect.String:
		return textData(arrow.BinaryTypes.String, collect(values, func(v reflect.Value) string {
			return strings.ToValidUTF8(v.String(), "\uFFFD")
		}))
	case kind == reflect.Slice && t.Elem().Kind() == reflect.Uint8:
		return textData(arrow.BinaryTypes.Binary, collect(values, reflect.Value.Bytes))
	case kind == reflect.Float64:
		return flatData(arrow.PrimitiveTypes.Float64, values.Len(), arrow.GetBytes(values.Interface().([]float64)))
	case kind == reflect.Int || kind == reflect.Int64:
		return flatData(arrow.PrimitiveTypes.Int64, values.Len(), arrow.GetBytes(collect(values, reflect.Value.Int)))
	case kind == reflect.Uint64:
		return flatData(arrow.PrimitiveTypes.Uint64, values.Len(), arrow.GetBytes(collect(values, reflect.Value.Uint)))
	case kind == reflect.Bool:
		bits := make([]byte, bitutil.BytesForBits(int64(values.Len())))
		for i := range values.Len() {
			bitutil.SetBitTo(bits, i, values.Index(i).Bool())
		}
		return flatData(arrow.FixedWidthTypes.Boolean, values.Len(), bits)
	case kind == reflect.Slice:
		return listData(values)
	case kind == reflect.Struct:
		return structData(values, members(t))
	}
	panic(refusal{fmt.Errorf("a document cannot hold a %v", t)})
}

func collect[T any](values reflect.Value, get func(reflect.Value) T) []T {
	out := make([]T, values.Len())
	for i := range out {
		out[i] = get(values.Index(i))
	}
	return out
}

func textData[T string | []byte](t arrow.DataType, texts []T) arrow.ArrayData {
	offsets := make([]int32, len(texts)+1)
	for i, text := range texts {
		offsets[i+1] = offsets[i] + int32(len(text))
	}
	content := make([]byte, 0, offsets[len(texts)])
	for _, text := range texts {
		content = append(content, text...)
	}
	return flatData(t, len(texts), arrow.GetBytes(offsets), content)
}

func listData(lists reflect.Value) arrow.ArrayData {
	n := lists.Len()
	offsets := make([]int32, n+1)
	for i := range n {
		offsets[i+1] = offsets[i] + int32(lists.Index(i).Len())
	}
	var joined reflect.Value
	if n == 1 {
		joined = lists.Index(0)
	} else {
		joined = reflect.MakeSlice(lists.Type().Elem(), int(offsets[n]), int(offsets[n]))
		for i := range n {
			reflect.Copy(joined.Slice(int(offsets[i]), int(offsets[i+1])), lists.Index(i))
		}
	}
	child := toData(joined)
	buffers := []*memory.Buffer{nil, memory.NewBufferBytes(arrow.GetBytes(offsets))}
	return array.NewData(arrow.ListOf(child.DataType()), n, buffers, []arrow.ArrayData{child}, 0, 0)
}

func structData(rows reflect.Value, written []member) arrow.ArrayData {
	fields, children := make([]arrow.Field, len(written)), make([]arrow.ArrayData, len(written))
	for j, m := range written {
		column := reflect.MakeSlice(reflect.SliceOf(rows.Type().Elem().FieldByIndex(m.index).Type), rows.Len(), rows.Len())
		for i := range rows.Len() {
			column.Index(i).Set(rows.Index(i).FieldByIndex(m.index))
		}
		children[j] = toData(column)
		fields[j] = arrow.Field{Name: m.name, Type: children[j].DataType(), Nullable: true}
	}
	return array.NewData(arrow.StructOf(fields...), rows.Len(), []*memory.Buffer{nil}, children, 0, 0)
}
