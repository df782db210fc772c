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
		for part := range parts {
			parts[part] = -1
		}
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

// Dated reports whether the parts fix a day.
func (p Parts) Dated() bool { return p[year] >= 0 && (p[month] >= 0 && p[day] >= 0 || p[yearDay] >= 0) }

// Fields lists those that make up the time.
func (p Parts) Fields() []int {
	return slices.DeleteFunc(slices.Clone(p[:yearDay+1]), func(j int) bool { return j < 0 })
}

// ReadParts returns the time that cells, those of the parts' Fields, add up to.
func (c Times) ReadParts(p Parts, cells [][]byte) (int64, error) {
	values := [yearDay + 1]float64{month: 1, day: 1, yearDay: 1}
	for part := range values {
		if p[part] < 0 {
			continue
		}
		n, ok := ReadNumber(cells[0])
		if limits := calendarNames[part]; !ok || !(n.Value >= limits.low && n.Value < limits.high+1) {
			return NoTime, ErrNotTime
		}
		values[part], cells = n.Value, cells[1:]
	}
	s := stamp{hour: int(values[hour]), minute: int(values[minute]), nanos: int(values[second] * 1e9)}
	if p[day] < 0 {
		s.hour += 24 * (int(values[yearDay]) - 1)
	}
	return c.instant(s, int(values[year]), time.Month(values[month]), int(values[day]))
}
