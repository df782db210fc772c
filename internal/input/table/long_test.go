package table

import (
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

// readings writes a long table. Each entry is "second,cells", of one minute.
func readings(header string, entries ...string) string {
	return header + "\n2026-12-20 10:00:" + strings.Join(entries, "\n2026-12-20 10:00:") + "\n"
}

const longNotice = "each line is taken for one reading"

var longTables = []scenario{
	{name: "plain", content: readings("time,tag,value", "00,a,1", "00,b,2", "01,a,3", "01,b,4"), want: "a b: 1 2 | 3 4", notice: longNotice},
	{name: "by tag, newest first", content: readings("time,tag,value", "01,a,3", "00,a,1", "01,b,4", "00,b,2"), want: "a b: 1 2 | 3 4", notice: longNotice},
	{name: "a historian's quality", content: readings("Timestamp,TagName,Value,Quality", "00,a,1,192", "00,b,2,192", "01,a,3,64", "01,b,4,192"), want: "a b: 1 2 | NaN 4", notice: `using "Quality"`},
	{
		name: "Home Assistant", options: Options{Every: 10 * time.Second}, want: "sensor.t sensor.h: 21 40 | 23 NaN", notice: longNotice,
		content: "entity_id,state,last_changed\nsensor.t,20,2026-12-20T10:00:01.1Z\nsensor.t,22,2026-12-20T10:00:07.9Z\nsensor.t,23,2026-12-20T10:00:12.5Z\n" +
			"sensor.h,40,2026-12-20T10:00:03.2Z\nsensor.h,unavailable,2026-12-20T10:00:14.0Z\n",
	},
	{
		name: "JSON lines", want: "a b: 1 2 | 3 4", notice: longNotice,
		content: `{"ts":1797725400,"name":"a","value":1}` + "\n" + `{"ts":1797725400,"name":"b","value":2}` + "\n" + `{"ts":1797725401,"name":"a","value":3}` + "\n" + `{"ts":1797725401,"name":"b","value":4}`,
	},
	{
		name: "sites", options: Options{SiteColumn: "plant"}, want: "a b: n=1 2 | s=3 4", notice: longNotice,
		content: readings("time,plant,tag,value", "00,n,a,1", "00,s,a,3", "00,n,b,2", "00,s,b,4"),
	},
	{
		name: "named by flags", options: Options{NameColumns: []string{"unit", "what"}, ValueColumn: "avg"}, want: "n.a s.a: 1 3 | 2 4", notice: `left out "peak"`,
		content: readings("time,unit,what,avg,peak", "00,n,a,1,5", "00,s,a,3,7", "01,n,a,2,6", "01,s,a,4,9"),
	},
	{name: "a vendor's headings", content: readings("TimeString,VarName,VarValue,Validity", "00,a,1,1", "00,b,2,1", "01,a,3,1", "01,b,4,1"), want: "a b: 1 2 | 3 4", notice: `using "Validity"`},
	{name: "numbered tags", content: readings("t_stamp,tagid,floatvalue", "00,11,1", "00,12,2", "01,11,3", "01,12,4"), want: "11 12: 1 2 | 3 4", notice: longNotice},
	{name: "a wide table with a name", content: readings("time,name,a,b", "00,x,1,5", "00,y,2,7", "01,x,3,6", "01,y,4,9"), want: "a b: 1 5 | 2 7 | 3 6 | 4 9", notice: `"name" (text)`},
	{name: "not plain", content: readings("time,tag,value,temp", "00,a,1,5", "00,b,2,7", "01,a,3,6", "01,b,4,9"), want: "value temp: 1 5 | 2 7 | 3 6 | 4 9", notice: "--name-column"},
	{name: "names are chosen as columns are", content: readings("time,tag,value", "00,a1,1", "00,b,2", "00,a2,3", "01,a1,4", "01,b,5", "01,a2,6"), options: Options{Columns: []string{"a*"}}, want: "a1 a2: 1 3 | 4 6", notice: longNotice},
	{name: "repeats", content: readings("time,tag,value", "00,a,1", "00,b,2", "00,a,1", "01,a,3", "01,b,4"), want: "a b: 1 2 | 3 4", notice: "count once"},
	{name: "two sites mixed", content: readings("time,tag,value", "00,a,1", "00,b,2", "00,a,3", "00,b,4"), fails: "--site-column"},
	{name: "two named sites mixed", content: readings("time,tag,value,host", "00,a,1,n", "00,b,2,n", "00,a,3,s", "00,b,4,s"), fails: `perhaps "host"`},
	{name: "two sites in turn", content: readings("time,tag,value,Device ID", "00,a,1,n", "00,b,2,n", "01,a,3,s", "01,b,4,s"), want: "a b: 1 2 | 3 4", notice: "pass it to --site-column"},
	{name: "one field of many measurements", content: readings("_time,_value,_field,_measurement", "00,1,value,a", "01,3,value,a", "00,2,value,b", "01,4,value,b"), want: "a b: 1 2 | 3 4", notice: longNotice},
	{name: "JSON by times", content: `{"a":{"2026-12-20T10:00":1,"2026-12-20T10:01":3},"b":{"2026-12-20T10:00":2,"2026-12-20T10:01":4}}`, want: "a b: 1 2 | 3 4"},
	{name: "JSON by Unix times", content: `{"1797725400":{"a":1,"b":2},"1797725410":{"a":3,"b":4}}`, options: Options{TimeColumn: "*"}, want: "a b: 1 2 | 3 4"},
	{name: "line protocol", content: "pump,host=n a=1,b=2 1797725400\npump,host=n a=3,b=4 1797725410\n", fails: "line protocol"},
	{name: "times apart", content: readings("time,tag,value", "00,a,1", "01,b,2", "02,a,3", "03,b,4"), want: "a b: 1 NaN | NaN 2 | 3 NaN | NaN 4", notice: "--every"},
	{name: "a wide table by intervals", content: readings("time,a,b", "00,1,", "03,,2", "05,3,", "11,4,5"), options: Options{Every: 10 * time.Second}, want: "a b: 2 2 | 4 5", notice: `"time"`},
	{name: "intervals without a time", content: "a,b\n1,2\n4,3\n", options: Options{Every: time.Second}, fails: "--time-column"},
	{name: "an open date that is not needed", content: "date,a\n03/04/2026 10:00,1\n03/04/2026 10:01,2\n", want: "a: 1 | 2", notice: "--date-order"},
	{name: "an open date that is needed", content: "date,a\n03/04/2026 10:00,1\n03/04/2026 10:01,2\n", options: Options{Every: time.Hour}, fails: "--date-order"},
	{name: "a zone without times", content: "a,b\n1,2\n4,3\n", options: Options{TimeZone: "UTC"}, want: "a b: 1 2 | 4 3", notice: "no effect"},
	{name: "a path without JSON", content: "a,b\n1,2\n4,3\n", options: Options{Readings: "x"}, want: "a b: 1 2 | 4 3", notice: "--readings has no effect"},
}

func TestOddLinesDoNotUnsettleTheRules(t *testing.T) {
	const calendar = "Year,Month,Day,a\n2026,7,20,1\n2026,7,21,-9999\n2026,7,22,3\n"
	run(t, []scenario{
		{name: "a total", content: calendar + "Total,21,63,-9995\n", want: "a: 1 | NaN | 3", notice: "-9999"},
		{name: "a faulty day", content: calendar + "2026,7,63,4\n", want: "Day a: 20 1 | 21 NaN | 22 3 | 63 4", notice: `"Day": may be part of a date`},
		{name: "a preamble of settings", content: "Sample rate=100\na,b\n1,2\n4,3\n", want: "a b: 1 2 | 4 3", notice: "Sample rate"},
		{name: "a code page", content: readings("time,tag,value", "00,\xe9,1", "00,b,2", "01,\xe9,3", "01,b,4"), want: "é b: 1 2 | 3 4", notice: "--encoding"},
	})
}

func TestAColumnOfCodesIsEmptyAndNoMore(t *testing.T) {
	if got := read(t, "a,b\n1,-9999\n3,-9999\n", Options{}); got.String() != "a: 1 | 3" || strings.TrimSpace(got.notices) != `f: left out "b" (no values)` {
		t.Errorf("got %s with %q", got, got.notices)
	}
}

func TestLongTables(t *testing.T) { run(t, longTables) }

func TestANameThatComesOnceMakesNoColumn(t *testing.T) {
	entries := []string{"00,$RT_OFF$,0"}
	for i := range 30 {
		entries = append(entries, fmt.Sprintf("%02d,a,%d", i, i%7))
	}
	content := readings("time,tag,value", entries...)
	if got := read(t, content, Options{}); !strings.HasPrefix(got.String(), "a: 0 | 1 | 2") || !strings.Contains(got.notices, `"$RT_OFF$" (a single reading`) {
		t.Errorf("got %.40s with %q", got, got.notices)
	}
	if got := read(t, content, Options{Columns: []string{"a", "$RT_OFF$"}}); !strings.HasPrefix(got.String(), "a $RT_OFF$: 0 0 | 1 NaN") {
		t.Errorf("got %.40s", got)
	}
}

func TestALongTableWithMoreNamesThanTheSurveySees(t *testing.T) {
	const width = 30_000
	var entries []string
	for i := range 3 * width {
		entries = append(entries, fmt.Sprintf("%02d,g%d,%d", i/width, i%width, i%7))
	}
	if got := read(t, readings("time,name,value", entries...), Options{}); got.err != nil || len(got.values) != 3*width || !strings.HasPrefix(got.String(), "g0 g1 g2 ") {
		t.Errorf("got %.40s (%v)", got, got.err)
	}
}

func TestALongTableInAnyOrderNeedsLittleMemory(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var lines []string
	var want []float64
	for i := range 2000 {
		for _, tag := range []string{"a", "b", "c"} {
			want = append(want, random.NormFloat64())
			lines = append(lines, fmt.Sprintf("%d,%s,%v\n", 1797725400+i, tag, want[len(want)-1]))
		}
	}
	rest := lines[3:] // the first give the order of the columns
	random.Shuffle(len(rest), func(i, j int) { rest[i], rest[j] = rest[j], rest[i] })
	got := read(t, "time,tag,value\n"+strings.Join(lines, ""), Options{sortMemory: 4 << 10})
	if got.err != nil || !slices.Equal(got.values, want) {
		t.Fatalf("%.200s (%v)", got, got.err)
	}
}

func TestALivePipeGivesRowsAsTheyAreCompletedAndTellsOfLateReadings(t *testing.T) {
	in, out := io.Pipe()
	send := func(text string) { go func() { _, _ = io.WriteString(out, text) }() }
	send(readings("time,tag,value", "00,a,1", "00,b,2", "01,a,3", "01,b,4", "02,a,5", "02,b,6", "03,a,7"))
	var notices strings.Builder
	r, err := NewReader(t.Context(), "f", in, Options{patience: 50 * time.Millisecond, Notice: func(text string) { notices.WriteString(text) }})
	testkit.Check(t, err)
	defer r.Close()
	var values []float64
	await := func(n int) {
		for len(values) < n {
			b, err := r.Next()
			testkit.Check(t, err)
			values = append(values, b.Values...)
		}
	}
	await(6)
	send("2026-12-20 10:00:01,a,9\n2026-12-20 10:00:03,b,8\n")
	await(8)
	out.Close()
	for err == nil {
		_, err = r.Next()
	}
	if fmt.Sprint(values) != "[1 2 3 4 5 6 7 8]" || !strings.Contains(notices.String(), "after their row was finished") {
		t.Errorf("got %v, and the notices %q", values, notices.String())
	}
}

func TestEachRowKeepsItsTime(t *testing.T) {
	for _, c := range []struct {
		content string
		options Options
	}{
		{content: "time,a\n2026-12-20T14:10:00Z,1\n"},
		{content: "a,last_seen\n1,1797775800000\n"},
		{content: "Date;Time;a\n20.12.2026;14:10:00;1\n"},
		{content: "time;a\n12/20/2026,\u00a02:10:00\u202fPM;1\n"},
		{content: "Year,Month,Day,Hour,Minute,a\n2026,12,20,14,10,1\n"},
		{content: "\"Date Time, GMT+01:00\",a\n12/20/26 03:10:00 PM,1\n"},
		{content: "exported,taken,a\n2027-01-01,2026-12-20 15:10,1\n", options: Options{TimeColumn: "taken", TimeZone: "Europe/Berlin"}},
		{content: `{"meta":{"ts":1797775800},"a":1}`},
	} {
		r, err := NewReader(t.Context(), "f", asFile(c.content), c.options)
		testkit.Check(t, err)
		b, err := r.Next()
		if want := time.Date(2026, 12, 20, 14, 10, 0, 0, time.UTC); err != nil || !slices.Equal(b.Times, []int64{want.UnixNano()}) || !slices.Equal(r.Columns(), []string{"a"}) {
			t.Errorf("%q gives the times %v and the columns %q (%v)", c.content, b.Times, r.Columns(), err)
		}
		r.Close()
	}
}

func FuzzLongTable(f *testing.F) {
	for i, s := range longTables {
		f.Add(s.content, uint8(i))
	}
	f.Fuzz(func(t *testing.T, content string, flags uint8) {
		o := Options{Every: []time.Duration{0, 0, 1, time.Minute}[flags&3], Tolerant: flags&4 != 0}
		if flags&8 != 0 {
			o.NameColumns = []string{"2"}
		}
		if flags&16 != 0 {
			o.SiteColumn = "3"
		}
		held := checkAny(t, content, o)
		o.sortMemory = 128
		if spilled := checkAny(t, content, o); spilled.String() != held.String() {
			t.Fatalf("in memory %v\non disk   %v (%v)", held, spilled, spilled.err)
		}
	})
}
