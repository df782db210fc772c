package terminal

import (
	"strings"
	"testing"
)

func TestLinesBreakOnlyAtSpaces(t *testing.T) {
	const width = 20
	for line, want := range map[string]string{
		"exactly twenty wide.":               "exactly twenty wide.",
		"say which --date-order it has":      "say which|  --date-order it|  has",
		"  -h   help for this command":       "  -h   help for this|       command",
		"東京第一 ポンプ場 北側 is high":               "東京第一 ポンプ場|  北側 is high",
		"\x1b[1mexactly\x1b[0m twenty wide.": "\x1b[1mexactly\x1b[0m twenty wide.",
		"at http://example.org/a/long/way b": "at|http://example.org/a/long/way|  b",
		"now see 'eigenfleet sites' too":     "now see|  'eigenfleet sites'|  too",
		"loadings: a b +0.50 flow":           "loadings: a b|  +0.50 flow",
	} {
		if got := strings.Join(Wrap(line, width, hangingIndent(line, width)), "|"); got != want {
			t.Errorf("%q gives %q, want %q", line, got, want)
		}
	}
}
