package table

import (
	"bytes"
	"fmt"
	"math"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/names"
)

// isBlank reports whether a record holds nothing. A record from JSON ends in a
// delimiter, and is a row even if all its values are null.
func (l *layout) isBlank(cells [][]byte) bool {
	return len(filled(cells)) == 0 && (l.origin != formatJSON || len(cells) == 1)
}

// repeats reports whether a record is the header or its units over again.
func (l *layout) repeats(cells [][]byte) bool {
	same := func(r record) bool { return slices.EqualFunc(filled(r.cells), filled(cells), bytes.EqualFold) }
	if n := l.stampCells; n > 0 && len(cells) > n {
		return slices.EqualFunc(l.header.cells[n:], cells[n:], bytes.Equal)
	}
	return l.header != nil && (same(*l.header) || slices.ContainsFunc(l.units, same))
}

// isRemark recognises a comment, or a title or footer among the rows: a line
// without numbers that is too short, or has words in its first cell alone.
func (l *layout) isRemark(cells [][]byte, na absent) bool {
	usual := len(cells) == len(l.names) && len(filled(cells)) > 1 && !startsComment(cells[0])
	if usual || l.origin == formatJSON {
		return false
	}
	first, _ := na.classify(cells[0])
	full := len(cells) >= len(l.names) || l.origin == formatXLSX
	switch {
	case first == isWord && startsComment(cells[0]):
		return !full || len(filled(cells)) > len(l.names) || len(l.names) == 1 || !slices.ContainsFunc(cells, holdsNumber)
	case first == isWord && len(l.names) > 1 && len(filled(cells)) == 1:
		return true
	case first == isWord && l.dialect == whitespace && len(cells) != len(l.names):
		return len(cells) > 1 && !holdsNumber(cells[1]) && 2*countFunc(cells, holdsNumber) < len(l.names)
	}
	return first == isWord && (!full || len(filled(cells)) > len(l.names)) && !slices.ContainsFunc(cells, holdsNumber)
}

func countFunc(cells [][]byte, test func([]byte) bool) (n int) {
	for _, cell := range cells {
		if test(cell) {
			n++
		}
	}
	return n
}

// note records one case of a notice about a line.
func (p *parser) note(t topic, line int64, describe func() string) {
	p.notes.add(t, 1, func() string { return fmt.Sprintf("%s %d%s", p.unit, line, describe()) })
}

// refuse ends the block with an error, unless bad lines are to be skipped.
func (p *parser) refuse(line int64, problem string) {
	if p.tolerant {
		p.note(topic{cases: "bad lines"}, line, func() string { return problem })
		return
	}
	p.err = fmt.Errorf("%s %d%s", p.unit, line, problem)
}

// oddRow reads any record, and reports whether it is a row.
func (p *parser) oddRow(cells [][]byte, line int64, row []float64) (site string, ok bool) {
	if p.isBlank(cells) || p.skips(cells, line) {
		return "", false
	}
	for j := range row {
		row[j] = math.NaN()
	}
	aligned := p.checkWidth(cells, line)
	for j := 0; j < len(p.fields) && p.err == nil; j++ {
		var cell []byte
		if j < len(cells) {
			cell = cells[j]
		}
		f := &p.fields[j]
		if f.capture > 0 {
			p.captured[f.capture-1] = cell
		}
		switch {
		case f.slot == slotSite:
			site = p.oddSite(cell, line, f)
		case !aligned:
		case f.slot >= 0:
			row[f.slot] = p.oddValue(cell, line, f)
		case f.slot == slotWatched && holdsReading(cell):
			p.note(topic{"numbers left out in column ", names.Quote(f.name), "numbers come late in the column " + names.Quote(f.name) + ", which is left out; --columns keeps it"}, line, func() string {
				return fmt.Sprintf(", column %s: %s is a number in a column that was left out; --columns keeps it", names.Quote(f.name), quote(cell))
			})
		}
	}
	return site, p.err == nil && (site != "" || !p.hasSite)
}

// skips reports, with a notice, whether a record is something other than data.
func (p *parser) skips(cells [][]byte, line int64) bool {
	first := slices.IndexFunc(cells, func(cell []byte) bool { return len(cell) > 0 })
	var what, cases string
	switch {
	case first < 0:
		return false
	case p.repeats(cells):
		what, cases = "repeats the header", "repeated header lines"
	case first < len(p.fields) && p.fields[first].labels && isSummary(cells[first], p.fields[first].freeText) && len(p.fields) > 1:
		what, cases = "sums up other rows", "summary lines"
	case p.isRemark(cells, p.na) || p.isCommentedOut(cells[0]):
		what, cases = "is not a row", "lines that are not rows"
	case p.reorders(cells):
		p.err = fmt.Errorf("%s %d is a header with other columns than the first; split the file there", p.unit, line)
		return true
	default:
		return false
	}
	p.note(topic{cases: cases}, line, func() string { return fmt.Sprintf(" %s and is skipped: %s", what, quote(cells[first])) })
	return true
}

// isCommentedOut recognises the first cell of a row that was put behind a '#'.
// A row of them is how a spreadsheet shows a value too wide for its cell.
func (p *parser) isCommentedOut(cell []byte) bool {
	return p.origin == formatText && startsComment(cell) && !p.fields[0].freeText && !p.na.Spells(cell) && !hasPrefix(cell, "###")
}

// reorders reports whether a record has the header's names in other places.
func (p *parser) reorders(cells [][]byte) bool {
	if p.header == nil || slices.ContainsFunc(cells, holdsNumber) {
		return false
	}
	index := make(map[string]int, len(p.header.cells))
	for j, name := range p.header.cells {
		index[string(name)] = j
	}
	known, moved := 0, false
	for j, cell := range cells {
		if at, ok := index[string(cell)]; ok && len(cell) > 0 {
			known, moved = known+1, moved || at != j
		}
	}
	return moved && 2*known > len(filled(cells))
}

// checkWidth reports whether the cells can be trusted to be in their columns.
func (p *parser) checkWidth(cells [][]byte, line int64) bool {
	width := len(p.fields)
	switch long := len(filled(cells)) > width; {
	case long && p.origin == formatXLSX:
		p.note(topic{cases: "rows with cells beside the table"}, line, func() string { return " has cells to the right of the table, which are left out" })
	case long:
		p.refuse(line, fmt.Sprintf(" has more than the table's %d fields; quote cells that hold the delimiter, or pass --skip-bad-lines", width))
		return false
	case len(cells) < width && p.origin != formatXLSX && (p.dialect == whitespace || slices.ContainsFunc(p.fields[len(cells):], target.isUsed)):
		p.note(topic{cases: "short lines"}, line, func() string {
			return fmt.Sprintf(" has %d of the table's %d fields; the row is incomplete", len(cells), width)
		})
		return p.dialect != whitespace
	}
	return true
}

func (f target) isUsed() bool { return f.slot >= slotSite }

func (p *parser) oddValue(cell []byte, line int64, f *target) float64 {
	value, concern := p.value(cell, f)
	if concern == none {
		return value
	}
	column := names.Quote(f.name)
	about := func(problem string) func() string {
		return func() string { return fmt.Sprintf(", column %s: %s %s", column, quote(cell), problem) }
	}
	switch concern {
	case stray:
		p.note(topic{cases: "cells that are not numbers in column ", detail: column}, line, about("is not a number and counts as missing"))
	case grouped:
		p.note(topic{detail: "grouped" + column}, line, about("is read as thousands, going by the other columns; --decimal states the decimal mark"))
	case otherway:
		p.note(topic{cases: "numbers with the other decimal mark in column ", detail: column}, line, about("has another decimal mark than the rest of its column, and is read by its own"))
	default:
		p.err = fmt.Errorf("%s %d%s", p.unit, line, about("could have a decimal mark or a thousands separator; say which mark is decimal with --decimal point or --decimal comma")())
	}
	return value
}

// oddSite returns "" for a row that belongs to no site.
func (p *parser) oddSite(cell []byte, line int64, f *target) string {
	site, guessed := siteLabel(cell)
	column := ", column " + names.Quote(f.name) + ": "
	if site == "" {
		p.note(withoutSite, line, func() string { return column + "no site, so the row is left out" })
	} else if err := names.Check(site); err != nil {
		p.refuse(line, column+"site "+err.Error())
		return ""
	}
	if guessed {
		p.note(topic{detail: guessedEncoding}, line, func() string { return column + quote(cell) + " " + guessedEncoding })
	}
	return site
}
