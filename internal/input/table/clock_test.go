package table

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/ipc"
	"github.com/apache/arrow-go/v18/arrow/memory"
	"github.com/apache/arrow-go/v18/parquet/pqarrow"

	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

// A spelt column writes each time in a layout of the time package, or as Unix milliseconds.
type spelt struct {
	name, layout string
	kind         arrow.DataType
}

func (c spelt) cell(at time.Time) string {
	if c.layout == "" {
		return fmt.Sprint(at.UnixMilli())
	}
	return at.Format(c.layout)
}

// inEveryFormat writes a table of the columns and a variable "a".
func inEveryFormat(t *testing.T, columns []spelt, times []time.Time) map[string]string {
	fields, header := []arrow.Field{{Name: "a", Type: arrow.PrimitiveTypes.Float64}}, []any{"a"}
	text := "a"
	for _, c := range columns {
		fields, header, text = append(fields, arrow.Field{Name: c.name, Type: c.kind}), append(header, c.name), text+","+c.name
	}
	sheet := [][]any{{"Data"}, header}
	var records []string
	for i, at := range times {
		value := float64(i*7%5) + 0.5
		record, row := fmt.Sprintf(`{"a":%v`, value), []any{value}
		text += fmt.Sprint("\n", value)
		for _, c := range columns {
			cell := c.cell(at)
			text += "," + cell
			if c.kind == arrow.PrimitiveTypes.Int64 {
				cell = strings.TrimLeft(cell[:len(cell)-1], "0") + cell[len(cell)-1:]
				record += fmt.Sprintf(",%q:%s", c.name, cell)
			} else {
				record += fmt.Sprintf(",%q:%q", c.name, cell)
			}
			if row = append(row, cell); c.kind == arrow.FixedWidthTypes.Date32 {
				row[len(row)-1] = at.Truncate(24 * time.Hour)
			}
		}
		records, sheet = append(records, record+"}"), append(sheet, row)
	}
	schema := arrow.NewSchema(fields, nil)
	rows, _, err := array.RecordFromJSON(memory.DefaultAllocator, schema, strings.NewReader("["+strings.Join(records, ",")+"]"))
	testkit.Check(t, err)
	var stream, parquet bytes.Buffer
	w := ipc.NewWriter(&stream, ipc.WithSchema(schema))
	testkit.Check(t, w.Write(rows))
	testkit.Check(t, w.Close())
	testkit.Check(t, pqarrow.WriteTable(array.NewTableFromRecords(schema, []arrow.RecordBatch{rows}), &parquet, 100, nil, pqarrow.DefaultWriterProps()))
	return map[string]string{"text": text, "json": strings.Join(records, "\n"), "xlsx": workbookOf(t, sheet), "arrow": stream.String(), "parquet": parquet.String()}
}

func TestEveryFormatGivesEachSpellingOfATime(t *testing.T) {
	var times []time.Time
	var want []int64
	for i := range 40 {
		at := time.Date(2024, 3, 14, 5+i, 0, 0, 0, time.UTC)
		times, want = append(times, at), append(want, at.UnixNano())
	}
	text, whole, types := arrow.BinaryTypes.String, arrow.PrimitiveTypes.Int64, arrow.FixedWidthTypes
	date := spelt{"date", time.DateOnly, types.Date32}
	for name, columns := range map[string][]spelt{
		"a timestamp":          {{"time", time.RFC3339, types.Timestamp_us}},
		"text under any name":  {{"Fecha", "02/01/2006 15:04", text}},
		"Unix milliseconds":    {{"event_time", "", whole}},
		"a date and a time":    {date, {"time", time.TimeOnly, types.Time64us}},
		"a time and a date":    {{"Uhrzeit", time.TimeOnly, types.Time32ms}, {"Datum", time.DateOnly, types.Date64}},
		"a time with points":   {{"Date", "02/01/2006", text}, {"Time", "15.04.05", text}},
		"a date and an hour":   {date, {"hour", "15", whole}},
		"parts":                {{"year", "2006", whole}, {"month", "1", whole}, {"day", "2", whole}, {"hour", "15", whole}},
		"parts and a time":     {{"year", "2006", whole}, {"month", "1", whole}, {"day", "2", whole}, {"time", "15:04", text}},
		"a logger's day, hhmm": {{"Year", "2006", whole}, {"DOY", "002", whole}, {"HHMM", "1504", whole}},
	} {
		for format, content := range inEveryFormat(t, columns, times) {
			if got := read(t, content, Options{}); got.err != nil || !slices.Equal(got.times, want) || !slices.Equal(got.columns, []string{"a"}) {
				t.Errorf("%s in %s: the columns %q and the times %.60v (%v)", name, format, got.columns, fmt.Sprint(got.times), got.err)
			}
		}
	}
}

func TestWhatIsNoDateGivesNoTime(t *testing.T) {
	noon := time.Date(2024, 3, 14, 12, 0, 0, 0, time.UTC).UnixNano()
	for _, c := range []struct {
		content, notice string
		want            []int64
	}{
		{content: "time,a\n0.5,1\n1.0,3\n"},
		{content: "millis,a\n700000000,1\n700001000,3\n"},
		{content: "uptime,a\n1700000000,1\n1700001000,3\n"},
		{content: "date,hour,a\n03/04/2024,1,1\n03/04/2024,2,3\n", notice: "--date-order"},
		{content: "date,hour,a\n2024-03-14,12,1\n2024-03-14,,3\n", notice: "line 3", want: []int64{noon, field.NoTime}},
	} {
		got := read(t, c.content, Options{})
		if got.err != nil || got.String() != "a: 1 | 3" || !slices.Equal(got.times, c.want) || !strings.Contains(got.notices, c.notice) {
			t.Errorf("%q gives %s at %v, and says %q (%v)", c.content, got, got.times, got.notices, got.err)
		}
	}
}

func TestATimeOfDayInPartsDoesNotChangeWhatIsJoined(t *testing.T) {
	run(t, []scenario{
		{name: "unasked", content: "date,hour,a\n2024-03-14,1,1\n2024-03-14,2,3\n", options: Options{Every: time.Hour}, want: "a: 2", notice: `joined by "date" alone`},
		{name: "asked", content: "date,hour,a\n2024-03-14,1,1\n2024-03-14,2,3\n", options: Options{Every: time.Hour, TimeColumn: "date,hour"}, want: "a: 1 | 3", notice: `using "date", "hour" as each row's time`},
	})
}

func TestTheHalfOfTheDayMayHaveAColumn(t *testing.T) {
	got := read(t, "date,time,half,a\n2024-03-14,11:00,AM,1\n2024-03-14,1:00,PM,3\n", Options{})
	if len(got.times) != 2 || got.times[1]-got.times[0] != int64(2*time.Hour) {
		t.Errorf("got %v (%v)", got.times, got.err)
	}
}
