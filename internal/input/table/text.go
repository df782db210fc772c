package table

import (
	"io"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/names"
)

// What becomes of a field that is not a variable.
const (
	slotSite    = -1
	slotIgnored = -2
	slotWatched = -3 // left out for want of numbers, so any that come are news
)

// field says how to read one field of each row.
type field struct {
	slot     int  // its index among the variables, or one of the above
	quick    byte // the decimal mark for scanFloat, or a digit for none
	mark     byte // decides a doubtful number; 0 if nothing does
	borrowed bool // the mark is not the column's own
	labels   bool // a total's label in it marks a summary row
	freeText bool
	name     string
	unit     string
}

// plan is all that is needed to parse any block of a text. It does not change.
type plan struct {
	layout
	fields   []field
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
	sel, err := newSelection(columnNames(l.names, say), o)
	if err != nil {
		return nil, err
	}
	r, err := open(src.survey())
	if err != nil {
		return nil, err
	}
	p := &plan{layout: l, hasSite: sel.site >= 0, tolerant: o.Tolerant, na: newAbsent(o.NA)}
	watched := sel.candidates
	if p.hasSite {
		watched = append(slices.Clip(watched), sel.site)
	}
	s, err := profileColumns(r, &l, watched, sel.site, p.na)
	switch {
	case err != nil:
		return nil, err
	case s.rows == 0 && !s.complete:
		return nil, errPaused
	case s.rows == 0 && len(watched) > 0:
		return nil, ErrNoRows
	}
	p.marks, p.fields = append(sel.siteName(), s.first...), make([]field, len(l.names))
	for j := range p.fields {
		c := &s.columns[j]
		p.fields[j] = field{slot: slotIgnored, name: sel.names[j], labels: l.origin != formatJSON && c.summaries < 2, freeText: c.count[isStamp] <= c.count[isWord]}
	}
	if p.hasSite {
		p.fields[sel.site].slot = slotSite
	}
	kept, err := sel.settle(func(j int) verdict { return p.judge(s, sel, j) }, say)
	if err != nil {
		return nil, err
	}
	p.setMarks(s, kept, o)
	for slot, j := range kept {
		f := &p.fields[j]
		f.slot, f.unit, f.freeText = slot, s.columns[j].unit(), false
		p.columns = append(p.columns, f.name)
		s.columns[j].remark(f, say)
	}
	return p, nil
}

func (p *plan) judge(s survey, sel selection, j int) verdict {
	c := &s.columns[j]
	first := !slices.ContainsFunc(p.names[:j], func(name string) bool { return name != "" }) && (j == 0 || s.columns[j-1].count[isNumber] == 0)
	v := c.judge(place{p.names[j], first, j == len(p.names)-1, p.header != nil, s.rows, s.complete})
	switch {
	case sel.shared[j], sel.named[j] && (c.count[isNumber] > 0 || v == empty || v == padding || !s.complete):
		return variable
	case v == textual || v == empty || v == padding:
		p.fields[j].slot = slotWatched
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
func (p *profile) remark(f *field, say *notices) {
	name := names.Quote(f.name)
	switch {
	case p.count[isNumber] == 0:
		say.sayf("column %s has no numbers so far and is kept; rows are incomplete without them, so --exclude it if it is unused", name)
	case f.unit != "":
		say.sayf("column %s is read without the %s beside its numbers", name, names.Quote(f.unit))
	case p.count[isNumber] >= enoughValues && p.counts():
		say.sayf("column %s seems to count the rows; --exclude leaves it out", name)
	}
}
