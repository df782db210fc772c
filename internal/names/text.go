package names

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

const (
	quotedRunes = 48 // the most that Quote shows of a text
	listedNames = 8  // the most names that List shows
)

// Printable returns s fit for a terminal, a log line or a NATS header. Control
// characters, line separators, bidirectional controls and invalid bytes appear
// as Go escapes.
func Printable(s string) string {
	if utf8.ValidString(s) && !strings.ContainsFunc(s, isControl) {
		return s
	}
	var out strings.Builder
	for len(s) > 0 {
		r, size := utf8.DecodeRuneInString(s)
		if isControl(r) || r == utf8.RuneError && size == 1 {
			out.WriteString(strings.Trim(strconv.QuoteToASCII(s[:size]), `"`))
		} else {
			out.WriteString(s[:size])
		}
		s = s[size:]
	}
	return out.String()
}

func isControl(r rune) bool {
	return unicode.IsControl(r) || r >= utf8.RuneSelf && unicode.In(r, unicode.Bidi_Control, unicode.Zl, unicode.Zp)
}

// Quote returns s in quotes for an error message: escaped, and cut short if it
// is long.
func Quote(s string) string {
	runes := 0
	for i := range s {
		if runes == quotedRunes {
			return strconv.Quote(s[:i]) + "..."
		}
		runes++
	}
	return strconv.Quote(s)
}

// List quotes the first few of names for an error message, and counts the rest.
func List(names []string) string {
	shown := make([]string, min(len(names), listedNames))
	for i := range shown {
		shown[i] = Quote(names[i])
	}
	list := strings.Join(shown, ", ")
	if rest := len(names) - len(shown); rest > 0 {
		list += fmt.Sprintf(" and %d more", rest)
	}
	return list
}

// Cell returns s as a CSV cell that a spreadsheet shows as text and never runs
// as a formula. Quoting is left to the CSV writer.
func Cell(s string) string {
	s = Printable(s)
	first, _ := utf8.DecodeRuneInString(strings.TrimSpace(s))
	if strings.ContainsRune("=+-@＝＋－＠", first) {
		return "'" + s
	}
	return s
}

// IsMissing reports whether cell is blank or one of the usual spellings of a
// missing value, in any case.
func IsMissing(cell string) bool {
	const longest = len("(missing)")
	cell = strings.TrimSpace(cell)
	if len(cell) > longest {
		return false
	}
	var lower [longest]byte
	for i := range len(cell) {
		lower[i] = cell[i]
		if 'A' <= cell[i] && cell[i] <= 'Z' {
			lower[i] += 'a' - 'A'
		}
	}
	switch string(lower[:len(cell)]) {
	case "", "na", "n/a", "n.a.", "n.a", "<na>", "nan", "-nan", "+nan", "nan(ind)", "-nan(ind)",
		"null", "(null)", "<null>", "nil", "none", "undefined", "missing", "(missing)", `\n`,
		"?", ".", "..", "-", "--", "---", "–", "—",
		"#n/a", "#n/a n/a", "#na", "#nv", "#null!", "#div/0!", "#value!", "#num!", "#ref!", "#name?",
		"1.#ind", "-1.#ind", "1.#qnan", "-1.#qnan":
		return true
	}
	return false
}
