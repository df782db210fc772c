package table

import (
	"fmt"
	"slices"
	"strings"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// valueRank and nameRank also take the likes of FloatValue and VarName, since a table's
// other columns can bear that out.
func valueRank(heading string) int {
	if rank := field.ValueRank(heading); rank > 0 || !strings.Contains(strings.ToLower(heading), "value") {
		return 2 * rank
	}
	return 1
}

func nameRank(heading string) int {
	if rank := field.NameRank(heading); rank > 0 || !strings.HasSuffix(strings.ToLower(heading), "name") {
		return 2 * rank
	}
	return 1
}

// likeliestPair returns the columns that best fit a long table's names and values, or -1, and
// whether no other variable varies.
func (s survey) likeliestPair(d *decision, sel selection, kind func(j int) verdict, roles []field.Verdict) (name, value int, alone bool) {
	var texts, numbered, values, variables []int
	for j, heading := range sel.names {
		p, k := &s.columns[j], kind(j)
		switch {
		case j == sel.site || j == sel.group || d.clock != nil && slices.Contains(d.clock.columns, j):
			continue
		case k == variable && !roles[j].Sure && valueRank(heading) > 0, k != empty && field.ValueRank(heading) > 0:
			values = append(values, j)
		case k != variable && (p.recurs || p.unfinished() && d.clock != nil && field.NameRank(heading) > 0):
			texts = append(texts, j)
		case k == variable && p.varies && p.trend.Fractions == 0 && field.NameRank(heading) > 0 && (roles[j].Role == field.ID || strings.HasSuffix(strings.ToLower(heading), "id")):
			numbered = append(numbered, j)
			continue
		}
		if k == variable && !roles[j].Sure && !describesReading(heading) && (p.varies || p.trend.Count < fewRepeats) {
			variables = append(variables, j)
		}
	}
	best := func(among []int, rank func(string) int) int {
		if among = slices.DeleteFunc(slices.Clone(among), func(j int) bool { return rank(sel.names[j]) == 0 }); len(among) == 0 {
			return -1
		}
		return slices.MaxFunc(among, func(a, b int) int { return rank(sel.names[a]) - rank(sel.names[b]) })
	}
	if value = best(values, valueRank); len(variables) == 1 && (value < 0 || kind(value) != variable) {
		value = variables[0]
	}
	varying := slices.DeleteFunc(slices.Clone(texts), func(j int) bool { return !s.columns[j].varies })
	switch name = best(varying, nameRank); {
	case name >= 0:
	case best(texts, nameRank) >= 0:
		name = best(texts, nameRank)
	case len(texts) == 1 && s.columns[texts[0]].varies:
		name = texts[0]
	default:
		name = best(numbered, nameRank)
	}
	return name, value, !slices.ContainsFunc(variables, func(j int) bool { return j != value && !s.copiesValue(j, value, sel) })
}

// describesReading reports whether a heading is that of a reading's quality, in any detail.
func describesReading(heading string) bool {
	reading, isFlag := field.QualityOf(heading)
	return isFlag && reading == "" || field.IsQuality(heading)
}

// copiesValue reports whether column j holds the values over again, as a historian's "vValue" does.
func (s survey) copiesValue(j, value int, sel selection) bool {
	return value >= 0 && valueRank(sel.names[j]) > 0 && s.columns[j].trend.Low == s.columns[value].trend.Low && s.columns[j].trend.High == s.columns[value].trend.High
}

// fewRepeats is how many equal values show that a column is a constant, such as a latitude.
const fewRepeats = 4

// findLong recognises a table with one reading in each row. Unless the options say so, that
// must be plain: a time, a name and a value under their usual headings, and no other variable.
func (s survey) findLong(d *decision, sel selection, kind func(j int) verdict, roles []field.Verdict, o Options, say *notices) (err error) {
	f := newFinder(sel.names)
	name, value, alone := s.likeliestPair(d, sel, kind, roles)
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
		usual := []bool{nameRank(sel.names[name]) > 0, valueRank(sel.names[value]) > 0}
		// Names that have not come round yet are borne out by their sharing one time.
		unproven := d.clock == nil || s.columns[name].unfinished() && slices.ContainsFunc(d.clock.columns, func(j int) bool { return s.columns[j].varies })
		if unproven || !alone || !usual[0] && !usual[1] || !s.columns[name].varies && (!usual[0] || !usual[1]) {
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
	return nil
}

func (s survey) tellLong(d *decision, sel selection, say *notices) {
	var naming, others []string
	for j, heading := range sel.names {
		switch p := &s.columns[j]; {
		case slices.Contains(d.naming, j):
			naming = append(naming, heading)
		case j != sel.site && j != d.kept[0] && !slices.Contains(d.captured(), j) && p.count[isNumber]+p.count[isWord]+p.count[isStamp] > 0:
			others = append(others, heading)
			if d.apart == "" && p.varies && p.count[isWord] > 0 && !describesReading(heading) {
				d.apart = heading
			}
			if p.varies && sel.site < 0 && field.NamesSites(heading) {
				say.warn(codec.Note{Field: heading, Text: "differs among the readings, which are all taken for one site's; if it names sites, pass it to --site-column"})
			}
		}
	}
	say.sayf("each line is taken for one reading: %s names its column, and %s holds its value", names.List(naming), names.Quote(sel.names[d.kept[0]]))
	if others != nil {
		say.sayf("left out %s (beside a reading)", names.List(others))
	}
}
