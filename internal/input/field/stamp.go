package field

import (
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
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
	monthNames = func() map[string]time.Month {
		months := map[string]time.Month{"sept": 9, "mai": 5, "okt": 10, "dez": 12}
		for m := time.January; m <= time.December; m++ {
			name := strings.ToLower(m.String())
			months[name], months[name[:3]] = m, m
		}
		return months
	}()
	fillers = wordsOf("t at st nd rd th mon tue wed thu fri sat sun monday tuesday wednesday thursday friday saturday sunday")
	// zoneHours lacks the abbreviations that several zones share.
	zoneHours = map[string]int{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9,
		"aest": 10, "aedt": 11, "est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
)

// stampScanner reads a stamp. Its text is used up from the left.
type stampScanner struct {
	stamp
	text       []byte
	afterClock bool // so that a sign starts an offset
}

func parseStamp(text []byte) (s stamp, ok bool) {
	if quickStamp(text, &s) {
		return s, true
	}
	return scanStamp(text)
}

func scanStamp(text []byte) (stamp, bool) {
	s := stampScanner{text: text}
	for ok := len(text) <= 64; ok; {
		if len(s.text) == 0 || s.text[0] == '[' && s.clocked {
			return s.stamp, s.clocked && s.count == 0 && s.month == 0 || s.dated()
		}
		switch c := s.text[0]; {
		case c-'0' < 10:
			ok = s.number()
		case c|0x20-'a' < 26:
			ok = s.word()
		case (c == '+' || c == '-') && s.afterClock:
			ok = s.zone()
		case c >= utf8.RuneSelf: // browsers write a narrow space before PM
			r, size := utf8.DecodeRune(s.text)
			ok, s.text = unicode.IsSpace(r), s.text[size:]
		default:
			ok, s.text = strings.IndexByte(" -/.,:_[]", c) >= 0, s.text[1:]
		}
	}
	return stamp{}, false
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
	s.skip(marks)
	s.minute, _ = s.digits(2)
	s.skip(marks)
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

func (s *stampScanner) word() bool {
	var room [64]byte
	n := 0
	for n < len(s.text) && s.text[n]|0x20-'a' < 26 {
		n++
	}
	word := Lower(room[:0], s.text[:n])
	s.text = s.text[n:]
	switch hours, isZone := zoneHours[string(word)]; {
	case fillers[string(word)]:
	case s.clocked && s.hour <= 12 && string(word) == "am":
		s.hour %= 12
	case s.clocked && s.hour <= 12 && string(word) == "pm":
		s.hour = s.hour%12 + 12
	case s.zoned && s.dated(): // an offset says more than the name after it
	case isZone:
		s.zoned, s.offset = true, 3600*hours
	case s.month == 0 && s.count < 3:
		s.month, s.afterClock = monthNames[string(word)], false
		return s.month != 0
	default:
		return false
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
