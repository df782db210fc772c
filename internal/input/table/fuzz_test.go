package table

import (
	"bytes"
	"encoding/json"
	"math"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/eigenfleet/eigenfleet/internal/names"
)

// checkAny reads any content, which must give an error or a sound table.
func checkAny(t *testing.T, content string, o Options) outcome {
	got := readFrom(t, asFile(content), o)
	for line := range strings.Lines(got.notices) {
		if line = strings.TrimSuffix(line, "\n"); names.Printable(line) != line {
			t.Fatalf("the notice %q is not fit for a terminal", line)
		}
	}
	if got.err != nil && names.Printable(got.err.Error()) != got.err.Error() {
		t.Fatalf("the error %q is not fit for a terminal", got.err)
	}
	p := len(got.columns)
	switch {
	case p == 0 && got.err == nil, p > 0 && len(got.values)%p != 0, o.SiteColumn != "" && len(got.sites)*p != len(got.values):
		t.Fatalf("%d values and %d sites in %d columns", len(got.values), len(got.sites), p)
	case slices.ContainsFunc(got.values, func(v float64) bool { return math.IsInf(v, 0) }):
		t.Fatal("an infinite value")
	case len(slices.Compact(slices.Sorted(slices.Values(got.columns)))) != p:
		t.Fatalf("repeated names in %q", got.columns)
	}
	for _, name := range slices.Concat(got.columns, got.sites) {
		if err := names.Check(name); err != nil {
			t.Fatal(err)
		}
	}
	return got
}

func FuzzTable(f *testing.F) {
	for i, s := range slices.Concat(savedForms, doubts, jsonForms) {
		f.Add(s.content, uint8(i))
	}
	f.Fuzz(func(t *testing.T, content string, flags uint8) {
		o := Options{Header: Header(flags % 3), Tolerant: flags&4 != 0, Decimal: []string{"", "", ".", ","}[flags>>3&3]}
		if flags&32 != 0 {
			o.SiteColumn = "1"
		}
		file := checkAny(t, content, o)
		if len(content) > 300 || file.err != nil {
			return
		}
		if piped := readFrom(t, iotest.OneByteReader(strings.NewReader(content)), o); piped.String() != file.String() {
			t.Fatalf("a file gives %v\na pipe gives %v (%v)", file, piped, piped.err)
		}
	})
}

// FuzzJSON holds the scanner to encoding/json on objects of numbers.
func FuzzJSON(f *testing.F) {
	f.Add(`{"a":1.234,"b\u00e9":-2e3}`)
	for _, s := range jsonForms {
		f.Add(s.content)
	}
	f.Fuzz(func(t *testing.T, content string) {
		got := checkAny(t, content, Options{Format: "json"})
		var want map[string]*float64
		if json.Unmarshal([]byte(content), &want) != nil || got.err != nil || len(want) != len(got.columns) {
			return
		}
		for j, name := range got.columns {
			if value := want[name]; value != nil && *value != got.values[j] {
				t.Fatalf("%s is %v, want %v", name, got.values[j], *value)
			}
		}
	})
}

func FuzzSheet(f *testing.F) {
	f.Add(bareRows)
	f.Add(`<row r="2"><c r="XFD2" t="s" s="1"><v>0</v></c><c t="b"><v>1</v></c></row>`)
	f.Fuzz(func(t *testing.T, rows string) { checkAny(t, workbookAround(t, rows), Options{}) })
}

func FuzzPacked(f *testing.F) {
	f.Add(workbookAround(f, bareRows))
	f.Add(workbookOf(f, [][]any{{"S"}, {"a"}, {1}}))
	f.Add(gzipped(f, cleanFile))
	f.Add(zstdPacked(f, cleanFile))
	f.Fuzz(func(t *testing.T, content string) { checkAny(t, content, Options{}) })
}

// FuzzCutting checks that a cut made with part of the text in hand falls
// between the records of the whole.
func FuzzCutting(f *testing.F) {
	f.Add([]byte("a,\"b\n\"\"c\",d\n\"e\" f,\"g\n"), uint8(7), false)
	f.Fuzz(func(t *testing.T, text []byte, have uint8, spaced bool) {
		d := dialect(',')
		if spaced {
			d = whitespace
		}
		text = append(bytes.Clone(text), '\n')
		cut, i := d.wholeRecords(text[:min(int(have), len(text))]), 0
		for i < cut {
			_, i = d.split(nil, text, i, 0)
		}
		if i != cut {
			t.Fatalf("cut at %d within a record that ends at %d", cut, i)
		}
	})
}
