package table

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/eigenfleet/eigenfleet/internal/limits"
)

// layout is where a text's rows are and what their fields are called.
type layout struct {
	dialect   dialect
	origin    string // the format that the text was rewritten from, or formatText
	unit      string // what messages call a line
	firstLine int64
	names     []string // "" where the header has none
	aside     []bool   // by field, for JSON: it stands beside the readings
	header    *record
	units     []record // the lines between the header and the data
	// stampCells is how many of the header's first cells hold a time, as in the reports of sar.
	stampCells int
}

// survey completes the layout from the head of the text.
func (l *layout) survey(src source, open opener, o Options, say *notices) error {
	r, err := open(src.survey())
	if err != nil {
		return err
	}
	h, err := readHead(r, o.SkipLines)
	if err != nil {
		return err
	}
	if o.Format == "" && l.origin == formatText && h.isLineProtocol() {
		return errors.New("holds InfluxDB's line protocol, which is no table; post it to the /write of 'producer --listen' or 'eigenfleet serve --gateway'")
	}
	return l.infer(h, o, say)
}

func (l *layout) infer(h head, o Options, say *notices) error {
	na := newAbsent(o.NA)
	if hint := h.cutHint(); l.dialect == 0 {
		l.dialect = dialect(hint)
	}
	if first := h.cutPreamble(); first != nil {
		say.sayf("skipped what stands above %s %d, starting with %s", l.unit, h.line, quote(bytes.Trim(first, ",;\t ")))
	}
	var records []record
	if l.dialect == 0 {
		l.dialect, records = h.detect(na)
	} else {
		records = h.records(l.dialect, na)
	}
	if l.origin == formatXLSX {
		padRecords(records, na)
	}
	s := newShape(records, l.dialect)
	switch {
	case h.paused && !s.hasNumbers:
		return errPaused
	case len(records) == 0:
		return ErrNoRows
	}
	at, err := s.findHeader(o.Header, say)
	if err != nil {
		return err
	}
	first := s.firstData()
	l.names, l.firstLine = make([]string, s.width), records[first].line
	if at >= 0 {
		first = at
		err = l.takeHeader(s, at, say)
	} else if len(o.Names) == s.width {
		l.names = o.Names
	}
	if len(l.names) > limits.Fields {
		return errTooWide(records[first].line)
	}
	if at > 0 && holdsTable(records[:at]) {
		return errSecondTable(l.unit, records[at])
	}
	if first > 0 {
		say.sayf("skipped what stands above %s %d, starting with %s", l.unit, records[first].line, quote(bytes.Trim(records[0].raw, ",;\t\n ")))
	}
	return err
}

// padRecords gives a sheet's rows the blank cells that a workbook omits.
func padRecords(records []record, na absent) {
	width := 0
	for _, r := range records {
		width = max(width, len(r.cells))
	}
	for i := range records {
		r := &records[i]
		r.cells = append(r.cells, make([][]byte, width-len(r.cells))...)
		r.classify(na)
	}
}

// mostUnitLines is how many lines below the header are taken for units by their words alone.
const mostUnitLines = 3

func (l *layout) takeHeader(s shape, at int, say *notices) error {
	l.header = &s.records[at]
	cells := s.headerCells(*l.header)
	if len(cells) < s.filled && l.origin == formatText {
		return fmt.Errorf("line %d has %d names but the rows below have %d fields; check --delimiter and that numbers with commas are quoted, or pass --skip-lines %d --no-header",
			l.header.line, len(cells), s.filled, l.header.next-1)
	}
	l.stampCells = s.stampCells(*l.header)
	clear(cells[:l.stampCells])
	l.names = make([]string, max(s.width, len(filled(cells))))
	for j, cell := range filled(cells) {
		name, guessed := label(cell)
		if l.names[j] = strings.Join(strings.Fields(name), " "); guessed {
			say.sayf("the header %s", guessedEncoding)
		}
	}
	l.firstLine = l.header.next
	for i, r := range s.records[at+1:] {
		if at+1+i >= s.top && (i >= mostUnitLines || !s.isUnits(r)) {
			break
		}
		l.units, l.firstLine = append(l.units, r), r.next
		say.sayf("%s %d is taken for units or remarks and skipped: %s", l.unit, r.line, quote(bytes.TrimSpace(r.raw)))
	}
	return nil
}

// columnNames names the nameless by position and tells equal names apart.
func columnNames(header []string, say *notices) []string {
	result := make([]string, len(header))
	uses := make(map[string]int, len(header))
	for j, name := range header {
		if name != "" && uses[name] == 0 {
			result[j], uses[name] = name, 1
		}
	}
	for j, name := range header {
		if result[j] != "" {
			continue
		}
		stem := name
		if name == "" {
			stem = "c" + strconv.Itoa(j+1)
		}
		for result[j] = stem; uses[result[j]] > 0; {
			uses[stem]++
			result[j] = stem + "_" + strconv.Itoa(uses[stem])
		}
		if uses[result[j]] = 1; name != "" {
			say.sayf("column %d repeats the name %s and is called %s", j+1, quote([]byte(name)), quote([]byte(result[j])))
		}
	}
	return result
}

// shape is what the rows of the head have in common.
type shape struct {
	records    []record
	dialect    dialect
	hasNumbers bool
	width      int
	filled     int     // the width without trailing blanks
	kinds      []class // the usual class of each field
	numeric    int     // how many of kinds are isNumber
	top        int     // the records before this one are no rows, although some may hold numbers
}

func newShape(records []record, d dialect) shape {
	s := shape{records: records, dialect: d}
	s.width, _ = usualWidth(records)
	if s.hasNumbers = s.width > 0; !s.hasNumbers && len(records) > 0 {
		s.width = len(records[s.firstData()].cells)
	}
	counts := make([][classes]int, s.width)
	for _, r := range records {
		if s.holdsData(r) {
			s.filled = max(s.filled, len(filled(r.cells)))
			for j, kind := range r.kinds {
				counts[j][kind]++
			}
		}
	}
	s.kinds = make([]class, s.width)
	for j, count := range counts {
		for _, kind := range []class{isNumber, isStamp, isWord} {
			if count[kind] > 0 && (s.kinds[j] == isBlank || count[kind] > count[s.kinds[j]]) {
				s.kinds[j] = kind
			}
		}
		if s.kinds[j] == isNumber {
			s.numeric++
		}
	}
	s.top = s.findTop()
	return s
}

func (s shape) holdsData(r record) bool {
	return len(r.cells) == s.width && r.count[isNumber] > 0 && (!r.comment || r.count[isNumber] > r.count[isWord])
}

// firstData returns the first record that could be a row if there is no header.
func (s shape) firstData() int {
	return max(0, slices.IndexFunc(s.records, func(r record) bool {
		if !s.hasNumbers {
			return !r.comment
		}
		return s.holdsData(r) || len(r.cells) == s.width && !r.comment && (s.tally(r, isNumber)[isMissing] > 0 || s.tally(r, isStamp)[isStamp] > 0)
	}))
}

// tally counts the classes of r's cells in the fields that usually hold kind.
func (s shape) tally(r record, kind class) (count [classes]int) {
	for j, usual := range s.kinds {
		if usual == kind {
			count[r.kind(j)]++
		}
	}
	return count
}
