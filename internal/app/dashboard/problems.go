package dashboard

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/input/notes"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/pca"
)

const (
	shownProblems = 20 // of each kind
	namedSites    = 3
	namedFields   = 8
)

// A problem is something amiss with what sites send, and what to do about it.
type problem struct {
	Kind   string `json:"kind"`
	Text   string `json:"text"`
	Advice string `json:"advice,omitempty"`
	// Harmless is true if it is most likely as intended.
	Harmless bool `json:"harmless,omitempty"`
	// Fields and Sites name the first of those that it concerns.
	Fields     []string `json:"fields,omitempty"`
	MoreFields int      `json:"more_fields,omitempty"`
	Sites      []string `json:"sites,omitempty"`
	MoreSites  int      `json:"more_sites,omitempty"`
	// AtLeast is true if there may be more sites than those.
	AtLeast bool `json:"at_least,omitempty"`
	// Count is how many cells or messages it concerns, and Time is that of the latest.
	Count int64     `json:"count,omitempty"`
	Time  time.Time `json:"time,omitzero"`
}

// A grouping gathers one kind of problem by its text, and by any field that it names already.
type grouping map[[2]string]*group

type group struct {
	problem
	fields map[string]bool
	last   string // the site that was added last
}

// add must be given all of one site's before any of the next.
func (gs grouping) add(like problem, site, field string, count int64) {
	key := [2]string{like.Text, strings.Join(like.Fields, "")}
	g := gs[key]
	if g == nil {
		g = &group{problem: like, fields: map[string]bool{}}
		gs[key] = g
	}
	if g.Count += count; field != "" {
		g.fields[field] = true
	}
	if site == g.last {
		return
	}
	// The first by name, so that the list holds still while the ranking changes.
	g.last, g.Sites = site, append(g.Sites, site)
	if slices.Sort(g.Sites); len(g.Sites) > namedSites {
		g.Sites, g.MoreSites = g.Sites[:namedSites], g.MoreSites+1
	}
}

// problems lists those of most sites first.
func (gs grouping) problems() (list []problem) {
	for _, g := range gs {
		g.Fields = first(slices.Sorted(maps.Keys(g.fields)), namedFields)
		g.MoreFields, g.Text = len(g.fields)-len(g.Fields), names.Printable(g.Text)
		list = append(list, g.problem)
	}
	slices.SortFunc(list, func(a, b problem) int {
		return cmp.Or(len(b.Sites)+b.MoreSites-len(a.Sites)-a.MoreSites, cmp.Compare(a.Text, b.Text), slices.Compare(a.Fields, b.Fields))
	})
	return bounded(list, "'eigenfleet sites --json' lists each site's")
}

// bounded cuts a list of one kind short, and says where the rest is.
func bounded(list []problem, advice string) []problem {
	if more := len(list) - shownProblems; more > 0 {
		return append(list[:shownProblems], problem{Kind: list[0].Kind, Text: fmt.Sprintf("%d more are not shown", more), Advice: advice})
	}
	return list
}

// deadSensors lists the columns that open incidents find stuck or missing, and those of which
// a site has never sent a value, which raise no alarm.
func deadSensors(sites []site, open []*record) []problem {
	const repair = "Check the sensor and its wiring; the alarm ends once it reads again. If it was taken out, accept the alarm."
	absent := problem{Kind: "Dead sensor", Text: "has never had a value", Advice: "Check that the device sends it under this name. " +
		"If the site has no such sensor, --missing use counts its other cells; 'eigenfleet columns drop NAME' takes a column out."}
	found := grouping{}
	add := func(like problem, site, column string) {
		if len(sites) > 1 {
			like.Fields = []string{column} // so that it is plain which sites lack which
		}
		found.add(like, site, column, 0)
	}
	for _, r := range open {
		for _, a := range r.Alarms {
			if fault := monitor.ReasonOf(a).SensorFault; fault != "" {
				for _, c := range a.Columns {
					add(problem{Kind: "Dead sensor", Text: fault, Advice: repair}, r.Site, c.Column)
				}
			}
		}
	}
	for _, s := range sites {
		for column, count := range s.Missing {
			if s.lacks(count) {
				add(absent, s.Name, column)
			}
		}
	}
	return found.problems()
}

// lacks reports whether so many missing cells are all of a column's.
func (s site) lacks(missing int64) bool { return missing >= s.Rows+s.Skipped+s.WildRows }

// gaps lists the columns in which a site has some missing cells.
func gaps(s site) []problem {
	found := grouping{}
	like := problem{Kind: "Gaps", Text: "some cells are missing", Harmless: s.Skipped == 0}
	if s.Skipped > 0 {
		like.Advice = "A row with a gap is skipped: --missing use counts its other cells, and --missing hold repeats the last value."
	}
	for column, count := range s.Missing {
		if !s.lacks(count) {
			found.add(like, s.Name, column, count)
		}
	}
	return found.problems()
}

// takeIn is how to make use of an ignored field. The model's warning on those also has it.
const takeIn = "'eigenfleet columns add NAME'"

// inputProblems lists the fields that are ignored and, if asked, the notes. A model's warnings
// have those of the notes that the settings leave in doubt.
func inputProblems(sites []site, withNotes bool) []problem {
	ignored, noted := grouping{}, grouping{}
	for _, s := range sites {
		for _, n := range s.Ignored {
			like := problem{Kind: "Ignored", Text: n.Text, Harmless: true, Advice: "Nothing needs doing unless one of these is a sensor."}
			if n.Text == notes.Unknown {
				like.Harmless, like.Advice = false, takeIn+" takes a sensor in, 'eigenfleet columns rename OLD NEW' repairs a misspelt one, and --exclude leaves a field out for good."
			}
			ignored.add(like, s.Name, n.Field, n.Count)
		}
		for _, n := range s.Notes {
			if withNotes && n.Text != notes.Excluded {
				noted.add(problem{Kind: "Note", Text: n.Text}, s.Name, n.Field, n.Count)
			}
		}
	}
	return append(ignored.problems(), noted.problems()...)
}

func modelWarnings(model *pca.Model) []problem {
	if model == nil {
		return nil
	}
	return warnings(slices.DeleteFunc(slices.Clone(model.Warnings), func(text string) bool { return strings.Contains(text, takeIn) }))
}

func warnings(texts []string) (list []problem) {
	for _, text := range texts {
		list = append(list, problem{Kind: "Warning", Text: names.Printable(text)})
	}
	return bounded(list, "The command line prints them all.")
}
