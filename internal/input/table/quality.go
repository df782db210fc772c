package table

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// A flag is a column that says whether the readings beside it are good.
type flag struct {
	*field.Quality
	name    string
	column  int
	reading int   // the column that it speaks of, or wholeRow
	place   int   // of the column among the captured
	slots   []int // the variables that it speaks of
	about   topic
}

const wholeRow = -1

// withoutRepeat drops the number that tells apart the columns of one heading, as in Quality_2.
func withoutRepeat(name string) string {
	if i := strings.LastIndexAny(name, "_."); i > 0 && field.AllDigits([]byte(name[i+1:])) {
		return name[:i]
	}
	return name
}

// nameFlags returns the columns that are flags if their values bear that out. The flags of several sensors
// learn their codes together, since one sensor may be bad throughout.
func nameFlags(columns []string) (flags []flag) {
	var readings map[string]int
	kinds, bare := map[string]*field.Quality{}, map[string]int{}
	for j, name := range columns {
		stem := withoutRepeat(name)
		reading, ok := field.QualityOf(stem)
		if !ok {
			continue
		}
		if readings == nil {
			readings = map[string]int{}
			for k, other := range slices.Backward(columns) {
				readings[field.ReadingKey(other)] = k
			}
		}
		k, known := readings[field.ReadingKey(reading)]
		if reading == "" {
			k, known = wholeRow, true
			bare[stem]++
		}
		if kind := stem[len(reading):]; known {
			if kinds[kind] == nil {
				kinds[kind] = field.NewQuality(stem)
			}
			flags = append(flags, flag{Quality: kinds[kind], name: name, column: j, reading: k})
		}
	}
	for i, f := range flags {
		if bare[withoutRepeat(f.name)] > 1 { // as in flow,Quality,temp,Quality
			flags[i].reading = f.column - 1
		}
	}
	return flags
}

// findFlags returns the columns that the survey shows to be flags. One for the whole row of a wide table may
// as well grade a product or a machine, so it must be plain, and --exclude overrules it.
func (s survey) findFlags(d *decision, sel selection, o Options) []flag {
	excluded := field.Choice{Exclude: newFinder(sel.names).entries(o.Exclude)}
	ofValue := d.naming != nil || slices.ContainsFunc(sel.names, func(name string) bool { return names.Key(name) == "value" })
	return slices.DeleteFunc(slices.Clone(s.flags), func(f flag) bool {
		p := &s.columns[f.column]
		switch {
		case p.quality == nil, f.column == sel.site, slices.Contains(d.kept, f.column), slices.Contains(d.naming, f.column):
			return true
		case d.naming == nil && sel.claims[f.column] == field.Named:
			return true
		case f.reading != wholeRow || ofValue:
			return !f.IsFlag() && p.first != "" && !slices.ContainsFunc(p.words, func(word string) bool { return f.Grade([]byte(word)) == field.Bad })
		}
		return !f.IsPlain() || d.clock == nil || excluded.Claim(f.name) == field.Refused
	})
}

// aimFlags gives each flag its variables, once those are chosen, and drops the flags that have none.
func (d *decision) aimFlags(say *notices) {
	var headings []string
	for i := range d.flags {
		f := &d.flags[i]
		for slot, j := range d.kept {
			if j == f.reading || f.reading == wholeRow && j != f.column {
				f.slots = append(f.slots, slot)
			}
		}
		marked := "readings that " + names.Quote(f.name) + " marks as bad or uncertain"
		f.about = topic{cases: marked, warning: marked + " count as missing"}
	}
	d.flags = slices.DeleteFunc(d.flags, func(f flag) bool { return f.slots == nil })
	captured := d.captured()
	for i, f := range d.flags {
		d.flags[i].place, headings = slices.Index(captured, f.column), append(headings, f.name)
	}
	if headings != nil {
		say.sayf("using %s as the quality of the readings", names.List(headings))
	}
}

// dropBad makes missing the values of a row that its captured cells mark as bad, and tells of each cell that is not good.
func (l *labeller) dropBad(d *decision, row []float64, cells [][]byte, tell func(topic, func() string)) {
	if l.lastGood == nil {
		l.lastGood = make([]string, len(d.flags))
	}
	for i := range d.flags {
		f := &d.flags[i]
		cell := cells[f.place]
		if string(cell) == l.lastGood[i] {
			continue
		}
		switch grade := f.Grade(cell); {
		case grade == field.Good, len(cell) == 0:
			l.lastGood[i] = string(cell)
			continue
		case grade == field.Ungraded:
			tell(topic{cases: "unknown grades in column ", detail: names.Quote(f.name)}, func() string {
				return fmt.Sprintf(", column %s: %s is no known grade, so its reading counts; write Bad there if it should not", names.Quote(f.name), quote(cell))
			})
			continue
		}
		for _, slot := range f.slots {
			row[slot] = math.NaN()
		}
		tell(f.about, func() string {
			return fmt.Sprintf(", column %s: %s marks a bad reading, which counts as missing", names.Quote(f.name), quote(cell))
		})
	}
}
