package table

import (
	"fmt"
	"io"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// What becomes of a field that is not a variable.
const (
	slotSite    = -1
	slotIgnored = -2
	slotWatched = -3 // left out for want of numbers, so any that come are news
)

// A target says how to read one field of each row.
type target struct {
	slot     int  // its index among the variables, or one of the above
	quick    byte // the decimal mark for scanFloat, or a digit for none
	mark     byte // decides a doubtful number; 0 if nothing does
	borrowed bool // the mark is not the column's own
	labels   bool // a total's label in it marks a summary row
	freeText bool
	capture  int // its place from 1 among the cells that make a row's time and name, or 0
	name     string
	unit     string
}

// plan is all that is needed to parse any block of a text. It does not change.
type plan struct {
	layout
	decision
	captures int
	trends   []field.Trend // of the columns
	fields   []target
	columns  []string
	marks    []string // see Reader.Fingerprint
	hasSite  bool
	strict   bool // only the stated decimal mark is valid
	tolerant bool
	na       absent
}

// opener turns a table's raw bytes into text.
type opener func(raw io.Reader) (io.Reader, error)

// planText surveys a text whose layout is known.
func planText(src source, open opener, l layout, o Options, say *notices) (*plan, error) {
	sel, err := newSelection(columnNames(l.names, say), l.aside, o)
	if err != nil {
		return nil, err
	}
	r, err := open(src.survey())
	if err != nil {
		return nil, err
	}
	p := &plan{layout: l, hasSite: sel.site >= 0, tolerant: o.Tolerant, na: newAbsent(o.NA)}
	s, err := profileColumns(r, &l, sel, o)
	switch {
	case err != nil:
		return nil, err
	case s.rows == 0 && !s.complete:
		return nil, errPaused
	case s.rows == 0:
		return nil, ErrNoRows
	}
	p.marks, p.fields = append(sel.siteName(), s.first...), make([]target, len(l.names))
	for j := range p.fields {
		c := &s.columns[j]
		p.fields[j] = target{slot: slotIgnored, name: sel.names[j], labels: l.origin != formatJSON && c.summaries < 2, freeText: c.count[isStamp] <= c.count[isWord]}
	}
	if p.hasSite {
		p.fields[sel.site].slot = slotSite
	}
	kinds, named := make([]verdict, len(l.names)), false
	for j := range kinds {
		kinds[j] = p.judge(s, sel, j, named)
		named = named || l.names[j] != ""
	}
	if p.decision, err = s.decide(sel, func(j int) verdict { return kinds[j] }, o, say); err != nil {
		return nil, err
	}
	for _, j := range sel.candidates {
		if v := kinds[j]; p.naming == nil && (v == textual || v == empty || v == padding) {
			p.fields[j].slot = slotWatched
		}
	}
	for _, j := range p.captured() {
		if p.captures++; p.fields[j].capture != 0 {
			return nil, fmt.Errorf("column %s cannot give both the time and the name", names.Quote(sel.names[j]))
		}
		p.fields[j].capture = p.captures
		p.fields[j].labels = p.fields[j].labels && !slices.Contains(p.naming, j)
	}
	p.setMarks(s, p.kept, o)
	for slot, j := range p.kept {
		f := &p.fields[j]
		f.slot, f.unit, f.freeText = slot, s.columns[j].unit(), false
		if n, ok := (field.Number{Unit: f.unit}).In(o.fleet.units[names.Key(f.name)]); ok {
			f.unit = n.Unit
		}
		if p.columns, p.trends = append(p.columns, f.name), append(p.trends, s.columns[j].trend); p.naming == nil {
			s.columns[j].remark(f, say)
		}
	}
	return p, nil
}

func (p *plan) judge(s survey, sel selection, j int, afterName bool) verdict {
	c := &s.columns[j]
	first := !afterName && (j == 0 || s.columns[j-1].count[isNumber] == 0)
	v := c.judge(place{p.names[j], first, j == len(p.names)-1, p.header != nil, s.rows, s.complete})
	if sel.shared[j] || sel.claims[j] == field.Named && (c.count[isNumber] > 0 || v == empty || v == padding || !s.complete) {
		return variable
	}
	return v
}

// setMarks gives each field the decimal mark that the user states, or else that
// its own numbers prove, or else those of the other columns. Without any proof,
// 1.234 has a decimal point unless the delimiter suggests decimal commas.
func (p *plan) setMarks(s survey, kept []int, o Options) {
	stated, _ := o.decimal()
	p.strict = stated != 0 && p.origin == formatText
	common, proven := s.mark(kept)
	for j := range p.fields {
		f := &p.fields[j]
		switch f.mark = s.columns[j].mark(); {
		case stated != 0:
			f.mark = stated
		case f.mark == 0:
			f.mark, f.borrowed = common, true
		}
		if f.quick = f.mark; f.mark == 0 && !proven && p.dialect != ';' {
			f.quick = '.'
		}
		if f.quick == 0 || f.quick == byte(p.dialect) {
			f.quick = '0'
		}
	}
}

// remark tells what the user might not expect of a variable.
func (p *profile) remark(f *target, say *notices) {
	name := names.Quote(f.name)
	switch {
	case p.count[isNumber] == 0:
		say.sayf("column %s has no numbers so far and is kept; rows are incomplete without them, so --exclude it if it is unused", name)
	case len(p.units) > 1 && f.unit != "":
		say.sayf("column %s has several units, and is read in %s", name, names.Quote(f.unit))
	case f.unit != "":
		say.sayf("column %s is read without the %s beside its numbers", name, names.Quote(f.unit))
	}
}
