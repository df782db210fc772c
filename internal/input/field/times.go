package field

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	_ "time/tzdata" // Windows and the container image have no zones of their own
)

// NoTime stands for a time that is not known. Others are Unix nanoseconds.
const NoTime = math.MinInt64

// The values of --date-order.
const (
	DayFirst   = "dmy"
	MonthFirst = "mdy"
	YearFirst  = "ymd"
)

// The errors of reading a time.
var (
	ErrNotTime   = errors.New("is not a date and time")
	ErrAmbiguous = errors.New("could have the day or the month first; say which with --date-order dmy, mdy or ymd")
)

// Times reads times. The zero value takes those without a zone for UTC.
type Times struct {
	Zone  *time.Location
	Order string
	// Serial takes numbers of the right size for a spreadsheet's days.
	Serial bool
}

// NewTimes checks --time-zone and --date-order, either of which may be empty.
func NewTimes(zone, order string) (c Times, err error) {
	if c.Order = strings.ToLower(order); !slices.Contains([]string{"", DayFirst, MonthFirst, YearFirst}, c.Order) {
		return c, fmt.Errorf("--date-order %q must be dmy, mdy or ymd", order)
	}
	if zone == "" {
		return c, nil
	}
	if c.Zone = ZoneIn("UTC" + strings.TrimPrefix(zone, "UTC")); c.Zone == nil {
		if c.Zone, err = time.LoadLocation(zone); err != nil {
			return c, fmt.Errorf("--time-zone %q is unknown; examples are Europe/Berlin, +05:30, UTC and Local", zone)
		}
	}
	return c, nil
}

var (
	statedOffset = regexp.MustCompile(`(?i)(?:GMT|UTC) ?([+-]\d\d?(?::?\d\d)?)\W*$`)
	statedName   = regexp.MustCompile(`[ (\[]([A-Z]{3,4}|[A-Z][a-z]+/[A-Z][\w/-]+)[)\]]?$`)
	// Windows' Performance Monitor states the minutes by which its clock is behind UTC.
	statedBias = regexp.MustCompile(`^\(PDH-[CT]SV .*\((-?\d{1,3})\)$`)
)

// ZoneIn returns the zone that ends a column's name, as in "Date Time, GMT+01:00" or "time (Europe/Berlin)", or nil.
func ZoneIn(name string) *time.Location {
	if match := statedOffset.FindStringSubmatch(name); match != nil {
		if s := (stampScanner{text: []byte(match[1])}); s.zone() {
			return time.FixedZone("UTC"+match[1], s.offset)
		}
	}
	if match := statedBias.FindStringSubmatch(name); match != nil {
		minutes, _ := strconv.Atoi(match[1]) // the pattern has checked it
		return time.FixedZone(time.Time{}.In(time.FixedZone("", -60*minutes)).Format("UTC-07:00"), -60*minutes)
	}
	match := statedName.FindStringSubmatch(name)
	if match == nil {
		return nil
	}
	if hours, known := zoneHours[strings.ToLower(match[1])]; known {
		return time.FixedZone(match[1], 3600*hours)
	}
	zone, _ := time.LoadLocation(match[1]) // nil if it names none
	return zone
}

// Read returns the time that a cell spells: a date with or without a time of day and a zone,
// or Unix time in seconds down to nanoseconds.
func (c Times) Read(cell []byte) (int64, error) {
	if s := (stamp{}); quickStamp(cell, &s) {
		return c.instant(s, s.numbers[0], time.Month(s.numbers[1]), s.numbers[2])
	}
	if n, ok := quickWhole(cell); ok && !isCompactDate(float64(n)) {
		if unit := epochUnit(float64(n)); unit != 0 {
			return n * unit, nil
		}
	}
	if n, ok := readPlain(cell); ok && !isCompactDate(n.Value) {
		return c.readNumber(cell, n.Value)
	}
	s, ok := scanStamp(cell)
	if !ok || !s.dated() {
		return NoTime, ErrNotTime
	}
	order := c.Order
	if n := s.numbers; s.open() && order == "" {
		if n[0] <= 12 && n[1] <= 12 && n[0] != n[1] {
			return NoTime, ErrAmbiguous
		}
		if n[1] > 12 {
			order = MonthFirst
		}
	}
	y, m, d := s.date(order)
	return c.instant(s, y, m, d)
}

func (c Times) instant(s stamp, y int, m time.Month, d int) (int64, error) {
	if y < 70 {
		y += 2000
	} else if y < 100 {
		y += 1900
	}
	if y < 1700 || y > 2200 || m < 1 || m > 12 || d < 1 || d > 28 && time.Date(y, m, d, 0, 0, 0, 0, time.UTC).Day() != d {
		return NoTime, ErrNotTime
	}
	zone := time.UTC
	if !s.zoned && c.Zone != nil {
		zone = c.Zone
	}
	return time.Date(y, m, d, s.hour, s.minute, s.nanos/1e9-s.offset, s.nanos%1e9, zone).UnixNano(), nil
}

// epochUnit returns the nanoseconds in a unit of Unix time, going by a number's size, or 0.
// The years are 1989 to 2103, so a clock that has not been set gives none.
func epochUnit(v float64) int64 {
	for unit := int64(1e9); unit > 0; unit /= 1000 {
		if nanos := v * float64(unit); nanos >= 6e17 && nanos < 4.2e18 {
			return unit
		}
	}
	return 0
}

// isCompactDate recognises YYYYMMDD[hhmm[ss]].
func isCompactDate(v float64) bool {
	return v >= 19e6 && v < 21e6 || v >= 19e10 && v < 21e10 || v >= 19e12 && v < 21e12
}

func isEpoch(v float64) bool { return epochUnit(v) != 0 || isCompactDate(v) }

// IsUnixTime reports whether a field's numbers are instants, whatever the zone.
func IsUnixTime(t Trend) bool { return epochUnit(t.High) != 0 && !isCompactDate(t.High) }

func (c Times) readNumber(cell []byte, v float64) (int64, error) {
	if unit := epochUnit(v); unit != 0 {
		// A float64 would round away the last digits.
		whole, _, _ := bytes.Cut(cell, []byte{'.'})
		if n, err := strconv.ParseInt(string(whole), 10, 64); err == nil && !bytes.ContainsAny(cell, "eE") {
			fraction, _ := readPlain(append([]byte{'0'}, cell[len(whole):]...))
			return n*unit + int64(math.Round(fraction.Value*float64(unit))), nil
		}
		return int64(math.Round(v*float64(unit)/1e3)) * 1e3, nil
	}
	if c.Serial && v >= 1e4 && v < 1e5 {
		return c.instant(stamp{nanos: int(math.Round(math.Mod(v, 1)*864e5)) * 1e6, hour: 24 * int(v)}, 1899, time.December, 30)
	}
	return NoTime, ErrNotTime
}

// Elapsed reads a number of seconds, or a time of day, as nanoseconds.
func Elapsed(cell []byte) (int64, error) {
	if n, ok := ReadNumber(cell); ok {
		if n, ok = n.In("s"); ok && math.Abs(n.Value) < 4e9 {
			return int64(math.Round(n.Value * 1e9)), nil
		}
	} else if s, ok := parseStamp(cell); ok && !s.dated() {
		return int64(s.hour*60+s.minute)*60e9 + int64(s.nanos), nil
	}
	return NoTime, ErrNotTime
}

// Dates is what the cells of one column show of how it writes its times.
type Dates struct {
	Dated, Clocked int // how many have a date, and a time of day
	Timed          int // and how many of those are not at midnight
	Zoned          int // how many state their zone
	First          string

	open    int
	proven  [2]bool // that the day comes first, and second
	changes [3]int
	last    [3]int
	short   bool // the years have two digits
}

// Add takes a cell, and reports whether it is a date or a time of day.
func (d *Dates) Add(cell []byte) bool {
	s, ok := parseStamp(cell)
	if !ok {
		return false
	}
	if s.clocked {
		d.Clocked++
	}
	if s.hour+s.minute+s.nanos > 0 {
		d.Timed++
	}
	if s.dated() {
		d.Dated++
	}
	if s.zoned {
		d.Zoned++
	}
	if d.First == "" {
		d.First = string(cell)
	}
	if s.open() {
		for i, n := range s.numbers {
			if d.open > 0 && n != d.last[i] {
				d.changes[i]++
			}
		}
		d.open, d.last, d.short = d.open+1, s.numbers, s.widths[2] < 4
		d.proven = [2]bool{d.proven[0] || s.numbers[0] > 12, d.proven[1] || s.numbers[1] > 12}
	}
	return true
}

// Open reports whether the spelling of any date leaves the order of day and month unsaid.
func (d *Dates) Open() bool { return d.open > 0 }

// Order returns the order that the dates prove, and false if they leave it open.
func (d *Dates) Order() (order string, settled bool) {
	switch {
	case d.open == 0:
		return "", true
	case d.proven[0] == d.proven[1], d.short && d.proven[0] && d.changes[2] > d.changes[0]+d.changes[1]:
		return "", false
	case d.proven[0]:
		return DayFirst, true
	}
	return MonthFirst, true
}

// Likeliest returns the order under which the number that changes most is the day. It is
// good enough to sort by, and not to state a time.
func (d *Dates) Likeliest() string {
	return [3]string{DayFirst, MonthFirst, YearFirst}[slices.Index(d.changes[:], slices.Max(d.changes[:]))]
}

var (
	ownTimeNames = wordsOf("time timestamp ts datetime date dateandtime unixtime epochtime epoch zeit datum zeitstempel t bt dt utc")
	arrivalNames = wordsOf("receivedat createdat measuredat recordedat observedat updatedat lastseen lastchanged lastupdated")
)

// TimeRank says how surely a field is its row's own time: 3 for "time", 2 for "received_at",
// 1 for any other name that speaks of time, else 0.
func TimeRank(name string) int {
	switch s := spell(name); {
	case ownTimeNames[s.joined]:
		return 3
	case arrivalNames[s.joined]:
		return 2
	case timeWords.MatchString(strings.Join(s.all, " ")):
		return 1
	}
	return 0
}

var (
	sampleWords = wordsOf("sample sampled event measurement measure reading observation record log local device sensor data unix utc iso")
	stampWords  = wordsOf("time timestamp ts datetime")
	spanNames   = wordsOf("uptime runtime ontime elapsed reltime relative duration millis micros")
)

// NamesSampling reports whether a name such as "sample_time" is plainly that of a row's own time.
func NamesSampling(name string) bool {
	own := spell(name).own
	return len(own) == 2 && (sampleWords[own[0]] && stampWords[own[1]] || stampWords[own[0]] && sampleWords[own[1]])
}

// IsSpan reports whether a field counts from some start, however much its numbers look like Unix
// seconds. A device's milliseconds do so after a week.
func IsSpan(name string, t Trend) bool {
	return t.Count > 0 && t.High < 1e11 && spanNames.hasAny(spell(name).all)
}

// Numeric returns how to read a field of numbers as times, and false if they are no dates.
func (c Times) Numeric(name string, t Trend) (Times, bool) {
	c.Serial = spell(name).isSerial(t)
	return c, c.Serial || isEpoch(t.Low) && isEpoch(t.High)
}

// Format writes a time for a person.
func (c Times) Format(nanos int64) string {
	if nanos == NoTime {
		return "none"
	}
	return time.Unix(0, nanos).In(cmp.Or(c.Zone, time.UTC)).Format(time.RFC3339Nano)
}
