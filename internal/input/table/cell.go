package table

import (
	"bytes"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"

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

// absent holds the user's own spellings of a missing value.
type absent struct {
	words  []string
	values []float64
}

func newAbsent(spellings []string) (a absent) {
	for _, spelling := range spellings {
		spelling = strings.TrimSpace(spelling)
		a.words = append(a.words, spelling)
		if n, ok := readNumber([]byte(spelling)); ok {
			a.values = append(a.values, n.value)
		}
	}
	return a
}

// spells reports whether a cell stands for a missing or infinite value.
func (a absent) spells(cell []byte) bool {
	var room [16]byte
	if len(cell) <= len(room) {
		switch string(lower(room[:0], bytes.TrimLeft(cell, "+-"))) {
		case "inf", "infinity", "∞", "1.#inf":
			return true
		}
		if names.IsMissing(string(cell)) {
			return true
		}
	}
	return slices.ContainsFunc(a.words, func(word string) bool { return strings.EqualFold(word, string(cell)) })
}

// blankOut replaces the numbers that stand for a missing value.
func (a absent) blankOut(row []float64) {
	for _, code := range a.values {
		for j, value := range row {
			if value == code {
				row[j] = math.NaN()
			}
		}
	}
}

func (a absent) classify(cell []byte) (class, number) {
	if len(cell) == 0 {
		return isBlank, number{}
	}
	n, ok := readNumber(cell)
	switch {
	case ok && !slices.Contains(a.values, n.value):
		return isNumber, n
	case ok || a.spells(cell):
		return isMissing, number{}
	case bytes.ContainsAny(cell, "0123456789") && (datePattern.Match(cell) || clockPattern.Match(cell)):
		return isStamp, number{}
	}
	return isWord, number{}
}

// isSummary reports whether a cell labels a row that sums up the others. In a
// column of free text, only a total is sure to.
func isSummary(cell []byte, freeText bool) bool {
	var room [16]byte
	if len(cell) < 3 || len(cell) > len(room) || cell[0] < 'A' {
		return false
	}
	switch string(bytes.TrimRight(lower(room[:0], cell), ": ")) {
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
	return label(cell)
}

// quote returns a cell as messages show it.
func quote(cell []byte) string {
	text, _ := toUTF8(cell)
	return names.Quote(text)
}
