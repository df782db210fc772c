package table

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

const (
	proofRows   = 3  // rows that show a line above them to be a header
	proofLines  = 20 // and the lines within which they must come
	earlierRows = 10 // rows above the header that are a table, and no preamble
)

func errSecondTable(unit string, r record) error {
	return fmt.Errorf("%s %d begins a second table, with other columns than the first (%s); split the file there, or pass --skip-lines %d to read from there",
		unit, r.line, quote(bytes.TrimSpace(r.raw)), r.line-1)
}

// holdsTable reports whether the records above a header are the rows of another table.
func holdsTable(records []record) bool {
	rows, timed := 0, 0
	for _, r := range records {
		if !r.comment && r.count[isNumber] > 0 && r.count[isNumber]+r.count[isStamp] > max(r.count[isWord], 1) {
			rows++
		}
		if !r.comment && r.count[isStamp] > 0 && r.count[isNumber] > 1 {
			timed++
		}
	}
	return rows >= earlierRows || timed >= proofRows
}

// beginsTable reports whether the record in hand, text[start:end], is the header of another table. Remarks and
// the rows of failed sensors are words too, so it takes distinct names and rows below them that fit.
func (p *parser) beginsTable(text []byte, start, end int) bool {
	if p.origin == formatJSON || slices.ContainsFunc(p.cells, holdsNumber) || p.isBlank(p.cells) || p.repeats(p.cells) {
		return false
	}
	var r record
	r.cells, _ = p.dialect.split(nil, text, start, limits.Fields)
	r.classify(p.na)
	if r.cells = filled(r.cells); p.dialect == whitespace && string(r.cells[0]) == "#" {
		r.cells = r.cells[1:]
	}
	distinct, shared := map[string]bool{}, 0
	for j, cell := range r.cells {
		key := names.Key(string(bytes.TrimLeft(cell, "#/ ")))
		if distinct[key] = true; j < len(p.names) && key != "" && key == names.Key(p.names[j]) {
			shared++
		}
	}
	if r.count[isWord] < 2 || len(distinct) < len(r.cells) && shared == 0 || shared == len(p.names) && shared == len(r.cells) {
		return false
	}
	above := bytes.TrimRight(text[:start], " \t,;\n")
	apart := bytes.Count(text[len(above):start], newline) > 1
	if shared == 0 && (p.tolerant || !p.mayBeHeader(r, apart)) {
		return false
	}
	rows, ended := p.rowsBelow(text[end:], len(r.cells))
	return rows == proofRows || ended && (rows > 0 || shared > 0 && !r.comment)
}

// mayBeHeader judges a line of words that shares no name with the table's header. Apart says that a blank line is above it.
func (p *parser) mayBeHeader(r record, apart bool) bool {
	isPhrase := func(cell []byte) bool {
		return bytes.ContainsRune(bytes.TrimLeft(cell, "#/ "), ' ') && !bytes.ContainsAny(cell, "([")
	}
	switch {
	case p.header == nil && len(r.cells) == len(p.names): // a log that was joined after its first header
		return false
	case r.comment && 2*countFunc(r.cells, isPhrase) >= len(r.cells):
		return false
	case apart, len(r.cells) != len(p.names) && r.count[isStamp] == 0:
		return true
	}
	return r.count[isStamp] == 0 && p.dialect != whitespace && (len(r.cells) > 2 || p.clock != nil)
}

// rowsBelow counts the rows of a width with which a text starts, after any units, and reports whether the text ends with them.
func (p *parser) rowsBelow(text []byte, width int) (rows int, ended bool) {
	var r record
	for i, lines := 0, 0; i < len(text); lines++ {
		r.cells, i = p.dialect.split(r.cells, text, i, limits.Fields)
		r.classify(p.na)
		switch {
		case rows == proofRows, lines == proofLines, p.repeats(r.cells):
			return rows, false
		case r.count[isNumber] == 0:
		case isSummary(r.cells[0], false), r.count[isNumber]+r.count[isStamp] < 2, len(filled(r.cells)) > width, len(r.cells) < width && p.origin != formatXLSX:
			return rows, false
		default:
			rows++
		}
	}
	return rows, true
}
