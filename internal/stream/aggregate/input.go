package aggregate

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/input/notes"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/stream/config"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
)

const (
	// One row in skippedShare may be skipped without a warning.
	skippedShare = 100
	namedSites   = 3
	mostMatters  = 64 * limits.Notes
)

// A digest sums up the notes of the active reports, so that a model costs no walk over them.
type digest map[matter]*mentions

type matter struct {
	field, text string
	ignored     bool
}

// mentions holds each site's count. It is empty for an ignored field that needs no warning.
type mentions struct {
	reports int
	total   float64
	bySite  map[string]int64
}

// count adds a report's notes, or with a sign of -1 takes them away.
func (d digest) count(r *record.Report, sign int) {
	if r == nil {
		return
	}
	for i, n := range slices.Concat(r.Notes, r.Ignored) {
		key := matter{n.Field, n.Text, i >= len(r.Notes)}
		m := d[key]
		if m == nil {
			if sign < 0 || len(d) >= mostMatters {
				continue
			}
			m = &mentions{bySite: map[string]int64{}}
			d[key] = m
		}
		m.reports, m.total = m.reports+sign, m.total+float64(sign)*float64(n.Count)
		if delete(m.bySite, r.Site); sign > 0 && (!key.ignored || n.Text == notes.Unknown) {
			m.bySite[r.Site] = n.Count
		}
		if m.reports <= 0 {
			delete(d, key)
		}
	}
}

// inputWarnings returns what there is to say of the way from the sites' input to their rows.
func (m *Merge) inputWarnings(c census) []string {
	list := slices.Concat(m.ofInputs, m.rejected, floodWarning(c), m.skippedWarning(c), m.ungroupedWarning(), m.noteWarnings(), m.idleSettings())
	if more := len(list) - siteWarnings; more > 0 {
		list = append(list[:siteWarnings], fmt.Sprintf("%d more warnings are about the input; 'eigenfleet sites --json' lists each site's notes", more))
	}
	return list
}

// floodWarning tells of many names that have come only once, as when a request's id is taken for its site.
func floodWarning(c census) []string {
	if len(c.singles) < limits.FloodSites {
		return nil
	}
	return []string{fmt.Sprintf("%d sites have sent no more than one row, from %s to %s: %s",
		len(c.singles), names.Quote(slices.Min(c.singles)), names.Quote(slices.Max(c.singles)), record.FloodAdvice)}
}

func (m *Merge) skippedWarning(c census) []string {
	if c.skipped == 0 || c.skipped < c.seen/skippedShare {
		return nil
	}
	if m.settings.Missing == config.MissingUse {
		return []string{fmt.Sprintf("%d of the %d rows are skipped: they have no value at all, or came under another --missing", c.skipped, c.seen)}
	}
	cells := make([]int64, len(m.columns))
	for _, r := range m.active {
		if r.Skipped == 0 {
			continue
		}
		for j, missing := range m.wide(r).Missing {
			addCount(&cells[j], missing)
		}
	}
	order := make([]int, len(cells))
	for j := range order {
		order[j] = j
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(cells[b], cells[a]) })
	where := ""
	for i, j := range order[:min(len(order), 3)] {
		if cells[j] > 0 {
			where += fmt.Sprintf("%s %s (%d)", [...]string{", most often", ",", ","}[i], names.Quote(m.columns[j]), cells[j])
		}
	}
	advice := "--missing use counts their other cells, --missing hold repeats a column's last value"
	if m.settings.Missing == config.MissingHold {
		advice = "--missing use counts their other cells, whereas --missing hold has no value to repeat until a column has had one"
	}
	return []string{fmt.Sprintf("%d of the %d rows are skipped for a missing cell%s: %s, --exclude leaves a column out, and --every joins sensors that report apart",
		c.skipped, c.seen, where, advice)}
}

// noteWarnings gives one for each text.
func (m *Merge) noteWarnings() (list []string) {
	type group struct {
		fields []string
		total  float64
		sites  map[string]int64 // of the field that has most
	}
	groups, choice := map[string]*group{}, m.settings.Choice()
	for _, key := range slices.SortedFunc(maps.Keys(m.digest), func(a, b matter) int { return cmp.Or(cmp.Compare(a.field, b.field), cmp.Compare(a.text, b.text)) }) {
		found := m.digest[key]
		if len(found.bySite) == 0 {
			continue
		}
		switch claim := choice.Claim(key.field); {
		case key.ignored && (claim == field.Refused || slices.Contains(m.columns, key.field)), found.total == 0 && key.field != "" && claim == field.Named:
			continue
		case key.ignored:
			key.text = "numbers in a field that is not one of the pipeline's columns are ignored; 'eigenfleet columns add NAME' takes them in, --exclude ends this warning, " +
				"and if a column is misspelt, 'eigenfleet columns rename OLD NEW' repairs it"
		}
		if groups[key.text] == nil {
			groups[key.text] = new(group)
		}
		g := groups[key.text]
		if g.fields, g.total = append(g.fields, key.field), g.total+found.total; len(found.bySite) > len(g.sites) {
			g.sites = found.bySite
		}
	}
	for _, text := range slices.Sorted(maps.Keys(groups)) {
		g := groups[text]
		where := fmt.Sprintf("in the input of %d sites", len(g.sites))
		if len(g.sites) <= namedSites {
			where = "in the input of " + names.List(slices.Sorted(maps.Keys(g.sites)))
		}
		if g.total > 0 {
			where = fmt.Sprintf("%.0f %s", g.total, where)
		}
		list = append(list, fmt.Sprintf("%s (%s)", notes.Sentence(g.fields, text), where))
	}
	return list
}

// ungroupedWarning names the sites that have no group although there is a pattern for it.
func (m *Merge) ungroupedWarning() []string {
	if m.settings.Group == "" {
		return nil
	}
	var sites []string
	for _, r := range m.active {
		if r.Group == "" {
			sites = append(sites, r.Site)
		}
	}
	if sites == nil {
		return nil
	}
	slices.Sort(sites)
	return []string{m.settings.UngroupedWarning(sites)}
}

// idleSettings names those that have no effect.
func (m *Merge) idleSettings() (list []string) {
	s := m.settings
	choice := field.Choice{Exclude: s.Exclude}
	if slices.ContainsFunc(s.Columns, names.IsPattern) {
		choice.Columns = s.Columns
	}
	if len(m.active) == 0 || len(choice.Columns)+len(choice.Exclude)+len(s.NA) == 0 {
		return nil
	}
	var kept []string
	added := m.layout.Optional(m.columns)
	for j, c := range m.columns {
		if (added == nil || !added[j]) && choice.Claim(c) == field.Refused {
			kept = append(kept, c)
		}
	}
	if len(kept) > 0 {
		list = append(list, "--columns and --exclude have no effect on "+names.List(kept)+
			", which the pipeline has rows of: 'eigenfleet columns drop NAME' takes a column out")
	}
	seen := m.layout.Positions()
	for key := range m.digest {
		seen = append(seen, key.field)
	}
	for _, idle := range []struct {
		flag    string
		entries []string
	}{
		{"--columns", field.Unused(choice.Columns, m.columns)},
		{"--exclude", field.Unused(s.Exclude, seen)},
		{"--na", field.Unused(field.NewAbsent(s.NA).Scopes(), m.columns)},
	} {
		if len(idle.entries) > 0 {
			list = append(list, fmt.Sprintf("%s %s has no effect so far: it matches no field; 'eigenfleet columns' lists them", idle.flag, names.List(idle.entries)))
		}
	}
	return list
}
