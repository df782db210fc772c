package table

import (
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const (
	cleanFile = "a,b\n1.5,-2\n1234.25,4\n"
	clean     = "a b: 1.5 -2 | 1234.25 4"
	floats    = "0.51,1.22,0.73\n0.14,1.95,0.26\n0.87,1.38,0.49\n0.61,1.72,0.33\n0.24,1.15,0.96\n"
	floatRows = "0.51 1.22 0.73 | 0.14 1.95 0.26 | 0.87 1.38 0.49 | 0.61 1.72 0.33 | 0.24 1.15 0.96"
)

func encode(e encoding.Encoding, text string) string {
	encoded, err := e.NewEncoder().String(text)
	if err != nil {
		panic(err)
	}
	return encoded
}

var savedForms = []scenario{
	{name: "clean", content: cleanFile, want: clean},
	{name: "no final newline", content: strings.TrimSpace(cleanFile), want: clean},
	{name: "byte-order mark", content: utf8Mark + cleanFile, want: clean},
	{name: "UTF-16", content: encode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), cleanFile), want: clean},
	{name: "UTF-16 big-endian unmarked", content: encode(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), cleanFile), want: clean},
	{name: "UTF-32", content: encode(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), cleanFile), want: clean},
	{name: "Windows-1252", content: "\xb0C,b\n1\xa0000,2\n", want: "°C b: 1000 2", notice: "--encoding"},
	{name: "named code page", content: encode(charmap.Windows1251, "ток,b\n1,2\n"), options: Options{Encoding: "windows-1251"}, want: "ток b: 1 2"},
	{name: "CRLF", content: strings.ReplaceAll(cleanFile, "\n", "\r\n"), want: clean},
	{name: "CR", content: strings.ReplaceAll(cleanFile, "\n", "\r"), want: clean},
	{name: "DOS end mark", content: cleanFile + "\x1a", want: clean},
	{name: "tabs", content: strings.ReplaceAll(cleanFile, ",", "\t"), want: clean},
	{name: "bars", content: strings.ReplaceAll(cleanFile, ",", " | "), want: clean},
	{name: "aligned", content: "   a    b\n 1.5   -2  \n1234.25\t 4\n", want: clean},
	{name: "stated delimiter", content: "a:b\n1.5:-2\n1234.25:4\n", options: Options{Delimiter: ":"}, want: clean},
	{name: "Excel's hint", content: "sep=;\na;b\n1,5;-2\n1234,25;4\n", want: clean},
	{name: "decimal commas", content: "a;b\n1,5;-2\n1.234,25;4\n", want: clean},
	{name: "decimal commas and spaces", content: "a b\n1,5 -2\n1234,25 4\n", want: clean},
	{name: "quoted decimal commas", content: "a,b\n\"1,5\",-2\n\"1234,25\",4\n", want: clean},
	{name: "thousands", content: "\"a\",\"b\"\n\"1.5\",\"-2\"\n\"1,234.25\",\"4\"\n", want: clean},
	{name: "blank lines", content: "\n\na,b\n\n1.5,-2\n  \n,\n1234.25,4\n\n", want: clean},
	{name: "trailing separators", content: "a,b,\n1.5,-2,\n1234.25,4,,\n", want: clean},
	{name: "trailing separators on rows alone", content: "a,b\n1.5,-2,\n1234.25,4,\n", want: clean},
	{name: "spaces in cells", content: " a , b \n 1.5 , -2\n\" 1234.25 \" , +4\n", want: clean},
	{name: "title", content: "Plant 7, line 2, export\n\n" + cleanFile, want: clean, notice: "above line 3"},
	{name: "padded title", content: "Export,\nSerial,123\n" + cleanFile, want: clean, notice: "above line 3"},
	{name: "settings above", content: "Rate,100\nGain,2\ntime,v\n10:00,1\n10:01,2\n10:02,4\n", want: "v: 1 | 2 | 4", notice: "above line 3"},
	{name: "skipped lines", content: "9,9\n" + cleanFile, options: Options{SkipLines: 1}, want: clean},
	{name: "comments", content: "# made today\na,b\n1.5,-2\n# a pause\n#7,7\n1234.25,4\n", want: clean, notice: "2 lines that are not rows"},
	{name: "numpy header", content: "# a b\n1.5 -2\n1234.25 4\n", want: clean},
	{name: "units", content: "a,b\nkg,m/s\n1.5,-2\n1234.25,4\n", want: clean, notice: "line 2 is taken for units"},
	{name: "units of one letter", content: "a,b\ns,V\n1.5,-2\n1234.25,4\n", want: clean, notice: "line 2 is taken for units"},
	{name: "units of a time series", content: "time,a\ns,V\n10:00,1\n", want: "a: 1", notice: "line 2 is taken for units"},
	{name: "dashes for units", content: "a,b\n-,-\n1.5,-2\n1234.25,4\n", want: clean, notice: "line 2 is taken for units"},
	{name: "groups above names", content: "Inlet,,Outlet\na,b,c\n1,2,4\n", want: "a b c: 1 2 4", notice: "above line 2"},
	{name: "groups above a time series", content: "Details,Values\ntime,a\n10:00,1\n", want: "a: 1", notice: "above line 2"},
	{name: "printed time index", content: "      a    b\n2024-01-01 10:00 1.5 -2\n2024-01-01 10:01 1234.25 4\n", want: clean, notice: "as each row's time"},
	{name: "data logger", content: "\"TOA5\",\"Hill\",\"CR1000\",\"123\",\"Std\"\n\"TIMESTAMP\",\"a\",\"b\"\n\"TS\",\"Deg C\",\"Volts\"\n\"\",\"Avg\",\"Avg\"\n\"2024-01-01 00:00:00\",1.5,-2\n\"2024-01-01 00:01:00\",1234.25,4\n", want: clean, notice: "line 4"},
	{name: "footer", content: cleanFile + "2 rows exported\n", want: clean, notice: "line 4 is not a row"},
	{name: "footer of a spaced table", content: "a b c\n1 2 3\n4 5 6\nEnd of run number 1\n", want: "a b c: 1 2 3 | 4 5 6", notice: "line 4 is not a row"},
	{name: "totals", content: "id,a,b\nx,1.5,-2\ny,1234.25,4\nTotal,1235.75,2\n", want: clean, notice: "line 4 sums up"},
	{name: "concatenated", content: "a,b\nkg,m\n1.5,-2\n" + utf8Mark + "a,b\nkg,m\n1234.25,4\n", want: clean, notice: "line 4 repeats the header"},
	{name: "concatenated in another order", content: cleanFile + "b,a\n1,2\n", fails: "line 4 is a header with other columns"},
	{name: "quoted newline", content: "a,note,b\n1.5,\"x,\n9,\"\"y\"\",9\n\",-2\n1234.25,z,4\n", want: clean, notice: `"note" (text)`},
	{name: "unclosed quote", content: "a,note,b\n1.5,\"x,-2\n1234.25,5\" pipe,4\n", want: clean, notice: `"note" (text)`},
	{name: "pandas index", content: ",a,b\n7,1.5,-2\n3,1234.25,4\n", want: clean, notice: "row index"},
	{name: "pandas index saved twice", content: "Unnamed: 0,a,b\n0,1.5,-2\n1,1234.25,4\n", want: clean, notice: "row index"},
	{name: "R row names", content: "\"a\" \"b\"\n\"1\" 1.5 -2\n\"2\" 1234.25 4\n", want: clean, notice: "row index"},
	{name: "date and time under one name", content: "when a b\n2024-01-01 10:00 1.5 -2\n2024-01-01 10:01 1234.25 4\n", want: clean, notice: "as each row's time"},
	{name: "Unix time", content: "ts,a,b\n1700000000123,1.5,-2\n1700000001123,1234.25,4\n", want: clean, notice: `using "ts" as each row's time`},
	{name: "durations stay", content: "cycle time,b\n12,1\n14,2\n", want: "cycle time b: 12 1 | 14 2"},
	{name: "addresses", content: "ip,a,b\n192.168.100.101,1.5,-2\n192.168.100.102,1234.25,4\n", want: clean, notice: `"ip"`},
	{name: "units in cells", content: "a,b\n1.5 kg,-2%\n1234.25 kg,4%\n", want: clean, notice: `without the "kg"`},
	{name: "another unit", content: "a,b\n1 kg,1\n2 kg,2\n3 V,3\n", want: "a b: 1 1 | 2 2 | NaN 3", notice: `line 4, column "a"`},
	{name: "multiples of a unit", content: "a,b\n900 W,1\n2 W,2\n1.5 kW,3\n2 MW,4\n500 mW,5\n", want: "a b: 900 1 | 2 2 | 1500 3 | 2e+06 4 | 0.5 5", notice: "several units"},
	{name: "one column", content: "a\n1.5\nERR\n2\n", want: "a: 1.5 | NaN | 2", notice: "line 3"},
	{name: "one column of decimal commas", content: "a\n1,5\n2,25\n", want: "a: 1.5 | 2.25"},
	{name: "repeated and missing names", content: "a,a,,a_2\n1,2,3,4\n", want: "a a_3 c3 a_2: 1 2 3 4", notice: "repeats the name"},
}

func TestFilesAsTheyAreSaved(t *testing.T) { run(t, savedForms) }

var doubts = []scenario{
	{name: "no header", content: "1,2,3\n4,5,6\n", want: "c1 c2 c3: 1 2 3 | 4 5 6"},
	{name: "no header, one row", content: "1.5 2", want: "c1 c2: 1.5 2"},
	{name: "no header, text column", content: "x,1,2\ny,3,4\n", want: "c2 c3: 1 2 | 3 4", notice: `"c1" (text)`},
	{name: "no header, stray word first", content: "0.5,ERR,0.7\n" + floats, want: "c1 c2 c3: 0.5 NaN 0.7 | " + floatRows, notice: `line 1, column "c2"`},
	{name: "no header, missing row first", content: "NA,NA\n1,2\n", want: "c1 c2: NaN NaN | 1 2"},
	{name: "pandas numbering", content: "0,1,2\n" + floats, want: "0 1 2: " + floatRows, notice: "--no-header"},
	{name: "pandas numbering and index", content: ",0,1\n0,5,7\n1,6,9\n", want: "0 1: 5 7 | 6 9", notice: "--no-header"},
	{name: "wavelengths", content: "400,402,404\n" + floats, want: "400 402 404: " + floatRows, notice: "--no-header"},
	{name: "tags", content: "101,205,207\n" + floats, fails: "--header or --no-header"},
	{name: "tags settled", content: "101,205,207\n" + floats, options: Options{Header: HeaderPresent}, want: "101 205 207: " + floatRows},
	{name: "tags after a time", content: "time,7,3\n10:00,1,2\n10:01,3,4\n", want: "7 3: 1 2 | 3 4", notice: "--no-header"},
	{name: "header refused", content: "0,1,2\n" + floats, options: Options{Header: HeaderAbsent}, want: "c1 c2 c3: 0 1 2 | " + floatRows},
	{name: "heights", content: "10 m,20 m,50 m\n" + floats, want: "10 m 20 m 50 m: " + floatRows, notice: "--no-header"},
	{name: "flats", content: "id,a\n1A,1\n2A,3\n", want: "a: 1 | 3", notice: `"id" (text)`},
	{name: "stray word below the header", content: "id,a\nx,offline\ny,3\n", want: "a: NaN | 3", notice: `line 2, column "a"`},
	{name: "stray word below the only name", content: "a\nERR\n3\n", want: "a: NaN | 3", notice: `line 2, column "a"`},
	{name: "sodium", content: "Na,Mg\n1,2\n", want: "Na Mg: 1 2"},

	{name: "1,234 alone", content: "a;b\n1,234;5\n", fails: `line 2, column "a": "1,234" could have a decimal mark or a thousands separator`},
	{name: "1.234 among semicolons", content: "a;b\n1.234;5\n", fails: "--decimal"},
	{name: "1.234 among commas", content: "a,b\n1.234,5\n", want: "a b: 1.234 5"},
	{name: "1,234 settled as decimal", content: "a;b\n1,234;5\n", options: Options{Decimal: ","}, want: "a b: 1.234 5"},
	{name: "1,234 settled as thousands", content: "a;b\n1,234;5\n", options: Options{Decimal: "."}, want: "a b: 1234 5"},
	{name: "1.234 settled by another column", content: "a;b\n1.234;0,5\n", want: "a b: 1234 0.5", notice: "read as thousands"},
	{name: "columns with different marks", content: "a;b\n1,234;1.234\n0,5;0.5\n", want: "a b: 1.234 1.234 | 0.5 0.5"},
	{name: "one cell with the other mark", content: "a;b\n1.5;1\n2.5;1\n3,5;1\n", want: "a b: 1.5 1 | 2.5 1 | 3.5 1", notice: "line 4"},
	{name: "unquoted decimal commas", content: "a,b\n1,5,2,5\n3,5,4,5\n", fails: "line 1 has 2 names but the rows below have 4 fields"},

	{name: "missing", content: "a,b\nNA,1\n,2\n#N/A,null\n-inf,1e999\n5,-\n", want: "a b: NaN 1 | NaN 2 | NaN NaN | NaN NaN | 5 NaN"},
	{name: "own missing", content: "a,b\n-9999.0,1\nBad,2\n3,4\n", options: Options{NA: []string{"-9999", "bad"}}, want: "a b: NaN 1 | NaN 2 | 3 4"},
	{name: "stray word", content: "a,b\n1,ERR\n2,3\n", want: "a b: 1 NaN | 2 3", notice: `f: line 2, column "b": "ERR" is not a number`},
	{name: "failed sensors first", content: "a,b,c\nERR,ERR,ERR\n2,3,4\n", want: "a b c: NaN NaN NaN | 2 3 4", notice: "line 2"},
	{name: "line numbers after a quoted newline", content: "a,n\r\n1,\"x\r\ny\"\r\n\r\n2x,z\r\n3,z\r\n", want: "a: 1 | NaN | 3", notice: `line 5, column "a"`},
	{name: "codes", content: "id,a\nA1,1\nB2,2\n33,3\nC4,4\nD5,6\n", want: "a: 1 | 2 | 3 | 4 | 6", notice: "more words than numbers"},
	{name: "empty column", content: "a,x,b\n1.5,,-2\n1234.25,NA,4\n", want: clean, notice: `"x" (no values)`},
	{name: "empty column of the fleet", content: "a,x\n1,\n", options: Options{Keep: []string{"X", "y"}}, want: "a x: 1 NaN", notice: `"x" has no numbers`},
	{name: "short row", content: "a,b\n1,2\n3\n4,5\n", want: "a b: 1 2 | 3 NaN | 4 5", notice: "line 3 has 1 of the table's 2 fields"},
	{name: "short spaced row", content: "a b c\n1 2 3\n4 6\n7 8 9\n", want: "a b c: 1 2 3 | NaN NaN NaN | 7 8 9", notice: "line 3"},
	{name: "long row", content: "a,b\n1,2\n3,4,5\n6,7\n", fails: "line 3 has more than the table's 2 fields"},
	{name: "long row tolerated", content: "a,b\n1,2\n3,4,5\n6,7\n", options: Options{Tolerant: true}, want: "a b: 1 2 | NaN NaN | 6 7", notice: "line 3"},
	{name: "empty", fails: "no rows"},
	{name: "header alone", content: "a,b\n", fails: "no rows"},
	{name: "words alone", content: "a,b\nx,y\n", fails: "no numeric columns"},
	{name: "picture", content: "\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR\x01\x02\x03\x04", fails: "not a table"},
	{name: "old workbook", content: "\xd0\xcf\x11\xe0\xa1\xb1", fails: "save it as"},
}

func TestDoubtfulAndDamagedText(t *testing.T) { run(t, doubts) }

func TestChoosingColumns(t *testing.T) {
	const content = "Site Id,a,b,t,\"c,d\"\nSão Paulo,1,2,x,3\n7.0,4,5,y,6\n"
	list := func(entries ...string) []string { return entries }
	run(t, []scenario{
		{name: "names and positions", content: content, options: Options{Columns: list("B,2")}, want: "b a: 2 1 | 5 4"},
		{name: "name with a comma", content: content, options: Options{Columns: list("c,d")}, want: "c,d: 3 | 6"},
		{name: "open range over text", content: content, options: Options{Columns: list("3-")}, want: "b c,d: 2 3 | 5 6", notice: `"t" (text)`},
		{name: "site", content: content, options: Options{SiteColumn: "siteid", Exclude: list("3-5")}, want: "a: São Paulo=1 | 7=4"},
		{name: "site composed", content: "s,a\ne\u0301,1\n\u00e9,2\n", options: Options{SiteColumn: "1"}, want: "a: é=1 | é=2"},
		{name: "site missing", content: "s,a\nx,1\n,2\n", options: Options{SiteColumn: "s"}, want: "a: x=1", notice: `line 3, column "s": no site`},
		{name: "site too long", content: "s,a\n" + strings.Repeat("x", 300) + ",1\n", options: Options{SiteColumn: "s"}, fails: `line 2, column "s"`},
		{name: "timestamp wanted", content: "ts,a\n1700000000,1\n", options: Options{Columns: list("ts")}, want: "ts: 1.7e+09"},
		{name: "text wanted", content: content, options: Options{Columns: list("t")}, fails: `column "t" holds no numbers`},
		{name: "unknown name", content: content, options: Options{Exclude: list("z")}, fails: `--exclude: no column "z"`},
		{name: "range too wide", content: content, options: Options{Columns: list("2-9")}, fails: "columns 1-5"},
	})
}

func TestSiteName(t *testing.T) {
	for path, want := range map[string]string{"-": "stdin", "d/a.b.csv": "a.b", "a.csv.GZ": "a", "a.zst": "a", ".csv": ".csv", "Köln 1": "Köln 1"} {
		if got := SiteName(path); got != want {
			t.Errorf("SiteName(%q) = %q, want %q", path, got, want)
		}
	}
}

func TestOptionsThatNoFileSatisfies(t *testing.T) {
	for flag, o := range map[string]Options{
		"--delimiter": {Delimiter: "ab"}, "--decimal": {Decimal: ";"}, "--encoding": {Encoding: "x"}, "--format": {Format: "x"}, "--skip-lines": {SkipLines: -1},
	} {
		if err := o.Validate(); err == nil || !strings.Contains(err.Error(), flag) {
			t.Errorf("%s: got %v", flag, err)
		}
	}
}
