package table

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/input/payload"
	"github.com/eigenfleet/eigenfleet/internal/limits"
)

const (
	headBytes   = 64 << 10 // the head has this much, and more until it has headLines
	headLines   = 50
	headRecords = 1000
	headCells   = 1 << 19
)

// head is the start of a text, from which its layout is inferred.
type head struct {
	text   []byte // whole lines
	line   int64  // the number of the first
	paused bool   // a pipe has no more for now
}

// record is one record of the head that is not blank.
type record struct {
	cells       [][]byte
	kinds       []class
	numbers     []field.Number
	count       [classes]int
	numberBytes int
	line, next  int64 // the numbers of its line and of the one after it
	raw         []byte
	comment     bool
}

func readHead(r io.Reader, skip int) (head, error) {
	text, err := skipLines(r, int64(skip))
	h := head{line: int64(skip) + 1}
	buffer := make([]byte, headBytes)
	for lines := bytes.Count(text, newline); err == nil && len(text) <= 2*limits.LineBytes && (len(text) < headBytes || lines < headLines); {
		var n int
		n, err = r.Read(buffer)
		text = append(text, buffer[:n]...)
		lines += bytes.Count(buffer[:n], newline)
	}
	switch h.paused = errors.Is(err, errPaused); {
	case errors.Is(err, io.EOF):
		text = append(text, '\n')
	case err != nil && !h.paused && !errors.Is(err, errSurveyed):
		return h, err
	}
	line := h.line
	for content := range bytes.Lines(text) {
		if len(content) > limits.LineBytes {
			return h, errLongLine(line)
		}
		line++
	}
	h.text = text[:bytes.LastIndexByte(text, '\n')+1]
	return h, nil
}

// isLineProtocol goes by the first lines. Those of a pipe may be a preamble, such as
// "Sample rate=100", unless they have times.
func (h *head) isLineProtocol() bool {
	const enough = 20
	r, points := payload.NewReader(payload.Rules{}), 0
	for line := range bytes.Lines(h.text) {
		if line = bytes.TrimSpace(line); len(line) == 0 || line[0] == '#' || points == enough {
			continue
		}
		if !bytes.ContainsRune(line, '=') {
			return false
		}
		blocks, _ := r.Read(line, payload.Origin{Site: "any"})
		if len(blocks) == 0 || h.paused && blocks[0].Times == nil {
			return false
		}
		points++
	}
	return points > 0
}

// cutHint removes the "sep=;" line with which a file can tell Excel its
// delimiter, and returns that, or 0.
func (h *head) cutHint() byte {
	first, rest, _ := bytes.Cut(h.text, newline)
	hint := bytes.Trim(first, `"`)
	if len(hint) != len("sep=;") || !bytes.EqualFold(hint[:4], []byte("sep=")) {
		return 0
	}
	delimiter, err := Options{Delimiter: string(hint[4:])}.delimiter()
	if err == nil {
		h.text, h.line = rest, h.line+1
	}
	return delimiter
}

// endOfPreamble is a line by which a logger says that its table follows.
var endOfPreamble = regexp.MustCompile(`(?i)^\W*(end[ _-]?of[ _-]?header|begin[ _-]?data|start[ _-]?of[ _-]?data)\W*$`)

// cutPreamble removes the lines down to the last such that comes before any row, and returns
// the first of them, or nil.
func (h *head) cutPreamble() (first []byte) {
	text, line, offset := h.text, h.line, 0
	for content := range bytes.Lines(text) {
		if line, offset = line+1, offset+len(content); len(content) < 256 && endOfPreamble.Match(content) && offset < len(text) {
			first, _, _ = bytes.Cut(text, newline)
			h.text, h.line = text[offset:], line
		} else if start := bytes.TrimLeft(content, " \t,;\"-+"); len(start) > 0 && start[0]-'0' < 10 {
			break
		}
	}
	return first
}

func (h head) records(d dialect, na absent) (records []record) {
	line := h.line
	for i, cells := 0, 0; i < len(h.text) && len(records) < headRecords && cells < headCells; {
		r, start := record{line: line}, i
		r.cells, i = d.split(nil, h.text, i, limits.Fields)
		r.raw = h.text[start:i]
		line += int64(bytes.Count(r.raw, newline))
		if r.next = line; len(filled(r.cells)) > 0 {
			r.classify(na)
			records = append(records, r)
			cells += len(r.cells)
		}
	}
	return records
}

func (r *record) classify(na absent) {
	r.kinds, r.numbers = make([]class, len(r.cells)), make([]field.Number, len(r.cells))
	r.count, r.numberBytes = [classes]int{}, 0
	for j, cell := range r.cells {
		kind, n := na.classify(cell)
		r.kinds[j], r.numbers[j] = kind, n
		if r.count[kind]++; kind == isNumber {
			r.numberBytes += len(cell)
		}
	}
	r.comment = r.kinds[0] == isWord && startsComment(r.cells[0])
}

func startsComment(cell []byte) bool { return hasPrefix(cell, "#", "//") }

// kind returns the class of a cell that may be beyond the record's end.
func (r record) kind(j int) class {
	if j < len(r.kinds) {
		return r.kinds[j]
	}
	return isBlank
}

// usualWidth returns the number of fields in the records that hold most of the
// digits, and how well the records bear it out.
func usualWidth(records []record) (width, score int) {
	scores, named := map[int]int{}, map[int]bool{}
	for _, r := range records {
		switch {
		case r.numberBytes > 0 && (!r.comment || r.count[isNumber] > r.count[isWord]):
			scores[len(r.cells)] += r.numberBytes
		case r.count[isWord] > 0 && scores[len(r.cells)] == 0:
			named[len(r.cells)] = true
		}
	}
	for w, s := range scores {
		if named[w] && w > 1 {
			s *= 4
		}
		if s > score || s == score && w > width {
			width, score = w, s
		}
	}
	return width, score
}

// detect returns the dialect under which most of the head reads as numbers.
func (h head) detect(na absent) (dialect, []record) {
	best, bestScore := dialect(','), 0
	var chosen []record
	for _, d := range []dialect{'\t', ';', '|', ',', whitespace} {
		if d != whitespace && bytes.IndexByte(h.text, byte(d)) < 0 || d == whitespace && !bytes.ContainsAny(h.text, " \t") {
			continue
		}
		records := h.records(d, na)
		width, score := usualWidth(records)
		if d == whitespace {
			score = (2*score + 2) / 3 // spaces also occur within cells
		}
		if score == 0 && chosen == nil && len(records) > 0 && len(records[0].cells) > 1 || width > 1 && score > bestScore {
			best, bestScore, chosen = d, score, records
		}
	}
	if chosen == nil || best == ',' || bestScore == 0 {
		if single := h.records(';', na); isOneColumn(single, bestScore == 0) {
			return oneColumn(h.text), single
		}
	}
	if chosen == nil {
		chosen = h.records(best, na)
	}
	return best, chosen
}

// isOneColumn recognises a list of numbers. If they could be split at commas,
// it takes a name without one above them.
func isOneColumn(records []record, unrivalled bool) bool {
	if width, _ := usualWidth(records); width != 1 || unrivalled {
		return width == 1
	}
	first := slices.IndexFunc(records, func(r record) bool { return r.count[isNumber] > 0 })
	return first == 1 && records[0].next == records[1].line && !records[0].comment &&
		!bytes.ContainsAny(records[0].raw, ", ") &&
		!slices.ContainsFunc(records[1:], func(r record) bool { return r.count[isWord] > 0 && bytes.Contains(r.raw, []byte{','}) })
}

// oneColumn returns a dialect that leaves each line whole, and under which a
// decimal comma is expected only if the text has commas.
func oneColumn(text []byte) dialect {
	if bytes.IndexByte(text, ',') >= 0 {
		return '\t'
	}
	return ','
}

func errTooWide(line int64) error {
	return fmt.Errorf("line %d has more fields than the limit of %d", line, limits.Fields)
}
