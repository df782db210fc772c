package pipeline

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/input/notes"
	"github.com/eigenfleet/eigenfleet/internal/stream/aggregate"
	"github.com/eigenfleet/eigenfleet/internal/stream/config"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
	"github.com/eigenfleet/eigenfleet/pca"
)

// A Site is what the fleet knows of one site.
type Site struct {
	Name    string `json:"name"`
	Rows    int64  `json:"rows"`
	Skipped int64  `json:"skipped"`
	// Held counts the rows in which a missing cell repeated the last value.
	Held int64 `json:"held"`
	// Missing counts the missing cells of each column that has any.
	Missing map[string]int64 `json:"missing,omitempty"`
	// Distance is how far the site is from the current model; see [pca.Model.Distance].
	Distance float64 `json:"distance"`
	// Position is the site's mean along the model's first two components, or its only one.
	// It is empty while the site has no rows or the fleet no model.
	Position []float64 `json:"position,omitempty"`
	// LastReport is when the site's newest rows were counted.
	LastReport time.Time `json:"last_report"`
	// Silent is true if Settings.SiteTTL leaves the site out of the model.
	Silent      bool `json:"silent"`
	ReportBytes int  `json:"report_bytes"`
	// WildRows counts the rows that Settings.Robust has left out, and LeftOut is true
	// if it leaves out the whole site.
	WildRows int64 `json:"wild_rows,omitempty"`
	LeftOut  bool  `json:"left_out,omitempty"`
	// Notes tells what was guessed or left out of the site's input. Ignored counts the cells
	// of each field that it sends and that is not a column, with the reason as the text.
	Notes   []codec.Note `json:"notes,omitempty"`
	Ignored []codec.Note `json:"ignored,omitempty"`
	// Group is empty if the site has none.
	Group string `json:"group,omitempty"`
	// Comparison says whether the site is compared with its peers. The zero value means that this is not known.
	Comparison codec.Comparison `json:"comparison,omitzero"`
	// States lists the ways of running that are normal for the site. It is empty if there is only one.
	// Behind a leaf node they lack When and Levels, unless [EstimatorOptions.ShareValues] is set.
	States []codec.KnownState `json:"states,omitempty"`
	// Relearning says that it is learning what is normal again, as after a change of Settings.Inputs.
	Relearning bool `json:"relearning,omitempty"`
	// Excused counts its faults that have raised no alarm at their start, because of a verdict.
	Excused int64 `json:"excused,omitempty"`
}

// GroupSizes counts the sites of each group, and those without one under the empty name.
func GroupSizes(sites []Site) map[string]int {
	sizes := map[string]int{}
	for i := range sites {
		sizes[sites[i].Group]++
	}
	return sizes
}

// Learning reports whether the site has learned too few rows to be judged in full.
func (s Site) Learning() bool { return s.Rows+s.Skipped+s.WildRows <= HistoryRows || s.Relearning }

// Sites lists the sites that have reported, the farthest from the fleet first. The
// client keeps the reports, so that a later call reads only those that are new.
func (c *Client) Sites(ctx context.Context) ([]Site, error) {
	reports, err := c.latestReports(ctx)
	if errors.Is(err, store.ErrNoStream) {
		return []Site{}, nil
	}
	if err != nil {
		return nil, err
	}
	model, err := c.Model(ctx)
	if err != nil && !isNoModel(err) {
		return nil, err
	}
	settings, _, err := record.LoadSettings(ctx, c.store)
	if err != nil {
		return nil, err
	}
	return listSites(reports, model, settings), nil
}

// listSites describes the sites of some reports, by token. The model may be nil.
func listSites(reports map[string]*record.Report, model *pca.Model, settings config.Settings) []Site {
	sites, index, now := make([]Site, 0, len(reports)), make(map[string]int, len(reports)), time.Now()
	leftOut := aggregate.OddSites(reports, model, settings, now)
	var scorer *pca.Scorer
	if model != nil {
		scorer = model.Scorer()
	}
	for token, r := range reports {
		site := describe(r)
		if r.Stats != nil && model != nil {
			stats := r.Reorder(model.Columns).Stats
			site.Distance, site.Position = model.Distance(stats), position(model, scorer, stats)
		}
		site.LeftOut = leftOut[token]
		site.Silent = r.Silent(settings.SiteTTL, now)
		if i, listed := index[site.Name]; listed {
			sites[i].add(site)
		} else {
			index[site.Name], sites = len(sites), append(sites, site)
		}
	}
	slices.SortFunc(sites, func(a, b Site) int {
		return cmp.Or(cmp.Compare(b.Distance, a.Distance), cmp.Compare(a.Name, b.Name))
	})
	return sites
}

// add takes in what the site has sent under another spelling of its name.
func (s *Site) add(other Site) {
	if other.Rows > s.Rows {
		s.Position = other.Position
	}
	s.Rows, s.Skipped, s.Held = s.Rows+other.Rows, s.Skipped+other.Skipped, s.Held+other.Held
	s.WildRows, s.ReportBytes = s.WildRows+other.WildRows, s.ReportBytes+other.ReportBytes
	s.Distance, s.Silent, s.LeftOut = max(s.Distance, other.Distance), s.Silent && other.Silent, s.LeftOut || other.LeftOut
	s.Notes, s.Ignored = notes.Add(s.Notes, other.Notes...), notes.Add(s.Ignored, other.Ignored...)
	if other.LastReport.After(s.LastReport) {
		s.LastReport, s.Group, s.Comparison, s.States = other.LastReport, other.Group, other.Comparison, other.States
		s.Relearning, s.Excused = other.Relearning, other.Excused
	}
	if s.Missing == nil {
		s.Missing = other.Missing
		return
	}
	for column, count := range other.Missing {
		s.Missing[column] += count
	}
}

func describe(r *record.Report) Site {
	site := Site{Name: r.Site, Skipped: r.Skipped, Held: r.Held, WildRows: r.LeftOut, LastReport: r.Time.UTC(), ReportBytes: r.Bytes}
	site.Notes, site.Ignored = slices.Clone(r.Notes), slices.Clone(r.Ignored)
	site.Group, site.Comparison = r.Group, r.Comparison
	site.Comparison.Columns = slices.Clone(r.Comparison.Columns)
	site.States, site.Relearning, site.Excused = slices.Clone(r.States), r.Relearning, r.Excused
	for i, state := range site.States {
		site.States[i].Levels = slices.Clone(state.Levels)
	}
	for j, count := range r.Missing {
		if count > 0 {
			if site.Missing == nil {
				site.Missing = map[string]int64{}
			}
			site.Missing[r.Columns[j]] = count
		}
	}
	if r.Stats != nil {
		site.Rows = r.Stats.Rows
	}
	return site
}

// position projects a site's mean. A column that the site lacks is taken to be as the others imply.
func position(model *pca.Model, scorer *pca.Scorer, stats *pca.Report) []float64 {
	if stats == nil || len(stats.Mean) != len(model.Columns) {
		return nil
	}
	mean := slices.Clone(stats.Mean)
	for j, cells := range stats.Cells {
		if cells == 0 {
			mean[j] = math.NaN()
		}
	}
	scores := scorer.Transform(mean)
	scores = slices.Clone(scores[:min(len(scores), 2)])
	if slices.ContainsFunc(scores, func(x float64) bool { return math.IsNaN(x) || math.IsInf(x, 0) }) {
		return nil
	}
	return scores
}

// latestReports returns every site's report. It borrows those of this client's
// aggregator if that has read them all.
func (c *Client) latestReports(ctx context.Context) (map[string]*record.Report, error) {
	if err := c.browsing.take(ctx); err != nil {
		return nil, err
	}
	defer c.browsing.release()
	if leading := c.leading.Load(); leading != nil {
		c.browser = record.Browser{}
		return leading.Snapshot(), nil
	}
	return c.browser.Reports(ctx, c.store)
}
