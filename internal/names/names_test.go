package names_test

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

var tokens = map[string]string{
	"plant-7_b":    "plant-7_b",
	"São Paulo":    "São%20Paulo",
	"Sa\u0303o":    "Sa\u0303o",
	"北京":           "北京",
	"दिल्ली":       "दिल्ली",
	"a.b":          "a%2Eb",
	"a%2Eb":        "a%252Eb",
	"*":            "%2A",
	">":            "%3E",
	"a/b+#":        "a%2Fb%2B%23",
	"x\r\nPUB y 0": "x%0D%0APUB%20y%200",
	"a\u00A0b":     "a%C2%A0b",
	"a\u3164":      "a%E3%85%A4",
}

func TestTokenIsReadableAndReversible(t *testing.T) {
	for site, want := range tokens {
		if got, err := names.Token(site); got != want || err != nil {
			t.Errorf("Token(%q) = %q, %v; want %q", site, got, err, want)
		}
		if got := names.Site(want); got != site {
			t.Errorf("Site(%q) = %q, want %q", want, got, site)
		}
	}
}

func TestTokenRefusesImpossibleNames(t *testing.T) {
	longest := strings.Repeat("x", limits.NameBytes)
	for site, ok := range map[string]bool{"": false, "\xff": false, longest + "x": false, longest: true} {
		if _, err := names.Token(site); (err == nil) != ok {
			t.Errorf("Token(%q): %v", site, err)
		}
	}
}

func TestBadEscapingStandsForItself(t *testing.T) {
	for _, token := range []string{"100%", "%zz", "%FF", "a+b"} {
		if got := names.Site(token); got != token {
			t.Errorf("Site(%q) = %q", token, got)
		}
	}
}

func TestTextStaysText(t *testing.T) {
	for _, c := range []struct {
		f        func(string) string
		in, want string
	}{
		{names.Printable, `Zürich "1" \ 北京`, `Zürich "1" \ 北京`},
		{names.Printable, "a\x1b[2Jb\r\n", `a\x1b[2Jb\r\n`},
		{names.Printable, "\u202Eevil\u2028\u009b\xff", `\u202eevil\u2028\u009b\xff`},
		{names.Cell, "temp-1", "temp-1"},
		{names.Cell, "", ""},
		{names.Cell, "=1+1", "'=1+1"},
		{names.Cell, " @SUM(A1)", "' @SUM(A1)"},
		{names.Cell, "-x", "'-x"},
		{names.Cell, "\t=1", `\t=1`},
		{names.Quote, strings.Repeat("é", 49), `"` + strings.Repeat("é", 48) + `"...`},
	} {
		if got := c.f(c.in); got != c.want {
			t.Errorf("%q became %q, want %q", c.in, got, c.want)
		}
	}
}

func TestIsMissing(t *testing.T) {
	for _, cell := range []string{"", "  ", "NA", "n/a", " NaN ", "NULL", "None", "#N/A", "#DIV/0!", "-", "—", "?", `\N`, "<NA>"} {
		if !names.IsMissing(cell) {
			t.Errorf("%q is not missing", cell)
		}
	}
	for _, cell := range []string{"0", "-1", "-999", "inf", "north", "nana", "not available"} {
		if names.IsMissing(cell) {
			t.Errorf("%q is missing", cell)
		}
	}
}

func TestMatchPrefersTheCloserName(t *testing.T) {
	for _, c := range []struct {
		want, have []string
		index      []int
	}{
		{[]string{"a", "b", "c"}, []string{"c", "a", "b"}, []int{1, 2, 0}},
		{[]string{"Flow Rate", "Straße", "é"}, []string{"E\u0301", "\uFEFFflowrate ", "STRASSE"}, []int{1, 2, 0}},
		{[]string{"T", "t"}, []string{"t", "T"}, []int{1, 0}},
		{[]string{"T", "t"}, []string{" t", " T"}, []int{1, 0}},
	} {
		if index, err := names.Match(c.want, c.have); err != nil || !slices.Equal(index, c.index) {
			t.Errorf("Match(%q, %q) = %v, %v", c.want, c.have, index, err)
		}
	}
}

func TestMatchNamesWhatIsLeftOver(t *testing.T) {
	index, err := names.Match([]string{"a", "b"}, strings.Fields("A a 1 2 3 4 5 6 7 8 9"))
	mismatch, ok := errors.AsType[*names.MismatchError](err)
	if !ok || !slices.Equal(index, []int{1, -1}) || len(mismatch.Extra) != 10 {
		t.Fatalf("got %v, %v", index, err)
	}
	if want := `columns differ: missing "b"; extra "A", "1", "2", "3", "4", "5", "6", "7" and 2 more`; err.Error() != want {
		t.Errorf("got %q, want %q", err, want)
	}
}

func FuzzNames(f *testing.F) {
	for site, token := range tokens {
		f.Add(site)
		f.Add(token)
	}
	f.Fuzz(func(t *testing.T, s string) {
		if token, err := names.Token(s); err == nil {
			if names.Site(token) != s || strings.ContainsAny(token, ".*>/+#") || strings.ContainsFunc(token, unicode.IsSpace) {
				t.Errorf("Token(%q) = %q", s, token)
			}
		}
		for _, text := range []string{names.Printable(s), names.Cell(s), names.Quote(s)} {
			if !utf8.ValidString(text) || strings.ContainsFunc(text, unicode.IsControl) {
				t.Errorf("%q became %q", s, text)
			}
		}
		if names.Key(" "+s) != names.Key(s) || names.IsMissing(" "+s) != names.IsMissing(s) {
			t.Errorf("a space changes the meaning of %q", s)
		}
	})
}
