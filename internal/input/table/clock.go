package table

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// A clock makes a row's time of some of its cells.
type clock struct {
	columns []int
	date    int // the column that may leave the order of day and month open
	times   field.Times
	parts   *field.Parts // if each part of the date has a column
	elapsed bool         // it counts from some start, and so tells no date
	local   bool         // its times are those of a zone whose clocks may go back
	// private times are good enough to order the rows, and are not passed on.
	private bool
}

func (c *clock) read(cells [][]byte) (int64, error) {
	switch {
	case c.parts != nil:
		return c.times.ReadParts(c.parts, cells)
	case c.elapsed:
		return field.Elapsed(cells[0])
	case len(cells) > 1:
		var room [64]byte
		text := append(room[:0], cells[0]...)
		for _, cell := range cells[1:] {
			text = append(append(text, ' '), cell...)
		}
		return c.times.Read(text)
	}
	return c.times.Read(cells[0])
}

// findClock returns the table's clock, or nil.
func (s survey) findClock(sel selection, roles []field.Verdict, o Options) (*clock, error) {
	c := &clock{}
	c.times, _ = field.NewTimes(o.TimeZone, o.DateOrder)
	if o.TimeColumn != "" {
		var err error
		if c.columns, err = newFinder(sel.names).each(o.TimeColumn); err != nil || len(c.columns) > 2 {
			return nil, fmt.Errorf("--time-column: %w", cmp.Or(err, errors.New("takes one column, or a date's and a time's")))
		}
	} else {
		j, dated := s.likeliestTime(sel.names, roles)
		parts := field.CalendarParts(sel.names, s.trends())
		switch {
		case !dated && parts.Dated():
			c.columns, c.parts = parts.Fields(), &parts
			c.date = c.columns[0]
			return c, nil
		case j < 0:
			return nil, nil
		}
		c.columns = []int{j}
	}
	j := c.columns[0]
	own := &s.columns[j]
	c.date = j
	dated := own.dates.Dated > 0
	if !dated && own.trend.Count > 0 {
		c.times, dated = c.times.Numeric(sel.names[j], own.trend)
	}
	if dated && own.dates.Clocked == 0 && len(c.columns) == 1 && own.trend.Fractions == 0 && (own.dates.Dated > 0 || own.trend.High < 1e8 && !c.times.Serial) {
		if k := slices.IndexFunc(s.columns, func(p profile) bool { return p.dates.Clocked > 0 && p.dates.Dated == 0 }); k >= 0 {
			c.columns = append(c.columns, k)
		}
	}
	if k := c.columns[len(c.columns)-1] + 1; dated && k < len(s.columns) && k != sel.site && field.IsHalfOfDay(s.columns[k].first) {
		c.columns = append(c.columns, k)
	}
	c.elapsed, c.private = !dated, !dated
	if own.dates.Clocked == 0 && own.trend.Count == 0 && !dated && s.complete && !field.LacksYear([]byte(own.first)) {
		return nil, fmt.Errorf("--time-column: column %s holds no times", names.Quote(sel.names[j]))
	}
	return c, nil
}

// likeliestTime returns the column that best fits a row's own time, or -1, and whether it has dates.
func (s survey) likeliestTime(columns []string, roles []field.Verdict) (best int, dated bool) {
	best, bestScore := -1, 0
	for j, p := range s.columns {
		score, isClock := 0, roles[j].Role == field.Clock && roles[j].Sure
		_, isDate := field.Times{}.Numeric(columns[j], p.trend)
		switch {
		case 2*p.dates.Dated > p.count[isNumber]+p.count[isWord], isClock && isDate:
			score = 100
		case 2*p.dates.Clocked > p.count[isNumber]+p.count[isWord], isClock:
			score = 1
		default:
			continue
		}
		// A time that never changes is rather that of the export, or of the last start.
		if score += field.TimeRank(columns[j]); p.varies {
			score += 10
		}
		if score > bestScore {
			best, bestScore = j, score
		}
	}
	return best, bestScore >= 100
}

// sharpen returns the clock that best tells when each row was taken, given the one that would
// join rows. That one must stay as it is, or a file that is sent again could give other rows.
func (s survey) sharpen(c *clock, sel selection, roles []field.Verdict, o Options) *clock {
	if o.TimeColumn != "" {
		return c
	}
	if s.others != nil && (c == nil || c.elapsed || c.parts != nil || len(c.columns) == 1 && s.columns[c.columns[0]].datesAlone()) {
		s.others(s.columns)
		c, _ = s.findClock(sel, roles, o) // only --time-column can fail it
	}
	if c == nil || c.elapsed {
		return c
	}
	j, parts := c.columns[0], field.CalendarParts(sel.names, s.trends())
	switch {
	case c.parts == nil && field.IsSpan(sel.names[j], s.columns[j].trend):
		return &clock{columns: c.columns, elapsed: true, private: true}
	case c.parts == nil && (len(c.columns) > 1 || !s.columns[j].datesAlone()):
		return c
	case c.parts == nil:
		parts = parts.WithDate(j)
	}
	for k := 0; k < len(s.columns) && !parts.Clocked(); k++ {
		if with := parts; s.columns[k].first != "" {
			if with.Offer(field.PartOf(sel.names[k]), k, []byte(s.columns[k].first)); with.Clocked() && s.columns[k].trend.Fractions == 0 {
				parts = with
			}
		}
	}
	if !parts.Clocked() {
		return c
	}
	return &clock{columns: parts.Fields(), times: c.times, parts: &parts, date: c.date}
}

// datesAlone reports whether a column of times has none within a day.
func (p *profile) datesAlone() bool {
	return p.dates.Timed == 0 && p.trend.Fractions == 0 && p.trend.High < 1e8
}

// settle decides the order of day and month, and returns the clock if there is any use for it.
func (c *clock) settle(s survey, sel selection, o Options, long bool, say *notices) (*clock, error) {
	needed := long || o.Every > 0
	if j := slices.IndexFunc(s.columns, func(p profile) bool { return field.LacksYear([]byte(p.first)) }); j >= 0 && (c == nil || c.elapsed) {
		say.sayf("column %s: the year is lacking in %s, so the rows have no time; add it to the file", names.Quote(sel.names[j]), names.Quote(s.columns[j].first))
	}
	if c == nil && needed {
		return nil, errors.New("readings are joined by their times, and no column is plainly a time; name it with --time-column")
	}
	if c == nil || c.elapsed {
		tellIdle(say, "rows without dates", optionUse{"--time-column", o.TimeColumn != "", needed},
			optionUse{"--time-zone", o.TimeZone != "", false}, optionUse{"--date-order", o.DateOrder != "", false})
		if needed {
			return c, nil
		}
		return nil, nil
	}
	dates := &s.columns[c.date].dates
	tellIdle(say, "times such as "+names.Quote(s.columns[c.date].first),
		optionUse{"--time-zone", o.TimeZone != "", c.settleZone(s, sel, say)}, optionUse{"--date-order", o.DateOrder != "", dates.Open()})
	if c.times.Order != "" {
		return c, nil
	}
	var settled bool
	if c.times.Order, settled = dates.Order(); settled {
		return c, nil
	}
	doubt := fmt.Errorf("column %s: %s %w", names.Quote(sel.names[c.date]), names.Quote(dates.First), field.ErrAmbiguous)
	if o.Every > 0 {
		return nil, doubt
	}
	if say.sayf("%v; until then the rows have no time", doubt); !long {
		return nil, nil
	}
	c.times.Order, c.private = dates.Likeliest(), true
	return c, nil
}

// settleZone takes the zone from a heading, unless --time-zone has given one. It reports whether the times need a zone.
func (c *clock) settleZone(s survey, sel selection, say *notices) bool {
	zoned, dated := 0, 0
	for _, j := range c.columns {
		zoned, dated = zoned+s.columns[j].dates.Zoned, max(dated, s.columns[j].dates.Dated)
	}
	if zoned > 0 && zoned >= dated || c.parts == nil && dated == 0 && !c.times.Serial && field.IsUnixTime(s.columns[c.date].trend) {
		return false
	}
	for _, j := range c.columns {
		if zone := field.ZoneIn(sel.names[j]); zone != nil && c.times.Zone == nil {
			c.times.Zone = zone
			say.sayf("the times are taken for %s, as their heading says; --time-zone overrules that", zone)
		}
	}
	c.local = c.times.Zone != nil && zoned == 0
	return true
}

var badTimes = topic{cases: "times that cannot be read"}

// A labeller gives rows their times, names, groups and copied cells.
type labeller struct {
	names    map[string]string
	name     []byte
	places   []int // of the copied fields among the captured
	groups   groupLabeller
	lastGood []string // each flag's last good cell, to spare reading it again
}

// add appends to a batch what a row's captured cells make. If there is something to say of
// them, it returns the end of a notice.
func (l *labeller) add(b *parsed, d *decision, cells [][]byte) (about topic, problem string) {
	for _, j := range d.copied[len(l.places):] {
		l.places = append(l.places, slices.Index(d.captured(), j))
	}
	for _, at := range l.places {
		text, _ := label(cells[at])
		b.copies = append(b.copies, text)
	}
	if d.group != nil {
		b.groups = append(b.groups, l.groups.label(d, cells))
	}
	if d.clock == nil {
		return about, ""
	}
	n := len(d.clock.columns)
	at, err := d.clock.read(cells[:n])
	if b.Times = append(b.Times, at); err != nil && len(filled(cells[:n])) > 0 {
		about, problem = badTimes, fmt.Sprintf(": %s %v, so the row has no time", quote(bytes.Join(cells[:n], []byte{' '})), err)
	}
	if d.naming == nil {
		return about, problem
	}
	l.name = l.name[:0]
	for _, cell := range cells[n:][:len(d.naming)] {
		if len(l.name) > 0 && len(cell) > 0 {
			l.name = append(l.name, '.')
		}
		l.name = append(l.name, cell...)
	}
	name, known := l.names[string(l.name)]
	if !known {
		var guessed bool
		if name, guessed = siteLabel(l.name); guessed && problem == "" {
			about, problem = topic{detail: guessedEncoding}, ": "+quote(l.name)+" "+guessedEncoding
		}
		if len(l.names) == 0 || len(l.names) == limits.Fields {
			l.names = map[string]string{}
		}
		l.names[string(l.name)] = name
	}
	b.names = append(b.names, name)
	return about, problem
}
