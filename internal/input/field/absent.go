package field

import (
	"bytes"
	"math"
	"slices"
	"strings"

	"github.com/eigenfleet/eigenfleet/internal/names"
)

// Absent holds the user's own spellings of a missing value, from --na. Each is a word, a
// pattern of words, a number, or COLUMNS=NUMBER for the columns that an entry covers.
type Absent struct {
	words  []string
	values []float64
	scoped []scopedValue
}

type scopedValue struct {
	entry string
	value float64
}

// NewAbsent reads the entries of --na.
func NewAbsent(spellings []string) (a Absent) {
	for _, spelling := range spellings {
		spelling = strings.TrimSpace(spelling)
		a.words = append(a.words, spelling)
		at := strings.LastIndexByte(spelling, '=')
		switch n, ok := ReadNumber([]byte(strings.TrimSpace(spelling[at+1:]))); {
		case ok && at > 0:
			a.scoped = append(a.scoped, scopedValue{spelling[:at], n.Value})
		case ok:
			a.values = append(a.values, n.Value)
		}
	}
	return a
}

// Spells reports whether a cell that is no number stands for a missing or infinite value.
func (a Absent) Spells(cell []byte) bool {
	var room [16]byte
	if len(cell) <= len(room) {
		switch string(Lower(room[:0], bytes.TrimLeft(cell, "+-"))) {
		case "inf", "infinity", "∞", "1.#inf":
			return true
		}
		if names.IsMissing(string(cell)) {
			return true
		}
	}
	return slices.ContainsFunc(a.words, func(word string) bool {
		return strings.EqualFold(word, string(cell)) || len(word) > 1 && names.IsPattern(word) && Matches(word, string(cell))
	})
}

// HasWords reports whether any of the spellings is no number.
func (a Absent) HasWords() bool { return len(a.words) > len(a.values)+len(a.scoped) }

// Has reports whether a number is missing in every column.
func (a Absent) Has(value float64) bool { return slices.Contains(a.values, value) }

// Scopes returns the entries that confine a number to some columns.
func (a Absent) Scopes() (entries []string) {
	for _, s := range a.scoped {
		entries = append(entries, s.entry)
	}
	return entries
}

// Blanks holds the numbers that are missing in each column. It is nil if there are none.
type Blanks [][]float64

// In returns the blanks of rows with these columns.
func (a Absent) In(columns []string) Blanks {
	if len(a.values)+len(a.scoped) == 0 {
		return nil
	}
	blanks := make(Blanks, len(columns))
	for j, column := range columns {
		blanks[j] = slices.Clip(a.values)
		for _, s := range a.scoped {
			if Matches(s.entry, column) {
				blanks[j] = append(blanks[j], s.value)
			}
		}
	}
	return blanks
}

// Apply replaces those numbers in some rows. A float32 counts as the decimal that it shows.
func (b Blanks) Apply(rows []float64) {
	for j, codes := range b {
		for _, code := range codes {
			single := float64(float32(code))
			for i := j; i < len(rows); i += len(b) {
				if rows[i] == code || rows[i] == single {
					rows[i] = math.NaN()
				}
			}
		}
	}
}
