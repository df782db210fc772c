package table

import (
	"bytes"
	"fmt"
	"math"
	"regexp"
	"slices"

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
		if s.solid(r) {
			break
		}
		score := s.nameScore(r)
		apart := best >= 0 && (s.width <= 2 && !looksLikeUnits(r) || s.records[best].next != r.line || s.records[best].comment && r.comment)
		if score > bestScore || score == bestScore && apart {
			best, bestScore = i, score
		}
	}
	return best
}

// nameScore is 0 for a line that cannot be the header. It rises with the number
// of distinct names, and is halved for a comment or for what may be units.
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
	if looksLikeUnits(r) || startsComment(bytes.TrimSpace(r.raw)) {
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
		step := r.values[0] - float64(len(seen))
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

// looksLikeUnits wants half the cells to be plainly units, or all of them to be
// possible ones: a single letter is as likely a name.
func looksLikeUnits(r record) bool {
	plain, possible, cells := 0, 0, len(r.cells)-r.count[isBlank]
	for _, cell := range r.cells {
		switch {
		case hasPrefix(cell, "[", "(", "°", "%") || string(cell) == "-" || len(cell) > 1 && unitOf(cell) != "":
			plain++
		case unitOf(cell) != "" || len(cell) <= 8 && bytes.ContainsRune(cell, '/') && !names.IsMissing(string(cell)):
			possible++
		}
	}
	return 2*plain >= cells || plain+possible == cells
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
			if unitOf(cell) != "" {
				return true
			}
		}
	}
	return looksLikeUnits(r) || count[isNumber] == 0 && (len(distinct) > 1 || s.tally(r, isStamp)[isWord] > 0)
}

// judgeNumbers says whether a first line with numbers in it is a header, such
// as years, wavelengths or the 0,1,2 of pandas. HeaderAuto means in doubt.
func (s shape) judgeNumbers(first int) Header {
	r := s.records[first]
	var values []float64
	strange, whole, rows := 0, 0, 0
	for j, kind := range s.kinds {
		if kind == isNumber && r.kind(j) == isNumber {
			b := s.rangeBelow(first, j)
			values, rows = append(values, r.values[j]), max(rows, b.rows)
			if spread := 3 * (b.high - b.low); r.values[j] < b.low-spread || r.values[j] > b.high+spread {
				strange++
			}
			if b.whole {
				whole++
			}
		}
	}
	n := len(values)
	words := s.tally(r, isNumber)[isWord]
	labelled := words > 0 || r.kind(0) == isBlank && s.kinds[0] != isBlank
	unlike := rows >= 5 && 2*strange > n
	ordered, even := progression(values)
	switch {
	case s.tally(r, isStamp)[isWord] > 0:
		return HeaderPresent
	case even && values[0] == 0 && values[1] == 1 && (labelled || whole < n && allDigitCells(r)) && (n > 2 || labelled || rows >= 5):
		return HeaderPresent
	case unlike && even && (n > 2 || labelled), even && labelled && words > 0 && n > 2 && whole == 0:
		return HeaderPresent
	case unlike && (ordered && n > 2 || words > 0), even && n > 2 && rows >= 5 && whole == 0 && allDigitCells(r):
		return HeaderAuto
	}
	return HeaderAbsent
}

func allDigitCells(r record) bool {
	for j, cell := range r.cells {
		if r.kinds[j] == isNumber && !allDigits(cell) {
			return false
		}
	}
	return true
}

type span struct {
	low, high float64
	rows      int
	whole     bool
}

func (s shape) rangeBelow(first, j int) span {
	b := span{low: math.Inf(1), high: math.Inf(-1), whole: true}
	for _, r := range s.records[first+1:] {
		if s.holdsData(r) && r.kinds[j] == isNumber {
			b = span{min(b.low, r.values[j]), max(b.high, r.values[j]), b.rows + 1, b.whole && allDigits(bytes.TrimPrefix(r.cells[j], []byte{'-'}))}
		}
	}
	return b
}

// progression reports whether values only rise or only fall, and in equal steps.
func progression(values []float64) (ordered, even bool) {
	if len(values) < 2 {
		return false, false
	}
	step := values[1] - values[0]
	even = true
	for i := 1; i < len(values); i++ {
		next := values[i] - values[i-1]
		if next*step <= 0 {
			return false, false
		}
		even = even && math.Abs(next-step) <= 1e-6*math.Abs(step)
	}
	return true, even
}
