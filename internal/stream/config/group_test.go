package config

import (
	"fmt"
	"strings"
	"testing"
)

func TestAPatternFindsTheGroupInAName(t *testing.T) {
	for _, c := range []struct{ pattern, site, want string }{
		{"", "p1-07", ""},
		{"{group}-*", "p1-07", "p1"},
		{"{group}-*", "p1-07-b", "p1"},
		{"{group}-*", "-p1-07", "-p1"},
		{"{group}-*", "spare", ""},
		{"{group}-*", "Köln - 2", "Köln"},
		{"{group}-*", " -2", ""},
		{"*-{group}", "a-b-c", "c"},
		{"{group}??", "südäö", "süd"},
		{"{group}", "a\nb", "a\nb"},
		{"{group}.*", "p1x07", ""},
		{`({group})[a]\*`, `(p1)[a]\07`, "p1"},
		{"\xff{group}", "p1", ""},
	} {
		if got := (Settings{Group: c.pattern}).GroupOf(c.site); got != c.want {
			t.Errorf("%q finds %q in %q, want %q", c.pattern, got, c.site, c.want)
		}
	}
}

func TestABadGroupPatternIsRefused(t *testing.T) {
	for pattern, want := range map[string]string{"p1": "exactly once", "{group}-{group}": "exactly once", "\xff{group}": "UTF-8"} {
		if err := (Settings{Group: pattern}).Validate(); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%q: got %v, want %s", pattern, err, want)
		}
	}
}
