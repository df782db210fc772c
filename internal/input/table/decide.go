package table

import (
	"fmt"
	"slices"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// A decision is what a table's fields are for, whatever its format.
type decision struct {
	kept   []int // the variables; of a long table, the one field of values
	naming []int // the fields that name each reading of a long table
	clock  *clock
}

// captured lists the fields whose text makes a row's time, and then those that make its name.
func (d decision) captured() []int {
	if d.clock == nil {
		return d.naming
	}
	return slices.Concat(d.clock.columns, d.naming)
}

// decide goes by the survey, and by kind, which says whether a field holds numbers.
func (s survey) decide(sel selection, kind func(j int) verdict, o Options, say *notices) (d decision, err error) {
	roles := field.Judge(sel.names, s.trends())
	if d.clock, err = s.findClock(sel, roles, o); err != nil {
		return d, err
	}
	if err := s.findLong(&d, sel, kind, roles, o, say); err != nil {
		return d, err
	}
	if d.clock, err = d.clock.settle(s, sel, o, d.naming != nil, say); err != nil || d.naming != nil {
		return d, err
	}
	if d.clock != nil && o.TimeColumn != "" {
		for _, j := range d.clock.columns {
			roles[j] = field.Verdict{Role: field.Clock, Sure: true}
		}
	}
	d.kept, err = sel.settle(kind, roles, o, say)
	return d, err
}

// findLong recognises a table with one reading in each row. Unless the options say so, that
// must be plain: a time, a name and a value under their usual headings, and no other variable.
func (s survey) findLong(d *decision, sel selection, kind func(j int) verdict, roles []field.Verdict, o Options, say *notices) (err error) {
	f, name, value := newFinder(sel.names), -1, -1
	var texts, variables []int
	for j, heading := range sel.names {
		switch k := kind(j); {
		case j == sel.site || d.clock != nil && slices.Contains(d.clock.columns, j):
			continue
		case field.ValueRank(heading) > 0 && (value < 0 || field.ValueRank(heading) > field.ValueRank(sel.names[value])) && (k == variable || field.TimeRank(heading) == 0 && k != empty):
			value = j
		case k != variable && s.columns[j].recurs:
			if texts = append(texts, j); field.NameRank(heading) > 0 && (name < 0 || field.NameRank(heading) > field.NameRank(sel.names[name])) {
				name = j
			}
		}
		if kind(j) == variable && !roles[j].Sure && !field.IsQuality(heading) {
			variables = append(variables, j)
		}
	}
	if len(variables) == 1 && (value < 0 || kind(value) != variable) {
		value = variables[0]
	}
	if name < 0 && len(texts) == 1 && s.columns[texts[0]].varies {
		name = texts[0]
	}
	if o.ValueColumn != "" {
		if value, err = f.one(o.ValueColumn); err != nil {
			return fmt.Errorf("--value-column: %w", err)
		}
	}
	if d.naming, err = f.each(o.NameColumns...); err != nil {
		return fmt.Errorf("--name-column: %w", err)
	}
	switch stated := d.naming != nil || o.ValueColumn != ""; {
	case stated && value < 0:
		return fmt.Errorf("name the column of values with --value-column; there are %s", names.List(sel.names))
	case stated && name < 0 && d.naming == nil:
		return fmt.Errorf("name the column of names with --name-column; there are %s", names.List(sel.names))
	case stated:
	case name < 0 || value < 0 || sel.claims[value] >= field.Inherited:
		return nil
	default:
		usual := []bool{field.NameRank(sel.names[name]) > 0, field.ValueRank(sel.names[value]) > 0}
		alone := !slices.ContainsFunc(variables, func(j int) bool { return j != value })
		if d.clock == nil || !alone || !usual[0] && !usual[1] || !s.columns[name].varies && (!usual[0] || !usual[1]) {
			if s.columns[name].varies && kind(value) == variable && (usual[0] && usual[1] || alone && d.clock != nil) {
				say.warn(codec.Note{Field: sel.names[value], Text: fmt.Sprintf("may mix several sensors; if %s names them, pass that to --name-column, or to --site-column if it names sites",
					names.Quote(sel.names[name]))})
			}
			return nil
		}
	}
	if d.kept = []int{value}; d.naming == nil {
		d.naming = []int{name}
	}
	s.tellLong(*d, sel, say)
	return nil
}

func (s survey) tellLong(d decision, sel selection, say *notices) {
	var naming, others []string
	for j, heading := range sel.names {
		switch p := &s.columns[j]; {
		case slices.Contains(d.naming, j):
			naming = append(naming, heading)
		case j != sel.site && j != d.kept[0] && !slices.Contains(d.captured(), j) && p.count[isNumber]+p.count[isWord]+p.count[isStamp] > 0:
			others = append(others, heading)
		}
	}
	say.sayf("each line is taken for one reading: %s names its column, and %s holds its value", names.List(naming), names.Quote(sel.names[d.kept[0]]))
	if others != nil {
		say.sayf("left out %s (beside a reading)", names.List(others))
	}
}
