package columnar

import (
	"bytes"
	"errors"
	"io"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/extensions"
	"github.com/apache/arrow-go/v18/arrow/ipc"
	"github.com/apache/arrow-go/v18/arrow/memory"

	at "github.com/eigenfleet/eigenfleet/internal/arrowio/arrowtest"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

var nan = math.NaN()

// contents is the numeric columns of a file, and the site of each row.
type contents struct {
	Columns []string
	Values  []float64
	Sites   []string
}

func open(data []byte) (*Reader, error) {
	switch r := bytes.NewReader(data); {
	case bytes.HasPrefix(data, []byte("PAR1")):
		return OpenParquet(r, r.Size())
	case bytes.HasPrefix(data, []byte("ARROW1")):
		return OpenFile(r, r.Size())
	default:
		return OpenStream(r)
	}
}

// read returns what it could read of data. It stops after a million values, as a
// few bytes of run-length encoding can stand for far more.
func read(data []byte, siteColumn string) (c contents, err error) {
	r, err := open(data)
	if err != nil {
		return c, err
	}
	numeric, site := []int{}, -1
	for i, field := range r.Fields() {
		if field.Name == siteColumn {
			site = i
		} else if field.Numeric {
			numeric, c.Columns = append(numeric, i), append(c.Columns, field.Name)
		}
	}
	for err = r.Select(numeric, site); err == nil && len(c.Values) < 1<<20; {
		var more contents
		more.Values, more.Sites, err = r.Next()
		c.Values, c.Sites = append(c.Values, more.Values...), append(c.Sites, more.Sites...)
	}
	if errors.Is(err, io.EOF) {
		return c, nil
	}
	return c, err
}

func mustRead(t testing.TB, data []byte, siteColumn string) contents {
	t.Helper()
	c, err := read(data, siteColumn)
	testkit.Check(t, err)
	return c
}

func everyFormat(t testing.TB, batch arrow.RecordBatch) [][]byte {
	return [][]byte{at.Stream(t, batch), at.File(t, batch, ipc.WithLZ4()), parquetFile(t, batch)}
}

// counting returns a table with the columns n and half, where n counts the rows
// and half is null in every seventh.
func counting(rows int) (arrow.RecordBatch, contents) {
	n, half := array.NewInt64Builder(memory.DefaultAllocator), array.NewFloat64Builder(memory.DefaultAllocator)
	want := contents{Columns: []string{"n", "half"}}
	for i := range rows {
		v := float64(i) / 2
		if i%7 == 0 {
			v = nan
		}
		n.Append(int64(i))
		half.AppendValues([]float64{v}, []bool{i%7 != 0})
		want.Values = append(want.Values, float64(i), v)
	}
	return at.Batch(nil, at.Column{Name: "n", Values: n.NewArray()}, at.Column{Name: "half", Values: half.NewArray()}), want
}

func TestLongTableComesInBatches(t *testing.T) {
	batch, want := counting(batchCells/2 + 1)
	same := func(a, b float64) bool { return a == b || math.IsNaN(a) && math.IsNaN(b) }
	for _, data := range everyFormat(t, batch) {
		if !slices.EqualFunc(mustRead(t, data, "").Values, want.Values, same) {
			t.Errorf("the file that starts with %q has other values", data[:4])
		}
		r, err := open(data)
		testkit.Check(t, err)
		testkit.Check(t, r.Select([]int{1, 0}, -1))
		values, sites, err := r.Next()
		testkit.Check(t, err)
		at.Equal(t, len(values), batchCells)
		at.Equal(t, values[:4], []float64{nan, 0, 0.5, 1})
		at.Equal(t, sites == nil, true)
	}
}

func TestEveryFormatGivesTheSameTable(t *testing.T) {
	p := arrow.PrimitiveTypes
	batch := at.Batch(nil,
		at.Of(t, "i8", p.Int8, `[-128, null]`),
		at.Of(t, "u32", p.Uint32, `[4294967295, 1]`),
		at.Of(t, "u64", p.Uint64, `[18446744073709551615, 1]`),
		at.Of(t, "f16", arrow.FixedWidthTypes.Float16, `[null, -1.5]`),
		at.Of(t, "f32", p.Float32, `[0.25, null]`),
		at.Of(t, "d", &arrow.Decimal128Type{Precision: 30, Scale: 2}, `["-0.07", "1234567890123456789012.30"]`),
		at.Of(t, "nested", arrow.StructOf(arrow.Field{Name: "x", Type: at.Int64}, arrow.Field{Name: "y", Type: at.Int64}), `[{"x":1,"y":2}, null]`),
		at.Of(t, "list", arrow.ListOf(at.Float64), `[[1, 2], []]`),
		at.Of(t, "after", at.Float64, `[8, 9]`),
		at.Of(t, "when", arrow.FixedWidthTypes.Timestamp_ms, `[1, 2]`),
		at.Of(t, "on", arrow.FixedWidthTypes.Boolean, `[true, false]`),
		at.Of(t, "__index_level_0__", at.Int64, `[0, 1]`),
	)
	for _, data := range everyFormat(t, batch) {
		at.Equal(t, mustRead(t, data, ""), contents{
			Columns: strings.Fields("i8 u32 u64 f16 f32 d after"),
			Values:  []float64{-128, 1<<32 - 1, 1 << 64, nan, 0.25, -0.07, 8, nan, 1, 1, -1.5, nan, 1234567890123456789012.3, 9},
		})
		_, err := read(data, "list")
		at.Refused(t, err, `column "list" has type list, which cannot name sites`)
	}
}

func TestSiteColumns(t *testing.T) {
	x := at.Of(t, "x", at.Float64, `[1, 2, 3]`)
	for _, c := range []struct {
		t      arrow.DataType
		values string
		want   []string
	}{
		{at.Text, `["Zürich", null, "b"]`, []string{"Zürich", "", "b"}},
		{arrow.BinaryTypes.LargeString, `["a", "a", "b"]`, []string{"a", "a", "b"}},
		{&arrow.DictionaryType{IndexType: at.Int64, ValueType: at.Text}, `["a", null, "a"]`, []string{"a", "", "a"}},
		{at.Int64, `[9007199254740993, -1, null]`, []string{"9007199254740993", "-1", ""}},
		{at.Float64, `[1, 2.5, 30000000]`, []string{"1", "2.5", "30000000"}},
		{arrow.PrimitiveTypes.Float32, `[0.1, 2, 3000000]`, []string{"0.1", "2", "3000000"}},
		{arrow.FixedWidthTypes.Boolean, `[true, false, null]`, []string{"true", "false", ""}},
		{arrow.FixedWidthTypes.Date32, `[0, 1, null]`, []string{"1970-01-01", "1970-01-02", ""}},
		{&arrow.FixedSizeBinaryType{ByteWidth: 3}, `["YWIA", "AAH/", null]`, []string{"ab", "0001ff", ""}},
		{extensions.NewUUIDType(), `["00000000-0000-4000-8000-0000000000ff", null, null]`, []string{"000000000000400080000000000000ff", "", ""}},
	} {
		for _, data := range everyFormat(t, at.Batch(nil, at.Of(t, "site", c.t, c.values), x)) {
			at.Equal(t, mustRead(t, data, "site").Sites, c.want)
		}
	}
	at.Equal(t, mustRead(t, at.Stream(t, at.Mixed(t)), "view").Sites, []string{"a", "longer than twelve bytes", ""})

	long := at.Of(t, "site", at.Text, `["a", "b", "`+strings.Repeat("c", 1000)+`"]`)
	for _, data := range everyFormat(t, at.Batch(nil, long, x)) {
		_, err := read(data, "site")
		at.Refused(t, err, "over the limit of 256")
	}
	wide := at.Of(t, "site", &arrow.FixedSizeBinaryType{ByteWidth: 257}, `[null, null, null]`)
	for _, data := range everyFormat(t, at.Batch(nil, wide, x)) {
		_, err := read(data, "site")
		at.Refused(t, err, "cannot name sites")
	}
}

func TestSelect(t *testing.T) {
	batch := at.Batch(nil, at.Of(t, "x", at.Int64, `[1]`), at.Of(t, "dead", arrow.Null, `[null]`), at.Of(t, "note", at.Text, `["1"]`))
	for _, data := range everyFormat(t, batch) {
		r, err := open(data)
		testkit.Check(t, err)
		at.Equal(t, r.Fields(), []Field{{"x", true, true, "int64"}, {"dead", false, false, "null"}, {"note", false, true, "utf8"}})
		at.Refused(t, r.Select([]int{0, 2}, -1), `column "note" has type utf8, which is not numeric`)
		at.Refused(t, r.Select([]int{1}, -1), "no column holds numbers")
		testkit.Check(t, r.Select([]int{1, 0}, -1))
		values, _, err := r.Next()
		testkit.Check(t, err)
		at.Equal(t, values, []float64{nan, 1})
	}
}

func TestStreamThatIsCutShortGivesItsWholeBatchesFirst(t *testing.T) {
	batch, want := counting(3)
	stream := at.Batches(t, []arrow.RecordBatch{batch, batch})
	got, err := read(stream[:len(stream)-20], "")
	at.Refused(t, err, "after row 3: the Arrow stream is cut short")
	at.Equal(t, got, want)
}

func TestFileThatIsCutShort(t *testing.T) {
	batch, _ := counting(3)
	for _, data := range everyFormat(t, batch) {
		for n := range data {
			if _, err := read(data[:n], ""); err == nil {
				t.Fatalf("accepted %d of the %d bytes that start with %q", n, len(data), data[:4])
			}
		}
	}
}
