package table

import (
	"archive/zip"
	"bytes"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/ipc"
	"github.com/apache/arrow-go/v18/arrow/memory"
	"github.com/apache/arrow-go/v18/parquet/pqarrow"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/xuri/excelize/v2"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

var jsonForms = []scenario{
	{name: "lines", content: "{\"a\":1.5,\"b\":-2}\n\n{\"b\":\"4\",\"A\":1234.25}\n", want: clean},
	{name: "array", content: "[\n {\"a\": 1.5,\n  \"b\": -2},\n {\"a\": 1234.25, \"b\": 4},\n]\n", want: clean},
	{name: "arrays", content: "[[1,2],[3,4]]", want: "c1 c2: 1 2 | 3 4"},
	{name: "lines of arrays", content: "[1,2]\n[3,4]\n", want: "c1 c2: 1 2 | 3 4"},
	{name: "nested", content: `[{"m":{"\u00e9":1,"v":[2,3]},"ok":true}]`, want: "m.é m.v.1 m.v.2: 1 2 3", notice: `"ok" (text)`},
	{name: "missing", content: "{\"a\":NaN,\"b\":1}\n{\"a\":null}\n{\"a\":2,\"b\":-Infinity}\n", want: "a b: NaN 1 | NaN NaN | 2 NaN"},
	{name: "keys that differ in case", content: `{"t":1,"T":2}`, want: "t T: 1 2"},
	{name: "typed points among quoted commas", content: "{\"a\":\"1,5\"}\n{\"a\":\"2,5\"}\n{\"a\":1.234}\n", want: "a: 1.5 | 2.5 | 1.234", notice: "line 3"},
	{name: "stray word", content: "{\"a\":1}\n\n{\"a\":\"x\\ny\"}\n", want: "a: 1 | NaN", notice: `line 3, column "a"`},
	{name: "stray word in an array", content: `[{"a":1},{"a":"x"}]`, want: "a: 1 | NaN", notice: `record 2, column "a"`},
	{name: "sites", content: `{"s":"Total \"A\"","a":1}{"s":7,"a":2}`, options: Options{SiteColumn: "s"}, want: `a: Total "A"=1 | 7=2`},
	{name: "broken line", content: "{\"a\":1}\n{\"a\" 2}\n", fails: `line 2: found "2}" where ':' should be`},
	{name: "broken lines tolerated", content: "{\"a\":1}\n{\"a\":2,\n{\"a\":3}\nnoise\n{\"a\n{\"a\":4}\n", options: Options{Tolerant: true}, want: "a: 1 | 3 | 4", notice: "skipped"},
	{name: "record cut short", content: "{\"a\":1}\n{\"a\":2", fails: "line 2: the JSON record is cut short"},
	{name: "array cut short", content: `[{"a":1},`, fails: "array is cut short"},
	{name: "pandas columns", content: `{"a":{"0":1,"1":2}}`, fails: `orient="records"`},
	{name: "empty array", content: "[]", fails: "no rows"},
}

func TestJSON(t *testing.T) { run(t, jsonForms) }

func gzipped(t testing.TB, content string) string {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, err := io.WriteString(w, content)
	testkit.Check(t, err)
	testkit.Check(t, w.Close())
	return b.String()
}

func zstdPacked(t testing.TB, content string) string {
	w, err := zstd.NewWriter(nil)
	testkit.Check(t, err)
	return string(w.EncodeAll([]byte(content), nil))
}

func TestCompression(t *testing.T) {
	long := "a,b\n" + strings.Repeat("1,2\n", 100_000)
	run(t, []scenario{
		{name: "gzip", content: gzipped(t, cleanFile), want: clean},
		{name: "gzip members", content: gzipped(t, cleanFile[:9]) + gzipped(t, cleanFile[9:]), want: clean},
		{name: "zstd JSON", content: zstdPacked(t, jsonForms[0].content), want: clean},
		{name: "gzip cut short", content: gzipped(t, long)[:300], fails: "gzip data is cut short"},
		{name: "zstd cut short", content: zstdPacked(t, long)[:40], fails: "zstd data is cut short"},
		{name: "gzip cut in its header", content: "\x1f\x8b\x08\x00", fails: "gzip data is cut short"},
	})
}

// workbookOf writes sheets, each named by its first row, starting at B2.
func workbookOf(t testing.TB, sheets ...[][]any) string {
	f := excelize.NewFile()
	for _, rows := range sheets {
		name := rows[0][0].(string)
		_, err := f.NewSheet(name)
		testkit.Check(t, err)
		for i, row := range rows[1:] {
			cell, _ := excelize.CoordinatesToCellName(2, i+2)
			testkit.Check(t, f.SetSheetRow(name, cell, &row))
		}
	}
	b, err := f.WriteToBuffer()
	testkit.Check(t, err)
	return b.String()
}

// workbookAround wraps the XML of a sheet's rows.
func workbookAround(t testing.TB, rows string) string {
	var b bytes.Buffer
	archive := zip.NewWriter(&b)
	for name, content := range map[string]string{
		"xl/workbook.xml":            `<workbook xmlns:r="r"><sheets><sheet name="S" r:id="1"/></sheets></workbook>`,
		"xl/_rels/workbook.xml.rels": `<Relationships><Relationship Id="1" Target="/s.xml"/></Relationships>`,
		"s.xml":                      "<worksheet><sheetData>" + rows + "</sheetData></worksheet>",
	} {
		w, err := archive.CreateHeader(&zip.FileHeader{Name: name})
		testkit.Check(t, err)
		_, err = io.WriteString(w, content)
		testkit.Check(t, err)
	}
	testkit.Check(t, archive.Close())
	return b.String()
}

const bareRows = `<row><c t="inlineStr"><is><r><t>a</t></r><rPh><t>x</t></rPh></is></c><c t="str"><f>F</f><v>b</v></c></row>` +
	`<row r="3"><c r="A3"><v>1.5</v></c><c r="B3" t="e"><v>#DIV/0!</v></c></row><row><c r="B4"><v>4</v></c></row>`

func TestWorkbooks(t *testing.T) {
	day := time.Date(2024, 3, 1, 12, 0, 0, 0, time.UTC)
	data := [][]any{{"Data"}, {"Export"}, {}, {"when", "a", "ok", "b"}, {day, 1.5, true, -2}, {day, 1234.25, false, "4"}, {"Total", 1235.75, nil, 2}}
	notes := [][]any{{"Notes"}, {"Read me"}, {"Version", 2}}
	long := func(name string) [][]any { return [][]any{{name}, {name}, {1}, {2}, {3}, {4}, {6}} }
	run(t, []scenario{
		{name: "dates, flags, title and total", content: workbookOf(t, notes, data), want: clean, notice: "row 7 sums up"},
		{name: "compressed", content: gzipped(t, workbookOf(t, data)), want: clean, notice: `using "when" as each row's time`},
		{name: "two tables", content: workbookOf(t, long("x"), long("y")), fails: "pick one with --sheet"},
		{name: "sheet named", content: workbookOf(t, long("x"), long("y")), options: Options{Sheet: "Y"}, want: "y: 1 | 2 | 3 | 4 | 6"},
		{name: "sheet unknown", content: workbookOf(t, data), options: Options{Sheet: "z"}, fails: `no sheet "z"`},
		{name: "inline strings and gaps", content: workbookAround(t, bareRows), want: "a b: 1.5 NaN | NaN 4"},
		{name: "much after the rows", content: workbookAround(t, bareRows+"</sheetData><hyperlinks>"+strings.Repeat(`<hyperlink ref="A1"/>`, 250_000)+"</hyperlinks><sheetData>"), want: "a b: 1.5 NaN | NaN 4"},
		{name: "damaged sheet", content: workbookAround(t, bareRows+"<row><c>"), fails: "damaged"},
		{name: "cut short", content: workbookOf(t, data)[:2000], fails: "not a whole xlsx workbook"},
	})
}

func arrowOf(t *testing.T, file bool) string {
	schema := arrow.NewSchema([]arrow.Field{
		{Name: "site", Type: arrow.BinaryTypes.String, Nullable: true},
		{Name: "ts", Type: arrow.PrimitiveTypes.Int64},
		{Name: "a", Type: arrow.PrimitiveTypes.Float32},
		{Name: "dead", Type: arrow.PrimitiveTypes.Float64, Nullable: true},
	}, nil)
	rows, _, err := array.RecordFromJSON(memory.DefaultAllocator, schema, strings.NewReader(
		`[{"site":"x","ts":1700000000,"a":1.5},{"ts":1700000001,"a":2},{"site":"y","ts":1700000002,"a":"+Inf"}]`))
	testkit.Check(t, err)
	var b bytes.Buffer
	var w interface {
		Write(arrow.RecordBatch) error
		Close() error
	} = ipc.NewWriter(&b, ipc.WithSchema(schema))
	if file {
		w, err = ipc.NewFileWriter(&b, ipc.WithSchema(schema))
		testkit.Check(t, err)
	}
	testkit.Check(t, w.Write(rows))
	testkit.Check(t, w.Close())
	return b.String()
}

func TestArrowFollowsTheRulesOfText(t *testing.T) {
	run(t, []scenario{
		{name: "stream", content: arrowOf(t, false), want: "a: 1.5 | 2 | NaN", notice: `using "ts" as each row's time`},
		{name: "compressed file", content: zstdPacked(t, arrowOf(t, true)), want: "a: 1.5 | 2 | NaN", notice: `"dead" (no values)`},
		{name: "sites", content: arrowOf(t, true), options: Options{SiteColumn: "site", Keep: []string{"dead"}}, want: "a dead: x=1.5 NaN | y=NaN NaN", notice: "row 2 has no site"},
	})
}

func TestALongTableInParquetKeepsItsTimes(t *testing.T) {
	for _, unit := range []arrow.TimeUnit{arrow.Millisecond, arrow.Microsecond, arrow.Nanosecond} {
		schema := arrow.NewSchema([]arrow.Field{
			{Name: "at", Type: &arrow.TimestampType{Unit: unit, TimeZone: "UTC"}},
			{Name: "tag", Type: arrow.BinaryTypes.String},
			{Name: "value", Type: arrow.PrimitiveTypes.Float64},
		}, nil)
		rows, _, err := array.RecordFromJSON(memory.DefaultAllocator, schema, strings.NewReader(`[
			{"at":"2026-12-20T00:10:01Z","tag":"a","value":3},{"at":"2026-12-20T00:10:00Z","tag":"a","value":1},
			{"at":"2026-12-20T00:10:01Z","tag":"b","value":4},{"at":"2026-12-20T00:10:00Z","tag":"b","value":2}]`))
		testkit.Check(t, err)
		var file bytes.Buffer
		testkit.Check(t, pqarrow.WriteTable(array.NewTableFromRecords(schema, []arrow.RecordBatch{rows}), &file, 3, nil, pqarrow.DefaultWriterProps()))
		r, err := NewReader(t.Context(), "f", asFile(file.String()), Options{})
		testkit.Check(t, err)
		b, err := r.Next()
		if got := fmt.Sprint(r.Columns(), b.Values, b.Times); err != nil || got != "[a b] [1 2 3 4] [1797725400000000000 1797725401000000000]" {
			t.Errorf("in %v: %s (%v)", unit, got, err)
		}
		r.Close()
	}
}

func TestPublicFiles(t *testing.T) {
	for _, c := range []struct {
		path                   string
		rows, columns, missing int
		first                  float64
	}{
		{"beijing/PRSA_Data_Aotizhongxin_20130301-20170228.csv", 35064, 11, 7190, 4},
		{"cmapss/train_FD001.txt", 20631, 26, 0, 1},
		{"skab/valve1-0.csv", 1147, 10, 0, 0.0265878},
		{"tep/d01_te.dat", 960, 52, 0, 0.25025},
		{"formats/parquet/alltypes_plain.snappy.parquet", 2, 6, 0, 0},
		{"formats/arrow/cpp-21.0.0/generated_primitive_no_batches.stream", 0, 20, 0, 0},
	} {
		content, err := os.ReadFile(testkit.Shared(t, "data", filepath.FromSlash(c.path)))
		testkit.Check(t, err)
		got := readFrom(t, bytes.NewBuffer(content), Options{})
		missing := 0
		for _, value := range got.values {
			if math.IsNaN(value) {
				missing++
			}
		}
		if got.err != nil || len(got.columns) != c.columns || len(got.values) != c.rows*c.columns || missing != c.missing || c.rows > 0 && got.values[0] != c.first {
			t.Errorf("%s: %d values in %d columns, %d missing, %v", c.path, len(got.values), len(got.columns), missing, got.err)
		}
	}
}
