package field

import (
	"bytes"
	"math"
	"net/netip"
	"slices"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

// A Number is a cell read without knowing the decimal mark.
type Number struct {
	Value float64
	// Mark is the decimal mark that the spelling implies, or 0.
	Mark byte
	// Doubtful is set for the likes of 1,234. Value then takes Mark as decimal.
	Doubtful bool
	// Unit is the unit or currency written beside it.
	Unit string
}

// AsThousands is the other reading of a doubtful number.
func (n Number) AsThousands() float64 { return math.Round(n.Value * 1000) }

// ReadNumber reads a cell in any of the ways that people and spreadsheets write
// a number: digits in groups, either decimal mark, a minus that is typographic,
// trailing or a pair of brackets, a unit or currency.
func ReadNumber(cell []byte) (n Number, ok bool) {
	if len(cell) == 0 || cell[0]|0x20-'a' < 26 {
		return n, false
	}
	if n, ok = readPlain(cell); ok {
		return n, true
	}
	var plainRoom, digitRoom [64]byte
	cell, signs, negative := cutSign(bytes.Trim(plainDigits(plainRoom[:0], cell), `'="`))
	for _, currency := range []string{"$", "€", "£", "¥"} {
		if bytes.HasPrefix(cell, []byte(currency)) {
			rest, more, minus := cutSign(bytes.TrimLeft(cell[len(currency):], " "))
			cell, signs, negative, n.Unit = rest, signs+more, negative || minus, currency
		}
	}
	tail := bytes.TrimLeft(cell, "0123456789.,' ")
	body := bytes.TrimRight(cell[:len(cell)-len(tail)], " ")
	digits, ok := n.ungroup(digitRoom[:0], body)
	if !ok || signs > 1 {
		return n, false
	}
	split := len(digits)
	digits = append(append(digits, tail...), '\n')
	if digits[split]|0x20 == 'd' && n.Mark != 0 {
		digits[split] = 'e' // Fortran's double precision
	}
	value, end := ScanFloat(digits, 0, '.')
	if end < split || end == 0 {
		return n, false
	}
	if unit := bytes.TrimLeft(tail[end-split:], " "); len(unit) > 0 {
		// A letter joined to a whole number, as in 12A, makes a label.
		joined := len(unit) == 1 && unit[0] >= 'A' && n.Mark == 0 && len(cell) == len(body)+1
		if n.Unit = unitAfterNumber(unit); n.Unit == "" || joined {
			return n, false
		}
	}
	if n.Value = value; negative {
		n.Value = -value
	}
	n.Doubtful = n.Doubtful && end == split
	return n, true
}

// readPlain is the short cut for a number as a program writes it.
func readPlain(cell []byte) (n Number, ok bool) {
	var room [32]byte
	if len(cell) >= len(room) {
		return n, false
	}
	value, end := ScanFloat(append(append(room[:0], cell...), '\n'), 0, '.')
	if end < len(cell) {
		return n, false
	}
	if whole, fraction, found := bytes.Cut(bytes.TrimPrefix(cell, []byte{'-'}), []byte{'.'}); found {
		n.Mark, n.Doubtful = '.', len(fraction) == 3 && AllDigits(fraction) && startsGroups(whole)
	}
	n.Value = value
	return n, true
}

// plainDigits rewrites typographic and full-width characters as ASCII.
func plainDigits(dst, cell []byte) []byte {
	for valid := utf8.Valid(cell); len(cell) > 0; {
		r, size := utf8.DecodeRune(cell)
		if !valid {
			r, size = charmap.Windows1252.DecodeByte(cell[0]), 1
		}
		switch {
		case r == '−' || r == '–':
			r = '-'
		case r == '\u00a0' || r == '\u202f' || r == '\u2009':
			r = ' '
		case r == '’':
			r = '\''
		case r >= '！' && r <= '～':
			r -= '！' - '!'
		}
		dst, cell = utf8.AppendRune(dst, r), cell[size:]
	}
	return dst
}

func cutSign(cell []byte) (rest []byte, signs int, negative bool) {
	last := len(cell) - 1
	switch {
	case last < 1:
	case cell[0] == '(' && cell[last] == ')':
		return cell[1:last], 1, true
	case cell[0] == '-' || cell[0] == '+':
		return cell[1:], 1, cell[0] == '-'
	case cell[last] == '-':
		return cell[:last], 1, true
	}
	return cell, 0, false
}

func otherMark(mark byte) byte { return '.' + ',' - mark }

// ungroup appends body to dst without its thousands separators and with a
// decimal point, and sets the mark.
func (n *Number) ungroup(dst, body []byte) ([]byte, bool) {
	whole, fraction := body, []byte(nil)
	if i := bytes.LastIndexAny(body, ".,"); i >= 0 {
		if n.Mark = body[i]; bytes.IndexByte(body, n.Mark) == i {
			whole, fraction = body[:i], body[i+1:]
		} else if n.Mark = otherMark(n.Mark); isAddress(body) {
			return nil, false
		}
	}
	i := bytes.IndexAny(whole, ".,' ")
	n.Doubtful = i < 0 && len(fraction) == 3 && startsGroups(whole)
	if i < 0 {
		dst = append(dst, whole...)
	} else {
		if !startsGroups(whole[:i]) {
			return nil, false
		}
		dst = append(dst, whole[:i]...)
		for separator, rest := whole[i], whole[i:]; len(rest) > 0; {
			size := 3
			if separator == ',' && len(rest) > 4 && rest[3] == ',' {
				size = 2 // lakhs and crores
			}
			if len(rest) <= size || rest[0] != separator {
				return nil, false
			}
			dst, rest = append(dst, rest[1:1+size]...), rest[1+size:]
		}
	}
	if !AllDigits(dst) || !AllDigits(fraction) {
		return nil, false
	}
	return append(append(dst, '.'), fraction...), true
}

func startsGroups(digits []byte) bool {
	return len(digits) >= 1 && len(digits) <= 3 && digits[0] != '0'
}

// AllDigits reports whether text holds nothing but ASCII digits.
func AllDigits(text []byte) bool {
	return !slices.ContainsFunc(text, func(c byte) bool { return c-'0' >= 10 })
}

// isAddress keeps 192.168.100.101 from being 192 billion.
func isAddress(body []byte) bool {
	if bytes.Count(body, []byte{'.'}) != 3 {
		return false
	}
	_, err := netip.ParseAddr(string(body))
	return err == nil
}
