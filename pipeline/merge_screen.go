package pipeline

import (
	"cmp"
	"fmt"
	"math"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/stream/screen"
	"github.com/eigenfleet/eigenfleet/pca"
)

const (
	// A fleet of up to surveyedSites is surveyed for every model. A larger one is
	// when a quarter as many reports as it has sites have come, which keeps the cost
	// of a report flat.
	surveyedSites = 256
	// spoiltShare is the share of a column's variance above which wild cells matter.
	spoiltShare = 0.05
)

// survey returns the norms of entries that have the same columns. Of a large fleet it
// takes only as many slots as hold about surveyedSites.
func survey(entries map[string]*entry) screen.Norms {
	var reports []*pca.Report
	for token, e := range entries {
		if e.Stats != nil && slotOf(token)*len(entries) < slots*surveyedSites {
			reports = append(reports, e.Stats)
		}
	}
	return screen.Survey(reports)
}

// leavesOut reports whether a site with these odd columns stays out of the model.
func (s Settings) leavesOut(norms screen.Norms, odd []int) bool {
	return s.Robust && norms.Decisive() && len(odd) > 0
}

// oddSites returns the sites that an aggregator leaves out of a model, by token.
func oddSites(entries map[string]*entry, model *pca.Model, settings Settings, now time.Time) map[string]bool {
	if model == nil || model.SitesLeftOut == 0 {
		return nil
	}
	active := map[string]*entry{}
	for token, e := range entries {
		if sorted, err := e.reorder(model.Columns); err == nil && e.Stats != nil && !e.silent(settings.SiteTTL, now) {
			active[token] = sorted
		}
	}
	norms, leftOut := survey(active), map[string]bool{}
	for token, e := range active {
		leftOut[token] = settings.leavesOut(norms, norms.Odd(e.Stats))
	}
	return leftOut
}

// noteOdd records the columns in which a site is unlike the others.
func (m *merge) noteOdd(token string, e *entry) {
	if m.odd[token] = m.norms.Odd(e.Stats); m.odd[token] == nil {
		delete(m.odd, token)
	}
}

func (m *merge) leftOut(token string) bool { return m.settings.leavesOut(m.norms, m.odd[token]) }

// place puts a site with rows into the fleet, or takes it out if it is too odd.
func (m *merge) place(token string, e *entry) error {
	if m.noteOdd(token, e); m.leftOut(token) {
		m.fleet.Remove(fleetName(token))
		return nil
	}
	return m.fleet.Put(fleetName(token), e.Stats)
}

// resurvey renews the norms when that is due, and judges every site by them.
func (m *merge) resurvey() {
	if n := len(m.active); m.changes == 0 || n > surveyedSites && m.changes < n/4 {
		return
	}
	before := m.norms
	m.norms, m.changes = survey(m.active), 0
	for token, e := range m.active {
		if e.Stats == nil {
			continue
		}
		wasLeftOut := m.settings.leavesOut(before, m.odd[token])
		if m.noteOdd(token, e); m.leftOut(token) == wasLeftOut {
			continue
		}
		if err := m.place(token, e); err != nil {
			m.refuse(token, err)
		}
	}
}

// account adds to a model what was left out of it, and returns the warnings about
// that and about what spoils it.
func (m *merge) account(model *pca.Model) (warnings []string) {
	add := func(total *int64, n int64) { *total += min(n, math.MaxInt64-*total) }
	for token, e := range m.active {
		add(&model.RowsSkipped, e.Skipped)
		add(&model.RowsLeftOut, e.LeftOut)
		if e.Stats == nil || len(e.Wild) == 0 && m.odd[token] == nil {
			continue
		}
		if e.LeftOut > 0 && len(e.Wild) > 0 {
			columns, _ := e.wildColumns(func(int) bool { return true })
			warnings = append(warnings, fmt.Sprintf("site %s has wild values in %s, and %d of its rows are left out: check the sensor",
				names.Quote(e.Site), columns, e.LeftOut))
		}
		columns, cells := e.wildColumns(func(j int) bool { return e.spoils(model, j) })
		switch {
		case m.leftOut(token):
			model.SitesLeftOut++
			add(&model.RowsLeftOut, e.Stats.Rows)
			warnings = append(warnings, m.oddWarning(token, "and is left out: check its units, then forget the site and send its rows again"))
		case cells > 0 && m.settings.Robust:
			warnings = append(warnings, fmt.Sprintf("site %s has wild values in %s from before --robust was set, which distort the model: forget the site and send its rows again",
				names.Quote(e.Site), columns))
		case cells > 0:
			warnings = append(warnings, fmt.Sprintf("site %s has wild values in %s (%d in all), which distort the model: if they are errors, name them with --na, or use --robust",
				names.Quote(e.Site), columns, cells))
		case m.odd[token] != nil && m.norms.Decisive():
			warnings = append(warnings, m.oddWarning(token, "which distorts the model: check its units, or use --robust to leave it out"))
		case m.odd[token] != nil:
			warnings = append(warnings, m.oddWarning(token, "which distorts the model: check the units at both sites"))
		}
	}
	return warnings
}

func (m *merge) oddWarning(token, advice string) string {
	var columns []string
	for _, j := range m.odd[token] {
		columns = append(columns, m.columns[j])
	}
	return fmt.Sprintf("site %s is far from all the others in %s, %s", names.Quote(m.active[token].Site), names.List(columns), advice)
}

// wildColumns lists those of the columns with wild cells that pass a test, and
// counts the cells.
func (e *entry) wildColumns(pass func(column int) bool) (list string, cells int64) {
	var columns []string
	for j, n := range e.Wild {
		if n > 0 && pass(j) {
			columns, cells = append(columns, e.Columns[j]), cells+min(n, math.MaxInt64-cells)
		}
	}
	return names.List(columns), cells
}

// spoils reports whether the site's wild cells in column j matter to a model.
func (e *entry) spoils(model *pca.Model, j int) bool {
	if len(e.WildSquares) == 0 {
		return false
	}
	var variance float64
	if len(model.Residual.Columns) > 0 {
		variance = model.Residual.Columns[j]
	}
	for k, component := range model.Components {
		variance += model.Eigenvalues[k] * component[j] * component[j]
	}
	weight := cmp.Or(model.Weight, float64(model.Rows))
	return e.WildSquares[j]/weight/model.Scale[j]/model.Scale[j] > spoiltShare*variance
}
