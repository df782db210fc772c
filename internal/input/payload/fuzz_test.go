package payload

import (
	"slices"
	"strings"
	"testing"

	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

var (
	someRules = []Rules{
		{}, {Readings: "data", TimeColumn: anyKey}, {Readings: "{site}.values"}, {Readings: "*.*", SiteColumn: "bn"}, {NameColumns: []string{"n", "cpu"}},
		{NameColumns: []string{"name"}, ValueColumn: "value", TimeColumn: "t"}, {Keep: []string{"a", "time", "m.a"}},
		{Choice: field.Choice{Columns: []string{"*a*"}, Exclude: []string{"metrics"}}},
	}
	someOrigins = []Origin{{}, topic, subject, {Site: "s", Column: "c", Precision: 1000}}
)

// checkAny reads any message, which must give sound rows or a printable error, and the same twice.
func checkAny(t *testing.T, message string, flags uint8) {
	r, origin := NewReader(someRules[flags&7]), someOrigins[flags>>3&3]
	blocks, err := r.Read([]byte(message), origin)
	for _, text := range r.Notices {
		if names.Printable(text) != text {
			t.Fatalf("the notice %q is not fit for a terminal", text)
		}
	}
	if err != nil && names.Printable(err.Error()) != err.Error() {
		t.Fatalf("the error %q is not fit for a terminal", err)
	}
	for _, b := range blocks {
		if b.Width == 0 || len(b.Values)%b.Width != 0 || b.Times != nil && len(b.Times) != b.Rows() ||
			b.Columns != nil && len(slices.Compact(slices.Sorted(slices.Values(b.Columns)))) != b.Width {
			t.Fatalf("an unsound block: %+v", b)
		}
		for _, name := range append(slices.Clone(b.Columns), b.Site) {
			if err := names.Check(name); err != nil {
				t.Fatal(err)
			}
		}
	}
	first := show(blocks)
	// A unit is the one thing that a reader learns.
	if again, _ := r.Read([]byte(message), origin); show(again) != first && !strings.Contains(message, `"`) {
		t.Fatalf("first %s\nthen  %s", first, show(again))
	}
}

func FuzzJSONMessage(f *testing.F) {
	for i, s := range shapes {
		f.Add(s.text(f), uint8(8+i))
	}
	f.Fuzz(checkAny)
}

func FuzzLineProtocol(f *testing.F) {
	for i, s := range lines {
		f.Add(s.text(f), uint8(8+i))
	}
	f.Fuzz(func(t *testing.T, text string, flags uint8) { checkAny(t, "m,site=s a=1\n"+text, flags) })
}
