package table

import (
	"bytes"
	"math"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// internedSites bounds the table that spares an allocation for each row's site.
const internedSites = 4096

// parser turns one block at a time into rows. Its buffers are reused.
type parser struct {
	*plan
	block block
	batch parsed
	notes noteList
	err   error // what ended the block early, or came instead of it

	headings []heading // at the end of the block
	cells    [][]byte
	captured [][]byte // the row's cells that make its time and name
	sites    map[string]string
	labeller labeller
}

func (p *parser) parse() {
	text, width := p.block.text, len(p.columns)
	values := slices.Grow(p.batch.Values[:0], p.block.lines*width)[:p.block.lines*width]
	p.batch.Sites, p.batch.Times, p.batch.names, p.notes = p.batch.Sites[:0], p.batch.Times[:0], p.batch.names[:0], noteList{}
	p.batch.copies, p.batch.groups = p.batch.copies[:0], p.batch.groups[:0]
	p.captured, p.headings = make([][]byte, p.captures), nil
	line, counted, size := p.block.line, 0, 0
	lineAt := func(i int) int64 {
		line, counted = line+int64(bytes.Count(text[counted:i], newline)), i
		return line
	}
	for i := 0; i < len(text) && p.err == nil; {
		row := values[size : size+width]
		next, site, ok := p.quickRow(text, i, row)
		if !ok {
			p.cells, next = p.dialect.split(p.cells, text, i, len(p.fields))
			if width := p.headingWidth(text, i); width > 0 {
				p.err = p.checkHeading(heading{width, errSecondTable(p.unit, record{line: lineAt(i), raw: text[i:next]})}, text[next:])
			}
			if p.err != nil {
				break
			}
			site, ok = p.oddRow(p.cells, lineAt(i), row)
		}
		if ok {
			if size += width; p.hasSite {
				p.batch.Sites = append(p.batch.Sites, site)
			}
			if len(p.flags) > 0 {
				p.labeller.dropBad(&p.decision, row, p.captured, func(about topic, describe func() string) { p.note(about, lineAt(i), describe) })
			}
			if about, problem := p.labeller.add(&p.batch, &p.decision, p.captured); problem != "" {
				p.note(about, lineAt(i), func() string { return problem })
			}
		}
		i = next
	}
	p.batch.Values = values[:size]
}

// quickRow reads the record at text[i] if it is an ordinary row, about which
// there is nothing to say.
func (p *parser) quickRow(text []byte, i int, row []float64) (next int, site string, ok bool) {
	if text[i] == '#' || text[i] == '/' || p.header != nil && bytes.HasPrefix(text[i:], p.header.raw) {
		return 0, "", false
	}
	d, fields := p.dialect, p.fields
	last, gaps := false, 0
	for j := range fields {
		if last {
			return 0, "", false
		}
		f := &fields[j]
		if f.slot >= 0 {
			if text[i] == ' ' {
				i = d.skipPadding(text, i)
			}
			value, end := field.ScanFloat(text, i, f.quick)
			if end > i && d.ends(text[end]) && f.capture == 0 {
				row[f.slot] = value
				i, last = d.step(text, end)
				continue
			}
		}
		cell, end := d.field(text, i)
		if f.capture > 0 {
			p.captured[f.capture-1] = cell
		}
		switch i, last = d.step(text, end); {
		case f.slot >= 0:
			var concern concern
			if row[f.slot], concern = p.value(cell, f); concern != none {
				return 0, "", false
			} else if math.IsNaN(row[f.slot]) {
				gaps++
			}
		case f.labels && isSummary(cell, f.freeText), f.slot == slotWatched && holdsReading(cell):
			return 0, "", false
		case f.slot == slotSite:
			if site, ok = p.knownSite(cell); !ok {
				return 0, "", false
			}
		}
	}
	for !last {
		cell, end := d.field(text, i)
		if i, last = d.step(text, end); len(cell) > 0 {
			return 0, "", false
		}
	}
	return i, site, gaps < len(row)
}

func holdsNumber(cell []byte) bool {
	_, ok := field.ReadNumber(cell)
	return ok
}

// holdsReading is holdsNumber for all but the codes that the survey takes for no value.
func holdsReading(cell []byte) bool {
	n, ok := field.ReadNumber(cell)
	return ok && !field.IsSureCode(n.Value)
}

// knownSite returns the site that a cell names, if that is beyond remark.
func (p *parser) knownSite(cell []byte) (string, bool) {
	if site, ok := p.sites[string(cell)]; ok {
		return site, true
	}
	site, guessed := siteLabel(cell)
	if guessed || names.Check(site) != nil {
		return site, false
	}
	if p.sites == nil {
		p.sites = map[string]string{}
	}
	if len(p.sites) < internedSites {
		p.sites[string(cell)] = site
	}
	return site, true
}

// concern is what there is to say about a variable's cell.
type concern uint8

const (
	none      concern = iota
	stray             // not a number
	ambiguous         // 1,234 with nothing to decide it
	grouped           // 1,234 decided by the other columns as thousands
	otherway          // a sure number, with another decimal mark than its column's
)

func (p *plan) value(cell []byte, f *target) (float64, concern) {
	n, ok := field.ReadNumber(cell)
	if !ok || n.Unit == "" || n.Unit == f.unit || p.naming != nil {
		return p.plainValue(cell, n, ok, f)
	}
	value, concern := p.plainValue(cell, n, true, f)
	if n.Value = value; f.unit != "" {
		if n, ok = n.In(f.unit); ok {
			return n.Value, concern
		}
	}
	return math.NaN(), stray
}

// plainValue is value without regard to units.
func (p *plan) plainValue(cell []byte, n field.Number, ok bool, f *target) (float64, concern) {
	switch {
	case !ok && p.na.Spells(cell):
		return math.NaN(), none
	case !ok:
		return math.NaN(), stray
	case n.Mark == 0 || n.Mark == f.mark || n.Mark == f.quick:
		return n.Value, none
	case n.Doubtful && f.mark == 0:
		return math.NaN(), ambiguous
	case n.Doubtful && f.borrowed:
		return n.AsThousands(), grouped
	case n.Doubtful:
		return n.AsThousands(), none
	case p.strict:
		return math.NaN(), stray
	case f.mark == 0 || f.borrowed:
		return n.Value, none
	}
	return n.Value, otherway
}
