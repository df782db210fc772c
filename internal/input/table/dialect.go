package table

import (
	"bytes"
	"unicode/utf8"
)

// quotedLines is the most lines that a quoted field can span. A quote that is
// not closed by then is an ordinary character.
const quotedLines = 1000

// dialect is the byte between fields. A space stands for any run of spaces and
// tabs. Its methods take text that ends in '\n'.
type dialect byte

const whitespace dialect = ' '

// pads reports whether c may surround a field.
func (d dialect) pads(c byte) bool { return c == ' ' || c == '\t' && d != '\t' }

// ends reports whether c ends an unquoted field.
func (d dialect) ends(c byte) bool {
	return c == byte(d) || c == '\n' || c == '\t' && d == whitespace
}

func (d dialect) skipPadding(text []byte, i int) int {
	for d.pads(text[i]) {
		i++
	}
	return i
}

// closingQuote returns the index of the quote that closes the one at text[i],
// or -1 if that is an ordinary character. More text could change an answer
// that is not settled.
func (d dialect) closingQuote(text []byte, i int) (end int, settled bool) {
	lines := 0
	for end = i + 1; end < len(text); end++ {
		switch {
		case text[end] == '\n':
			if lines++; lines == quotedLines {
				return -1, true
			}
		case text[end] != '"':
		case text[end+1] == '"':
			end++
		case d.ends(text[end+1]) || d.ends(text[d.skipPadding(text, end+1)]):
			return end, true
		case text[end-1] != '\\':
			return -1, true
		}
	}
	return -1, false
}

// field returns the cell at text[i], without padding and outer quotes, and the
// index of the byte that ends it.
func (d dialect) field(text []byte, i int) (cell []byte, end int) {
	i = d.skipPadding(text, i)
	if text[i] == '"' {
		if end, _ = d.closingQuote(text, i); end >= 0 {
			cell = trim(text[i+1 : end])
			for end++; !d.ends(text[end]); {
				end++
			}
			return cell, end
		}
	}
	for end = i; !d.ends(text[end]); {
		end++
	}
	return trim(text[i:end]), end
}

// step moves past the byte that ended a field, and says if the record is over.
func (d dialect) step(text []byte, end int) (next int, last bool) {
	if d == whitespace {
		end = d.skipPadding(text, end)
		if text[end] != '\n' {
			return end, false
		}
	}
	return end + 1, text[end] == '\n'
}

// split appends to cells[:0] the record at text[i], and returns where the next
// starts. It keeps at most limit+1 cells.
func (d dialect) split(cells [][]byte, text []byte, i, limit int) ([][]byte, int) {
	cells = cells[:0]
	for last := false; !last; {
		cell, end := d.field(text, i)
		if len(cells) <= limit {
			cells = append(cells, cell)
		} else if len(cell) > 0 {
			cells[limit] = cell
		}
		i, last = d.step(text, end)
	}
	return cells, i
}

// wholeRecords returns the length of the records in text that are complete.
func (d dialect) wholeRecords(text []byte) int {
	text = text[:bytes.LastIndexByte(text, '\n')+1]
	start := 0 // of the record that holds the quote at hand
	lastClose := -1
	for i := 0; ; i++ {
		skip := bytes.IndexByte(text[i:], '"')
		if skip < 0 {
			return len(text)
		}
		if i += skip; !d.startsField(text, i) {
			continue
		}
		if n := bytes.LastIndexByte(text[lastClose+1:i], '\n'); n >= 0 {
			start = lastClose + n + 2
		}
		end, settled := d.closingQuote(text, i)
		if !settled {
			return start
		}
		i = max(i, end)
		lastClose = i
	}
}

func (d dialect) startsField(text []byte, i int) bool {
	for i > 0 && d != whitespace && d.pads(text[i-1]) {
		i--
	}
	return i == 0 || d.ends(text[i-1])
}

// trim drops what surrounds a cell unseen: spaces of any kind, NULs, the DOS
// end-of-file mark, and the byte-order marks of concatenated files.
func trim(cell []byte) []byte {
	plain := func(c byte) bool { return c > ' ' && c < utf8.RuneSelf }
	if len(cell) == 0 || plain(cell[0]) && plain(cell[len(cell)-1]) {
		return cell
	}
	return bytes.Trim(cell, " \t\n\v\f\x00\x1a\u00a0\u200b\u202f\u3000\ufeff")
}

// filled returns cells without the blank ones at the end.
func filled(cells [][]byte) [][]byte {
	for len(cells) > 0 && len(cells[len(cells)-1]) == 0 {
		cells = cells[:len(cells)-1]
	}
	return cells
}
