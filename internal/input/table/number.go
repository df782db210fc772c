package table

import (
	"bytes"
	"math"
	"net/netip"
	"slices"
	"strings"
	"unicode/utf8"
)

// number is a cell read without knowing the file's decimal mark.
type number struct {
	value float64
	// mark is the decimal mark that the spelling implies, or 0.
	mark byte
	// doubtful is set for the likes of 1,234. Its value takes mark as decimal.
	doubtful bool
	// unit is the unit or currency written beside it.
	unit string
}

// asThousands is the other reading of a doubtful number.
func (n number) asThousands() float64 { return math.Round(n.value * 1000) }

// units maps what may stand beside a number, in lower case, to itself.
var units = func() map[string]string {
	set := map[string]string{}
	for _, unit := range strings.Fields(`% ‰ $ € £ ¥ usd eur gbp ° °c °f ℃ ℉ c f k deg degc degf rad
		m km cm mm µm μm um nm in ft mi g kg mg t lb s sec ms µs us ns min h hr l ml m3 m³ m2 m²
		hz khz mhz rpm v mv kv a ma w kw mw wh kwh mwh va kva j kj n kn ohm db dbm lux lx
		pa hpa kpa mpa bar mbar psi mmhg ppm ppb %rh pct kb mb gb m/s m/s2 m/s² km/h mph
		l/s l/min l/h m3/h m³/h kg/h kg/s t/h mg/l mg/m3 mg/m³ ug/m3 µg/m3 µg/m³ w/m2 w/m²`) {
		set[unit] = unit
	}
	return set
}()

// lower appends the ASCII lower case of text to dst.
func lower(dst, text []byte) []byte {
	for _, c := range text {
		if 'A' <= c && c <= 'Z' {
			c += 'a' - 'A'
		}
		dst = append(dst, c)
	}
	return dst
}

func unitOf(text []byte) string {
	var room [16]byte
	if len(text) > len(room) {
		return ""
	}
	return units[string(lower(room[:0], text))]
}

// readNumber reads a cell in any of the ways that people and spreadsheets write
// a number: digits in groups, either decimal mark, a minus that is typographic,
// trailing or a pair of brackets, a unit or currency.
func readNumber(cell []byte) (n number, ok bool) {
	if len(cell) == 0 || cell[0]|0x20-'a' < 26 {
		return n, false
	}
	if n, ok = readPlain(cell); ok {
		return n, true
	}
	var plainRoom, digitRoom [64]byte
	cell, signs, negative := cutSign(bytes.Trim(plainDigits(plainRoom[:0], cell), `'="`))
	for _, currency := range []string{"$", "€", "£", "¥"} {
		if hasPrefix(cell, currency) {
			rest, more, minus := cutSign(bytes.TrimLeft(cell[len(currency):], " "))
			cell, signs, negative, n.unit = rest, signs+more, negative || minus, currency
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
	if digits[split]|0x20 == 'd' && n.mark != 0 {
		digits[split] = 'e' // Fortran's double precision
	}
	value, end := scanFloat(digits, 0, '.')
	if end < split || end == 0 {
		return n, false
	}
	if unit := bytes.TrimLeft(tail[end-split:], " "); len(unit) > 0 {
		// A letter joined to a whole number, as in 12A, makes a label.
		joined := len(unit) == 1 && unit[0] >= 'A' && n.mark == 0 && len(cell) == len(body)+1
		if n.unit = unitOf(unit); n.unit == "" || joined {
			return n, false
		}
	}
	if n.value = value; negative {
		n.value = -value
	}
	n.doubtful = n.doubtful && end == split
	return n, true
}

// readPlain is the short cut for a number as a program writes it.
func readPlain(cell []byte) (n number, ok bool) {
	var room [32]byte
	if len(cell) >= len(room) {
		return n, false
	}
	value, end := scanFloat(append(append(room[:0], cell...), '\n'), 0, '.')
	if end < len(cell) {
		return n, false
	}
	if whole, fraction, found := bytes.Cut(bytes.TrimPrefix(cell, []byte{'-'}), []byte{'.'}); found {
		n.mark, n.doubtful = '.', len(fraction) == 3 && allDigits(fraction) && startsGroups(whole)
	}
	n.value = value
	return n, true
}

// plainDigits rewrites typographic and full-width characters as ASCII.
func plainDigits(dst, cell []byte) []byte {
	for valid := utf8.Valid(cell); len(cell) > 0; {
		r, size := utf8.DecodeRune(cell)
		if !valid {
			r, size = legacyRune(cell[0]), 1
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
func (n *number) ungroup(dst, body []byte) ([]byte, bool) {
	whole, fraction := body, []byte(nil)
	if i := bytes.LastIndexAny(body, ".,"); i >= 0 {
		if n.mark = body[i]; bytes.IndexByte(body, n.mark) == i {
			whole, fraction = body[:i], body[i+1:]
		} else if n.mark = otherMark(n.mark); isAddress(body) {
			return nil, false
		}
	}
	i := bytes.IndexAny(whole, ".,' ")
	n.doubtful = i < 0 && len(fraction) == 3 && startsGroups(whole)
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
	if !allDigits(dst) || !allDigits(fraction) {
		return nil, false
	}
	return append(append(dst, '.'), fraction...), true
}

func startsGroups(digits []byte) bool {
	return len(digits) >= 1 && len(digits) <= 3 && digits[0] != '0'
}

func allDigits(text []byte) bool {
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
