package table

import (
	"bytes"
	"fmt"
	"math"
	"regexp"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// findHeader returns the index of the record that names the columns, or -1.
func (s shape) findHeader(choice Header, say *notices) (int, error) {
	first := s.firstData()
	switch {
	case choice == HeaderAbsent:
		return -1, nil
	case !s.hasNumbers:
		if choice == HeaderAuto && s.records[first].count[isWord] == 0 {
			return -1, nil
		}
		return first, nil
	}
	if at := s.wordyHeader(); at >= 0 {
		return at, nil
	}
	if above := first - 1; above >= 0 && s.isNarrowHeader(s.records[above], s.records[first]) {
		return above, nil
	}
	if choice == HeaderPresent {
		return first, nil
	}
	r := s.records[first]
	switch s.judgeNumbers(first) {
	case HeaderPresent:
		say.sayf("line %d is taken for the header although it holds numbers; --no-header reads it as a row", r.line)
		return first, nil
	case HeaderAuto:
		return -1, fmt.Errorf("line %d could be column names or a row (%s); say which with --header or --no-header", r.line, quote(bytes.TrimSpace(r.raw)))
	}
	return -1, nil
}

// solid reports whether r is beyond doubt a row.
func (s shape) solid(r record) bool {
	count := s.tally(r, isNumber)
	return s.holdsData(r) && count[isWord]+count[isStamp]+s.tally(r, isStamp)[isWord] == 0 && 2*count[isNumber] > s.numeric
}

// wordyHeader picks, from the lines above the first sure row that have words
// where the rows have numbers, the one that looks most like names.
func (s shape) wordyHeader() int {
	best, bestScore := -1, 0
	for i, r := range s.records {
		if i >= s.top && s.solid(r) {
			break
		}
		if s.solid(r) && bestScore < 4*s.numeric {
			bestScore = 0 // words that repeat above serial numbers name the devices, not the columns
		}
		if s.stampCells(r) > 0 && (i == 0 || s.records[i-1].next != r.line) {
			best, bestScore = i, math.MaxInt
		}
		score := s.nameScore(r)
		if score > bestScore || score == bestScore && best >= 0 && s.supersedes(r, s.records[best]) {
			best, bestScore = i, score
		}
	}
	return best
}

// stampCells returns how many cells hold the time with which sar begins its header, or 0 for any other line.
func (s shape) stampCells(r record) int {
	if s.dialect != whitespace || len(r.cells) != s.width || s.numeric < 2 || !clockPattern.Match(r.cells[0]) || s.tally(r, isNumber)[isWord] < s.numeric {
		return 0
	}
	if last := r.cells[s.width-1]; slices.ContainsFunc(r.cells[:s.width-1], func(cell []byte) bool { return bytes.Equal(cell, last) }) {
		return 0 // sensors that have failed alike
	}
	if field.IsHalfOfDay(string(r.cells[1])) {
		return 2
	}
	return 1
}

// supersedes decides between two lines that would make equally good headers.
// The first is, unless it stands apart, reads like a title, or the second also
// names the time column of a narrow table.
func (s shape) supersedes(second, first record) bool {
	switch {
	case first.next != second.line:
		return true
	case first.comment && second.comment:
		above, _ := unitShare(first)
		below, _ := unitShare(second)
		return below <= above || below < 1.0/3
	case looksLikeUnits(second):
		return false
	case s.width == 1:
		return bytes.ContainsRune(first.cells[0], ' ') && !bytes.ContainsRune(second.cells[0], ' ')
	}
	return s.width == 2 && s.tally(second, isStamp)[isWord] > 0
}

// nameScore is 0 for a line that cannot be the header. It rises with the number
// of distinct names, and is halved for a comment or for units.
func (s shape) nameScore(r record) int {
	r.cells = s.headerCells(r)
	width := len(filled(r.cells))
	if len(r.cells) < s.filled || width == 0 || s.dialect == whitespace && width != s.width || r.comment && (width > s.width || s.width == 1 && bytes.ContainsRune(r.cells[0], ' ')) {
		return 0
	}
	r.classify(absent{})
	count := s.tally(r, isNumber)
	words := count[isWord] + count[isStamp]
	if words <= count[isNumber] || 2*(s.numeric-count[isBlank]) < s.numeric || s.tally(r, isStamp)[isStamp] > 0 {
		return 0
	}
	distinct := map[string]bool{}
	for j, cell := range r.cells[:min(width, s.width)] {
		if r.kinds[j] != isBlank && (r.kinds[j] != isStamp || count[isStamp] > count[isWord]) {
			distinct[string(cell)] = true
		}
	}
	score := 4 * len(distinct)
	if plain, _ := unitShare(r); plain >= 0.5 || startsComment(bytes.TrimSpace(r.raw)) {
		score /= 2
	}
	if len(r.cells) == s.width {
		score++
	}
	return score
}

var wideGap = regexp.MustCompile(`\s{2,}|\t`)

// headerCells returns a line's cells lined up with the fields of the rows. It
// drops a comment sign, and leaves a gap for row names or for the time of day
// in a table that is split at spaces.
func (s shape) headerCells(r record) [][]byte {
	cells := slices.Clone(r.cells)
	if s.dialect == whitespace && len(cells) > s.width {
		if spaced := wideGap.Split(string(bytes.TrimSpace(r.raw)), s.width+1); len(spaced) == s.width {
			cells = cells[:0]
			for _, name := range spaced {
				cells = append(cells, []byte(name))
			}
		}
	}
	if r.comment {
		if name := bytes.TrimLeft(cells[0], "#/ "); len(name) > 0 {
			cells[0] = name
		} else if s.dialect == whitespace {
			cells = cells[1:]
		}
	}
	if s.dialect == whitespace && len(cells) == s.filled-2 && s.kinds[0] == isStamp && s.kinds[1] == isStamp {
		return slices.Insert(cells, 0, nil, nil)
	}
	if len(cells) != s.filled-1 || len(cells) < 2 {
		return cells
	}
	for j := 1; j < s.filled && s.dialect == whitespace; j++ {
		if s.kinds[j-1] == isStamp && s.kinds[j] == isStamp {
			return slices.Insert(cells, j, nil)
		}
	}
	if s.hasRowNames() {
		return slices.Insert(cells, 0, nil)
	}
	return cells
}

// hasRowNames reports whether the first field is what R and pandas print
// without a name above it: row numbers, or text that never repeats.
func (s shape) hasRowNames() bool {
	seen := map[string]bool{}
	for _, r := range s.records {
		if !s.holdsData(r) {
			continue
		}
		step := r.numbers[0].Value - float64(len(seen))
		if seen[string(r.cells[0])] || r.kinds[0] == isStamp && s.dialect != whitespace || r.kinds[0] == isNumber && step != 0 && step != 1 {
			return false
		}
		seen[string(r.cells[0])] = true
	}
	return s.kinds[0] == isNumber || s.dialect == whitespace || bytes.HasPrefix(s.records[s.firstData()].raw, []byte{'"'})
}

// isNarrowHeader recognises names that are too few for the rows below them.
func (s shape) isNarrowHeader(r, below record) bool {
	return s.dialect != whitespace && !r.comment && r.next == below.line && len(r.cells) < s.filled &&
		r.count[isWord] > 1 && r.count[isNumber]+r.count[isStamp] == 0
}

// unitShare returns the share of a line's cells that are plainly units, and the
// share that may be: a single letter is as likely a name.
func unitShare(r record) (plain, possible float64) {
	for _, cell := range r.cells {
		switch {
		case hasPrefix(cell, "[", "(", "°", "%") || string(cell) == "-" || len(cell) > 1 && field.UnitOf(cell) != "":
			plain++
		case field.UnitOf(cell) != "" || len(cell) <= 8 && bytes.ContainsRune(cell, '/') && !names.IsMissing(string(cell)):
			possible++
		}
	}
	cells := float64(len(r.cells) - r.count[isBlank])
	return plain / cells, (plain + possible) / cells
}

func looksLikeUnits(r record) bool {
	plain, possible := unitShare(r)
	return plain >= 0.5 || possible == 1
}

// isUnits reports whether a line just below the header belongs to it. A row
// that says the same word in every field is data from failed sensors.
func (s shape) isUnits(r record) bool {
	count := s.tally(r, isNumber)
	if len(bytes.Trim(r.raw, "-=:+|,; \t\n")) == 0 {
		return true // a rule, or a dash for each column without a unit
	}
	if r.comment || count[isWord] <= count[isNumber] || r.count[isStamp] > 0 {
		return false
	}
	distinct := map[string]bool{}
	for j, cell := range r.cells {
		if r.kinds[j] == isWord && j < s.width && s.kinds[j] == isNumber {
			distinct[string(cell)] = true
			if field.UnitOf(cell) != "" {
				return true
			}
		}
	}
	return looksLikeUnits(r) || count[isNumber] == 0 && (len(distinct) > 1 || s.tally(r, isStamp)[isWord] > 0)
}
