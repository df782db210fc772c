package aggregate

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/stream/config"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/screen"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
	"github.com/eigenfleet/eigenfleet/pca"
)

const (
	// A fleet of up to surveyedSites is surveyed for every model. A larger one is
	// when a quarter as many reports as it has sites have come, which keeps the cost
	// of a report flat.
	surveyedSites = 256
	// spoiltShare is the share of a column's variance above which wild cells matter.
	spoiltShare = 0.05
	// Among many columns a few need not, unless they add up to turningShare of the last eigenvalue.
	turningShare = 0.01
)

// A widener returns a report with the fleet's columns.
type widener func(*record.Report) *record.Report

// outline returns a report's statistics of single columns, which are all that norms need.
func (wide widener) outline(r *record.Report, columns int) *pca.Report {
	if len(r.Columns) < columns { // widening its eigenvectors would take much memory
		r = new(*r)
		r.Stats = &pca.Report{Rows: r.Stats.Rows, Mean: r.Stats.Mean, Variance: r.Stats.Variance, Cells: r.Stats.Cells}
	}
	return wide(r).Stats
}

// survey returns the norms of some reports. Of a large fleet it takes only as many slots as hold
// about surveyedSites.
func survey(reports map[string]*record.Report, columns int, wide widener) screen.Norms {
	var sample []*pca.Report
	for token, r := range reports {
		if r.Stats != nil && screen.Surveys(r.Stats) && store.SlotOf(token)*len(reports) < store.Slots*surveyedSites {
			sample = append(sample, wide.outline(r, columns))
		}
	}
	return screen.Survey(sample)
}

// leavesOut reports whether a site with these odd columns stays out of the model.
func leavesOut(s config.Settings, norms screen.Norms, odd []int) bool {
	return s.Robust && norms.Decisive() && len(odd) > 0
}

// OddSites returns the sites that an aggregator leaves out of a model, by token.
func OddSites(reports map[string]*record.Report, model *pca.Model, settings config.Settings, now time.Time) map[string]bool {
	if model == nil || model.SitesLeftOut == 0 {
		return nil
	}
	active := map[string]*record.Report{}
	for token, r := range reports {
		if r.Stats != nil && !r.Silent(settings.SiteTTL, now) {
			active[token] = r
		}
	}
	wide := widener(func(r *record.Report) *record.Report { return r.Reorder(model.Columns) })
	norms, leftOut := survey(active, len(model.Columns), wide), map[string]bool{}
	for token, r := range active {
		leftOut[token] = leavesOut(settings, norms, norms.Odd(wide.outline(r, len(model.Columns))))
	}
	return leftOut
}

// noteOdd records the columns in which a site is unlike the others.
func (m *Merge) noteOdd(token string, r *record.Report) {
	delete(m.odd, token)
	if m.norms.Empty() {
		return
	}
	if odd := m.norms.Odd(widener(m.wide).outline(r, len(m.columns))); odd != nil {
		m.odd[token] = odd
	}
}

func (m *Merge) leftOut(token string) bool { return leavesOut(m.settings, m.norms, m.odd[token]) }

// place puts a site with rows into the fleet, or takes it out if it is too odd.
func (m *Merge) place(token string, r *record.Report) error {
	if m.noteOdd(token, r); m.leftOut(token) {
		m.fleet.Remove(fleetName(token))
		return nil
	}
	return m.fleet.Put(fleetName(token), r.Stats)
}

// resurvey renews the norms when that is due, and judges every site by them.
func (m *Merge) resurvey() {
	if n := len(m.active); m.changes == 0 || n > surveyedSites && m.changes < n/4 {
		return
	}
	before := m.norms
	m.norms, m.changes = survey(m.active, len(m.columns), m.wide), 0
	for token, r := range m.active {
		if r.Stats == nil {
			continue
		}
		wasLeftOut := leavesOut(m.settings, before, m.odd[token])
		if m.noteOdd(token, r); m.leftOut(token) == wasLeftOut {
			continue
		}
		if err := m.place(token, m.wide(r)); err != nil {
			m.Refuse(token, err)
		}
	}
}

// account adds to a model what was left out of it, and returns the warnings about
// that and about what spoils it.
func (m *Merge) account(model *pca.Model, c census) (warnings []string) {
	addCount(&model.RowsSkipped, c.skipped)
	addCount(&model.RowsLeftOut, c.leftOut)
	for _, token := range c.suspects {
		r := m.wide(m.active[token])
		if r.LeftOut > 0 && len(r.Wild) > 0 {
			columns, _ := wildColumns(r, func(int) bool { return true })
			warnings = append(warnings, fmt.Sprintf("site %s has wild values in %s, and %d of its rows are left out: check the sensor",
				names.Quote(r.Site), columns, r.LeftOut))
		}
		columns, cells := wildColumns(r, func(j int) bool { return spoils(r, model, j) })
		switch {
		case m.leftOut(token):
			model.SitesLeftOut++
			addCount(&model.RowsLeftOut, r.Stats.Rows)
			warnings = append(warnings, m.oddWarning(token, "and is left out: check its units, then forget the site and send its rows again"))
		case !canTurn(r, model, m.odd[token]):
		case cells > 0 && m.settings.Robust:
			warnings = append(warnings, fmt.Sprintf("site %s has wild values in %s from before --robust was set, which distort the model: forget the site and send its rows again",
				names.Quote(r.Site), columns))
		case cells > 0:
			warnings = append(warnings, fmt.Sprintf("site %s has wild values in %s (%d in all), which distort the model: if they are errors, name them with --na, or use --robust",
				names.Quote(r.Site), columns, cells))
		case m.odd[token] != nil && m.norms.Decisive():
			warnings = append(warnings, m.oddWarning(token, "which distorts the model: check its units, or use --robust to leave it out"))
		case m.odd[token] != nil:
			warnings = append(warnings, m.oddWarning(token, "which distorts the model: check the units at both sites"))
		}
	}
	return warnings
}

func (m *Merge) oddWarning(token, advice string) string {
	var columns []string
	for _, j := range m.odd[token] {
		columns = append(columns, m.columns[j])
	}
	return fmt.Sprintf("site %s is far from all the others in %s, %s", names.Quote(m.active[token].Site), names.List(columns), advice)
}

// wildColumns lists those of the columns with wild cells that pass a test, and
// counts the cells.
func wildColumns(r *record.Report, pass func(column int) bool) (list string, cells int64) {
	var columns []string
	for j, n := range r.Wild {
		if n > 0 && pass(j) {
			columns = append(columns, r.Columns[j])
			addCount(&cells, n)
		}
	}
	return names.List(columns), cells
}

// spoils reports whether the site's wild cells in column j matter to a model.
func spoils(r *record.Report, model *pca.Model, j int) bool {
	if len(r.WildSquares) == 0 {
		return false
	}
	return wildVariance(r, model, j) > spoiltShare*variance(model, j)
}

// variance returns that of column j, in the model's scale.
func variance(model *pca.Model, j int) (sum float64) {
	if len(model.Residual.Columns) > 0 {
		sum = model.Residual.Columns[j]
	}
	for k, component := range model.Components {
		sum += model.Eigenvalues[k] * component[j] * component[j]
	}
	return sum
}

// wildVariance returns the part of that which is due to a site's wild cells.
func wildVariance(r *record.Report, model *pca.Model, j int) float64 {
	weight := cmp.Or(model.Weight, float64(model.Rows)) * float64(max(model.CellsIn(j), 1)) / float64(model.Rows)
	return r.WildSquares[j] / weight / model.Scale[j] / model.Scale[j]
}

// canTurn reports whether a site's spoilt and odd columns have enough variance to turn a model.
func canTurn(r *record.Report, model *pca.Model, odd []int) bool {
	var sum float64
	for _, j := range odd {
		sum += variance(model, j)
	}
	for j := range r.WildSquares {
		if spoils(r, model, j) {
			sum += wildVariance(r, model, j)
		}
	}
	return sum >= turningShare*model.Eigenvalues[len(model.Eigenvalues)-1]
}

func rowsSeen(r *record.Report) (seen int64) {
	addCount(&seen, r.Skipped)
	if addCount(&seen, r.LeftOut); r.Stats != nil {
		addCount(&seen, r.Stats.Rows)
	}
	return seen
}

// deadSensor names the column that most of the site's rows lack, if there is one and rows are
// skipped or filled for it.
func deadSensor(r *record.Report) string {
	seen := rowsSeen(r)
	if len(r.Missing) == 0 || slices.Max(r.Missing) <= seen/2 || r.Skipped <= seen/2-r.Held {
		return ""
	}
	most := slices.Max(r.Missing)
	var dead []string
	for j, count := range r.Missing {
		if count > seen/2 {
			dead = append(dead, r.Columns[j])
		}
	}
	effect := fmt.Sprintf("%d rows are skipped in all", r.Skipped)
	if r.Held > r.Skipped {
		effect = "its last value is repeated"
	}
	return fmt.Sprintf("site %s has no value for %s in %d of its %d rows: %s", names.Quote(r.Site), names.List(dead), most, seen, effect)
}
