package table

import (
	"math"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// A screen takes out the numbers that stand for no data, and tells of those that may.
type screen struct {
	columns []string
	blanks  field.Blanks
	codes   *field.Codes
	say     *notices
	told    map[field.Suspect]int64 // the count, by column and value
}

func newScreen(columns []string, o Options, say *notices) *screen {
	na := field.NewAbsent(o.NA)
	if idle := field.Unused(na.Scopes(), columns); len(idle) > 0 {
		say.sayf("--na %s has no effect: it matches no column", names.List(idle))
	}
	return &screen{columns: columns, blanks: na.In(columns), codes: field.NewCodes(len(columns)), say: say, told: map[field.Suspect]int64{}}
}

func (s *screen) found(column int, code float64) {
	s.say.warn(codec.Note{Field: s.columns[column], Text: field.CodeNotice(code), Count: 1})
}

func (s *screen) take(rows []float64) {
	s.blanks.Apply(rows)
	s.codes.Take(rows, s.found)
}

// takeCells is take for the cells of one row from the given column on.
func (s *screen) takeCells(first int, cells []float64) {
	if s.blanks != nil {
		s.blanks[first:][:len(cells)].Apply(cells)
	}
	for j, v := range cells {
		if s.codes.Excludes(first+j, v) {
			cells[j] = math.NaN()
			s.found(first+j, v)
		}
	}
}

// tellSuspects warns of the repeated values that have been kept so far.
func (s *screen) tellSuspects() {
	var found []codec.Note
	for _, suspect := range s.codes.Suspects() {
		key := field.Suspect{Column: suspect.Column, Value: suspect.Value}
		if more := suspect.Count - s.told[key]; more > 0 {
			s.told[key], found = suspect.Count, append(found, codec.Note{Field: s.columns[suspect.Column], Text: suspect.Advice(), Count: more})
		}
	}
	s.say.warn(found...)
}
