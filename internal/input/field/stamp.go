package field

import (
	"bytes"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

// A stamp is a date, a time of day or both, as written.
type stamp struct {
	numbers, widths [3]int // of the date
	count           int
	month           time.Month // if it is given by name

	clocked             bool
	hour, minute, nanos int
	zoned               bool
	offset              int // seconds east of UTC
}

var (
	fillers = wordsOf("t at st nd rd th uhr h mon tue wed thu fri sat sun")
	// zoneHours lacks the abbreviations that several zones share.
	zoneHours = map[string]int{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9, "kst": 9,
		"mez": 1, "mesz": 2, "aest": 10, "aedt": 11, "est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
)

// stampScanner reads a stamp. Its text is used up from the left.
type stampScanner struct {
	stamp
	text       []byte
	afterClock bool // so that a sign starts an offset
	half       half
}

func parseStamp(text []byte) (s stamp, ok bool) {
	if quickStamp(text, &s) {
		return s, true
	}
	return scanStamp(text)
}

func scanStamp(text []byte) (stamp, bool) {
	s, ok := scanParts(text)
	return s, ok && (s.clocked && s.count == 0 && s.month == 0 || s.dated())
}

// scanParts is scanStamp for a date that may be incomplete.
func scanParts(text []byte) (stamp, bool) {
	if len(text) > 96 {
		return stamp{}, false
	}
	s := stampScanner{text: text}
	if !utf8.Valid(text) {
		s.text, _ = charmap.Windows1252.NewDecoder().Bytes(bytes.Clone(text)) // it decodes any byte
	}
	for ok := true; ok; {
		if len(s.text) == 0 || s.text[0] == '[' && s.clocked {
			return s.finish()
		}
		switch c := s.text[0]; {
		case c-'0' < 10:
			ok = s.number()
		case c|0x20-'a' < 26:
			ok = s.word()
		case (c == '+' || c == '-') && s.afterClock:
			ok = s.zone()
		case c >= utf8.RuneSelf:
			ok = s.foreign()
		default:
			ok, s.text = strings.IndexByte(" -/.,:_[]()", c) >= 0, s.text[1:]
		}
	}
	return stamp{}, false
}

// finish applies the half of the day.
func (s *stampScanner) finish() (stamp, bool) {
	ok := s.half == 0 || s.clocked && (s.hour <= 12 || s.half == afternoon)
	if s.half != 0 && s.hour <= 12 {
		s.hour = s.hour%12 + 12*int(s.half-morning)
	}
	return s.stamp, ok
}

// foreign takes a character beyond ASCII, or the word that it begins.
func (s *stampScanner) foreign() bool {
	const pair = len("上午")
	r, size := utf8.DecodeRune(s.text)
	switch half := cjkHalves[string(s.text[:min(pair, len(s.text))])]; {
	case half != 0:
		s.half, size = half, pair
	case strings.ContainsRune(yearMarks, r) && s.count == 1:
		s.widths[0] = 4 // the year is first, however short
	case strings.ContainsRune(cjkFillers+"（）\u200e\u200f", r), unicode.IsSpace(r): // browsers write a narrow space before PM
	default:
		return unicode.IsLetter(r) && s.word()
	}
	s.text = s.text[size:]
	return true
}

// SpellsDate recognises a date in words or in East Asian characters, such as "13 de marzo de 2025".
func SpellsDate(cell []byte) bool {
	s, ok := scanStamp(cell)
	return ok && s.dated() && max(s.widths[0], s.widths[1], s.widths[2]) == 4 && (s.month != 0 || bytes.ContainsAny(cell, yearMarks))
}

// LacksYear recognises a time with a day and a month alone, such as "13-03 08:00:00" or "Mar 13 08:00".
func LacksYear(cell []byte) bool {
	s, ok := scanParts(cell)
	return ok && s.clocked && (s.count == 2 && s.month == 0 || s.count == 1 && s.month != 0)
}

// IsHalfOfDay recognises the likes of "PM".
func IsHalfOfDay(cell string) bool {
	return len(cell) > 1 && halfNames[strings.ToLower(strings.NewReplacer(".", "", " ", "").Replace(cell))]+cjkHalves[cell] != 0
}

func (s stamp) dated() bool { return s.count == 3 && s.month == 0 || s.count == 2 && s.month != 0 }

// digits takes up to most of them.
func (s *stampScanner) digits(most int) (n, width int) {
	for ; width < min(most, len(s.text)) && s.text[width]-'0' < 10; width++ {
		n = 10*n + int(s.text[width]-'0')
	}
	s.text = s.text[width:]
	return n, width
}

// skip takes one of the marks, if a digit follows it.
func (s *stampScanner) skip(marks string) bool {
	found := len(s.text) > 1 && strings.IndexByte(marks, s.text[0]) >= 0 && s.text[1]-'0' < 10
	if found {
		s.text = s.text[1:]
	}
	return found
}

func (s *stampScanner) number() bool {
	run := 0
	for run < len(s.text) && s.text[run]-'0' < 10 {
		run++
	}
	s.afterClock = false
	switch {
	case !s.clocked && (s.dated() || run <= 2 && run < len(s.text) && s.text[run] == ':'):
		return s.clock()
	case run >= 8 && s.count == 0 && s.month == 0:
		for i, most := range [3]int{4, 2, 2} {
			s.numbers[i], s.widths[i] = s.digits(most)
		}
		s.count = 3
	case run <= 4 && !s.dated():
		s.numbers[s.count], s.widths[s.count] = s.digits(4)
		s.count++
	default:
		return false
	}
	return true
}

func (s *stampScanner) clock() bool {
	s.hour, _ = s.digits(2)
	marks := ":."
	if len(s.text) > 3 && s.text[0] == '-' && s.text[3] == '-' {
		marks = "-" // as in a file's name
	}
	s.skipClockMark(marks)
	s.minute, _ = s.digits(2)
	s.skipClockMark(marks)
	seconds, _ := s.digits(2)
	if s.skip(".,:") {
		var width int
		for s.nanos, width = s.digits(9); width < 9; width++ {
			s.nanos *= 10
		}
		s.digits(9)
	}
	s.nanos, s.clocked, s.afterClock = s.nanos+seconds*1e9, true, true
	return s.hour <= 24 && s.minute < 60 && seconds <= 60
}

// skipClockMark takes what follows the hour or the minute: one of the marks, or a character that names it.
func (s *stampScanner) skipClockMark(marks string) {
	if s.skip(marks) {
		return
	}
	if r, size := utf8.DecodeRune(s.text); strings.ContainsRune(clockMarks, r) {
		s.text = s.text[size:]
		s.skip(" ")
	}
}

func (s *stampScanner) word() bool {
	word := make([]byte, 0, 64)
	for len(s.text) > 0 {
		if c := s.text[0] | 0x20; c-'a' < 26 {
			word, s.text = append(word, c), s.text[1:]
		} else if r, size := utf8.DecodeRune(s.text); r >= utf8.RuneSelf && unicode.IsLetter(r) {
			word, s.text = utf8.AppendRune(word, unicode.ToLower(r)), s.text[size:]
		} else {
			break
		}
	}
	if half := halfNames[string(word)]; half != 0 && s.clocked && s.half == 0 {
		s.half = half
		return true
	}
	month := monthNames[string(word)]
	switch hours, isZone := zoneHours[string(word)]; {
	case fillers[string(word)]:
	case s.half != 0 && (string(word) == "m" || string(word) == "μ"): // the end of "p. m."
	case s.zoned && s.dated(): // an offset says more than the name after it
	case isZone:
		s.zoned, s.offset = true, 3600*hours
	case month != 0 && s.count < 3 && (s.month == 0 || s.month == time.March && s.count < 2): // "mar." is Tuesday too
		s.month, s.afterClock = month, false
	default:
		return dateFillers[string(word)] != 0 && (!s.clocked || !s.dated())
	}
	return true
}

func (s *stampScanner) zone() bool {
	sign := 1
	if s.text[0] == '-' {
		sign = -1
	}
	s.text = s.text[1:]
	hours, width := s.digits(2)
	s.skip(":")
	minutes, _ := s.digits(2)
	s.zoned, s.offset, s.afterClock = true, sign*(3600*hours+60*minutes), false
	return width > 0 && hours <= 14 && minutes < 60
}

// open reports whether the spelling leaves the order of day and month unsaid.
func (s stamp) open() bool { return s.count == 3 && s.widths[0] < 4 }

// date returns the day that the stamp means, if its open numbers are in the given order.
func (s stamp) date(order string) (y int, m time.Month, d int) {
	n := s.numbers
	switch {
	case s.month != 0 && s.widths[0] == 4:
		return n[0], s.month, n[1]
	case s.month != 0:
		return n[1], s.month, n[0]
	case !s.open() || order == YearFirst:
		return n[0], time.Month(n[1]), n[2]
	case order == MonthFirst:
		return n[2], time.Month(n[0]), n[1]
	}
	return n[2], time.Month(n[1]), n[0]
}
