package table

import (
	"bytes"
	"regexp"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// class is what a cell holds.
type class uint8

const (
	isBlank class = iota
	isMissing
	isNumber
	isStamp // a date or a time of day
	isWord
	classes
)

var (
	datePattern  = regexp.MustCompile(`^\[?(\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d{1,2}[- ]\pL{3}[- ]\d{2,4}|\pL{3} \d{1,2},? \d{4}|\d{8}T\d)`)
	clockPattern = regexp.MustCompile(`^\d{1,2}:\d\d`)
	wholePattern = regexp.MustCompile(`^[1-9]\d*\.(0+|\d+[eE]\+\d+)$`)
)

// absent is the user's own spellings of a missing value.
type absent struct{ field.Absent }

func newAbsent(spellings []string) absent { return absent{field.NewAbsent(spellings)} }

func (a absent) classify(cell []byte) (class, field.Number) {
	if len(cell) == 0 {
		return isBlank, field.Number{}
	}
	if startsISODate(cell) && !a.Spells(cell) {
		return isStamp, field.Number{} // the usual case, which the patterns are slow to find
	}
	n, ok := field.ReadNumber(cell)
	switch {
	case ok && !a.Has(n.Value):
		return isNumber, n
	case ok || a.Spells(cell):
		return isMissing, field.Number{}
	case bytes.ContainsAny(cell, "0123456789") && (datePattern.Match(cell) || clockPattern.Match(cell) || field.SpellsDate(cell)):
		return isStamp, field.Number{}
	}
	return isWord, field.Number{}
}

// startsISODate reports whether a cell begins like 2024-03-01.
func startsISODate(cell []byte) bool {
	for i, want := range []byte("0000-00-00") {
		if i == len(cell) || want == '-' && cell[i] != '-' || want == '0' && cell[i]-'0' > 9 {
			return false
		}
	}
	return true
}

// isSummary reports whether a cell labels a row that sums up the others. In a
// column of free text, only a total is sure to.
func isSummary(cell []byte, freeText bool) bool {
	var room [16]byte
	if len(cell) < 3 || len(cell) > len(room) || cell[0] < 'A' {
		return false
	}
	switch string(bytes.TrimRight(field.Lower(room[:0], cell), ": ")) {
	case "total", "totals", "subtotal", "grand total", "totale", "totaal", "summe", "gesamt", "合计", "合計", "Итого":
		return true
	case "sum", "mean", "average", "avg", "median", "min", "max", "minimum", "maximum", "std", "stdev", "count", "mittelwert":
		return !freeText
	}
	return false
}

// label returns a cell as the name of a column or site.
func label(cell []byte) (name string, guessed bool) {
	name, guessed = toUTF8(cell)
	return norm.NFC.String(strings.ReplaceAll(name, `""`, `"`)), guessed
}

// siteLabel is label, except that a whole number which went through floating
// point (7.0, 7.000e+00) is the site 7.
func siteLabel(cell []byte) (name string, guessed bool) {
	if bytes.IndexByte(cell, '.') > 0 && wholePattern.Match(cell) {
		if value, err := strconv.ParseFloat(string(cell), 64); err == nil && value < 1e15 {
			return strconv.FormatFloat(value, 'f', -1, 64), false
		}
	}
	name, guessed = label(cell)
	return names.Tidy(name), guessed
}

// quote returns a cell as messages show it.
func quote(cell []byte) string {
	text, _ := toUTF8(cell)
	return names.Quote(text)
}
