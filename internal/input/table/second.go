package table

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

const (
	proofLines = 20 // within so many lines below a header its first row must come
	// So many rows above the header are a table and no preamble; fewer if they have times.
	earlierRows, earlierTimedRows = 10, 3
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
	return rows >= earlierRows || timed >= earlierTimedRows
}

// A heading is a line among the rows that begins another table if the next row fits it.
type heading struct {
	width int
	err   error // what to say then
}

// headingWidth returns the number of names if the record in hand, which is at text[start], may be the header of another
// table, and otherwise 0. Remarks and the rows of failed sensors are words too, so the names must be distinct.
func (p *parser) headingWidth(text []byte, start int) int {
	if p.origin == formatJSON || slices.ContainsFunc(p.cells, holdsNumber) || p.isBlank(p.cells) || p.repeats(p.cells) {
		return 0
	}
	var r record
	r.cells, _ = p.dialect.split(nil, text, start, limits.Fields)
	r.classify(p.na)
	r.cells = filled(r.cells)
	if p.dialect == whitespace && string(r.cells[0]) == "#" {
		r.cells = r.cells[1:]
	}
	distinct, shared := map[string]bool{}, 0
	for j, cell := range r.cells {
		key := names.Key(string(bytes.TrimLeft(cell, "#/ ")))
		distinct[key] = true
		if j < len(p.names) && key != "" && key == names.Key(p.names[j]) {
			shared++
		}
	}
	if r.count[isWord] < 2 || len(distinct) < len(r.cells) && shared == 0 || shared == len(p.names) && shared == len(r.cells) {
		return 0
	}
	above := bytes.TrimRight(text[:start], " \t,;\n")
	apart := bytes.Count(text[len(above):start], newline) > 1
	if shared == 0 && (p.tolerant || !p.mayBeHeader(r, apart)) {
		return 0
	}
	return len(r.cells)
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

// checkHeading returns the heading's error if the first row of the text below fits it. If the text ends before
// any row, the heading is left in p.headings for the next block.
func (p *parser) checkHeading(h heading, below []byte) error {
	var r record
	for i, lines := 0, 0; i < len(below); lines++ {
		r.cells, i = p.dialect.split(r.cells, below, i, limits.Fields)
		r.classify(p.na)
		fits := len(filled(r.cells)) <= h.width && (len(r.cells) >= h.width || p.origin == formatXLSX)
		switch {
		case lines == proofLines, p.repeats(r.cells):
			return nil
		case r.count[isNumber] == 0:
		case fits && !isSummary(r.cells[0], false) && r.count[isNumber]+r.count[isStamp] > 1:
			return h.err
		default:
			return nil
		}
	}
	if len(p.headings) < proofLines {
		p.headings = append(p.headings, h)
	}
	return nil
}
