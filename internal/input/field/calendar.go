package field

import (
	"slices"
	"time"
)

// The parts of a date that may each have a column.
const (
	year = iota
	month
	day
	hour
	minute
	second
	yearDay
	wholeDate // in place of the year, month and day
	clockText // these three in place of the hour, minute and second
	hhmm
	hhmmss
	weekday
	week
	partCount
)

// Parts holds the index of the field that has each part of a date, or -1.
type Parts [partCount]int

// A part goes by its full name on its own, and by a short one only beside another part.
var calendarNames = [partCount]struct {
	full, short vocabulary
	low, high   float64
}{
	year:    {wordsOf("year yyyy"), wordsOf("yr yy jahr"), 0, 2200},
	month:   {wordsOf("month"), wordsOf("mo mon mm monat"), 1, 12},
	day:     {wordsOf("day dayofmonth"), wordsOf("dd dy da tag"), 1, 31},
	hour:    {wordsOf("hour hourofday"), wordsOf("hh hr stunde"), 0, 24},
	minute:  {wordsOf("minute"), wordsOf("min mn mi mm"), 0, 59},
	second:  {nil, wordsOf("second sec ss"), 0, 60},
	yearDay: {wordsOf("doy dayofyear yearday julianday jday day"), nil, 1, 366},
	hhmm:    {high: 2400},
	hhmmss:  {high: 240000},
	weekday: {wordsOf("weekday dayofweek"), wordsOf("dow wday"), 0, 7},
	week:    {wordsOf("week weekofyear"), wordsOf("wk"), 0, 53},
}

// CalendarParts finds the fields that hold the parts of a date.
func CalendarParts(fields []string, trends []Trend) Parts {
	return calendarParts(spellAll(fields), trends)
}

func calendarParts(spelt []spelling, trends []Trend) (parts Parts) {
	found, full := 0, false
	for part, n := range calendarNames {
		parts[part] = -1
		for j, s := range spelt {
			name, t := s.whole, trends[j]
			// "min" is as often a minimum, and "mm" is rain.
			short := n.short[name] && (part != minute && part != second || parts[part-1] >= 0) && (part != month || name != "mm" || parts[year] >= 0)
			if (n.full[name] || short) && (t.whole() || part == second) && t.within(n.low, n.high+1) && !slices.Contains(parts[:part], j) {
				parts[part], found, full = j, found+1, full || n.full[name]
				break
			}
		}
	}
	if monthly := slices.ContainsFunc(spelt, func(s spelling) bool { return s.joined == "month" }); monthly && parts[yearDay] >= 0 && spelt[parts[yearDay]].joined == "day" {
		parts[yearDay] = -1 // it is a day of the month, with a faulty cell
	}
	if found == 1 && !full {
		return NoParts()
	}
	return parts
}

// namesPart reports whether a name on its own is that of a part.
func (s spelling) namesPart() bool {
	for _, n := range calendarNames {
		if n.full[s.joined] {
			return true
		}
	}
	return false
}

// NoParts returns Parts of which no field has any.
func NoParts() (parts Parts) {
	for part := range parts {
		parts[part] = -1
	}
	return parts
}

// Dated reports whether the parts fix a day.
func (p Parts) Dated() bool {
	return p[wholeDate] >= 0 || p[year] >= 0 && (p[month] >= 0 && p[day] >= 0 || p[yearDay] >= 0)
}

// Clocked reports whether the parts have a time of day.
func (p Parts) Clocked() bool { return max(p[hour], p[clockText], p[hhmm], p[hhmmss]) >= 0 }

// WithDate returns the parts with their day taken from one field.
func (p Parts) WithDate(j int) Parts {
	p[year], p[month], p[day], p[yearDay], p[wholeDate] = -1, -1, -1, -1, j
	return p
}

// A Part is what a field's name says that it may add to a time. The zero value is nothing.
type Part int8

var clockNames = wordsOf("time timeofday clock clocktime localtime zeit uhrzeit heure hora ora tijd")

// PartOf goes by a name alone.
func PartOf(name string) Part {
	switch s := spell(name); {
	case s.joined == "hhmm", s.joined == "hourminute":
		return hhmm + 1
	case s.joined == "hhmmss":
		return hhmmss + 1
	case clockNames[s.joined]:
		return clockText + 1
	default:
		for part, n := range calendarNames[:yearDay+1] {
			if n.full[s.whole] || part == second && s.whole == "second" {
				return Part(part + 1)
			}
		}
	}
	return 0
}

// Offer gives a part to a field, unless another has it or the sample of its cells does not fit.
func (p *Parts) Offer(part Part, j int, sample []byte) {
	if part--; part < 0 || p[part] >= 0 || slices.Contains(p[:], j) {
		return
	}
	if _, ok := readPart(int(part), sample, new(stamp)); ok {
		p[part] = j
	}
}

// Fields lists those that make up the time.
func (p Parts) Fields() []int {
	return slices.DeleteFunc(slices.Clone(p[:weekday]), func(j int) bool { return j < 0 })
}

// ReadParts returns the time that cells, those of the parts' Fields, add up to.
func (c Times) ReadParts(p *Parts, cells [][]byte) (int64, error) {
	values := [weekday]int{month: 1, day: 1, yearDay: 1}
	var s stamp
	for part := range values {
		if p[part] < 0 {
			continue
		}
		cell, ok := cells[0], true
		if cells = cells[1:]; part != wholeDate {
			values[part], ok = readPart(part, cell, &s)
		} else if midnight, err := (Times{Order: c.Order, Serial: c.Serial}).Read(cell); err != nil || midnight%int64(24*time.Hour) != 0 {
			return c.Read(cell) // it has a time of day of its own, or is no date
		} else {
			y, m, d := time.Unix(0, midnight).UTC().Date()
			values[year], values[month], values[day] = y, int(m), d
		}
		if !ok {
			return NoTime, ErrNotTime
		}
	}
	if p[day] < 0 {
		s.hour += 24 * (values[yearDay] - 1)
	}
	return c.instant(s, values[year], time.Month(values[month]), values[day])
}

// IsDay reports whether a cell has a date and no time of day.
func IsDay(cell []byte) bool {
	s, ok := parseStamp(cell)
	return ok && !s.clocked
}

// readPart returns the number in a cell, and puts into s what that says of the time of day.
func readPart(part int, cell []byte, s *stamp) (_ int, ok bool) {
	if part == clockText {
		if *s, ok = parseStamp(cell); ok && s.open() && !s.clocked && s.widths[2] == 2 { // 18.05.00
			*s = stamp{hour: s.numbers[0], minute: s.numbers[1], nanos: s.numbers[2] * 1e9}
		}
		return 0, ok && !s.dated() && s.hour <= 24 && s.minute < 60 && s.nanos < 61e9
	}
	digits, ok := quickWhole(cell)
	n := Number{Value: float64(digits)}
	if !ok {
		n, ok = ReadNumber(cell)
	}
	if limits := &calendarNames[part]; !ok || !(n.Value >= limits.low && n.Value < limits.high+1) {
		return 0, false
	}
	whole := int(n.Value)
	switch part {
	case hour:
		s.hour = whole
	case minute:
		s.minute = whole
	case second:
		s.nanos = int(n.Value * 1e9)
	case hhmm:
		s.hour, s.minute = whole/100, whole%100
	case hhmmss:
		s.hour, s.minute, s.nanos = whole/1e4, whole/100%100, whole%100*1e9
	}
	return whole, s.minute < 60
}
