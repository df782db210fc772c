package table

import (
	"slices"
	"strings"

	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// A decision is what a table's fields are for, whatever its format.
type decision struct {
	kept    []int // the variables; of a long table, the one field of values
	naming  []int // the fields that name each reading of a long table
	clock   *clock
	apart   string // the heading of text beside the readings that may tell apart those of one time
	carried []carried
	copied  []int // the fields that those are copied from
	group   []int // the one field that holds the site's group, or nil
	flags   []flag
}

// captured lists the fields whose text makes a row's time, then those that make its name, and
// then the others that are copied, hold its group or grade its readings.
func (d decision) captured() []int {
	var fields []int
	if d.clock != nil {
		fields = d.clock.columns
	}
	fields = slices.Concat(fields, d.naming)
	others := slices.Concat(d.copied, d.group)
	for _, f := range d.flags {
		others = append(others, f.column)
	}
	for _, j := range others {
		if !slices.Contains(fields, j) {
			fields = append(fields, j)
		}
	}
	return fields
}

// decide goes by the survey, and by kind, which says whether a field holds numbers.
func (s survey) decide(sel selection, kind func(j int) verdict, o Options, say *notices) (d decision, err error) {
	if sel.group >= 0 {
		d.group = []int{sel.group}
	}
	roles := field.Judge(sel.names, s.trends())
	if d.clock, err = s.findClock(sel, roles, o); err != nil {
		return d, err
	}
	if err := s.findLong(&d, sel, kind, roles, o, say); err != nil {
		return d, err
	}
	if sharp := s.sharpen(d.clock, sel, roles, o); d.naming == nil && o.Every == 0 {
		d.clock = sharp
	} else if d.clock != nil && len(d.clock.columns) == 1 && sharp != nil && len(sharp.columns) > 1 {
		say.sayf("readings are joined by %s alone, which has no time of day; --time-column takes a date's column and a time's", names.Quote(sel.names[d.clock.date]))
	}
	if d.clock, err = d.clock.settle(s, sel, o, d.naming != nil, say); err != nil {
		return d, err
	}
	d.flags = s.findFlags(&d, sel, o)
	if d.naming != nil {
		d.aimFlags(say)
		s.tellLong(&d, sel, say)
		return d, nil
	}
	for _, f := range d.flags {
		if sel.claims[f.column] < field.Inherited {
			sel.candidates = slices.DeleteFunc(sel.candidates, func(j int) bool { return j == f.column })
		}
	}
	if d.clock != nil && o.TimeColumn != "" {
		for _, j := range d.clock.columns {
			roles[j] = field.Verdict{Role: field.Clock, Sure: true}
		}
	}
	d.apart = s.likeliestSite(sel, kind, roles)
	if d.clock != nil && !d.clock.private {
		sel.clock = d.clock.columns
	}
	if d.kept, err = sel.settle(kind, roles, o, say); err == nil && o.Every == 0 {
		d.carried, d.copied, err = findCarried(o, sel.names, fromField, d.clock)
	}
	d.aimFlags(say)
	return d, err
}

// likeliestSite returns the heading of the text or id that best fits a row's site, unless there
// is a site column.
func (s survey) likeliestSite(sel selection, kind func(j int) verdict, roles []field.Verdict) (heading string) {
	best := 0
	for j := 0; j < len(sel.names) && sel.site < 0; j++ {
		score := 1
		if field.NamesSites(sel.names[j]) {
			score += 2
		}
		if s.columns[j].varies {
			score++
		}
		isText := kind(j) == textual || strings.Contains(string(kind(j)), "utf8") || kind(j) == "dictionary" // the last two are Arrow's
		if score > best && j != sel.group && s.columns[j].quality == nil && (isText || roles[j].Role == field.ID) {
			heading, best = sel.names[j], score
		}
	}
	return heading
}
