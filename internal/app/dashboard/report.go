package dashboard

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/pca"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// A report holds at most so many bytes of each list, and the loadings of so many columns.
const (
	reportSiteBytes     = 6 << 20
	reportIncidentBytes = 4 << 20
	reportEvidenceBytes = 10 << 20
	reportColumns       = 5000
)

// A Report is what [WriteReport] shows. Any part may be absent. Without Alerts and Charts it
// is the report of a model, and says nothing of incidents.
type Report struct {
	// Title says what it is of, such as the names of the files.
	Title string
	Model *pca.Model
	// Sites has the farthest first. One that only has alerts or a chart need not be in it.
	Sites []pipeline.Site
	// Alerts are in the order in which they were raised.
	Alerts []codec.Alert
	// Evidence is matched to the alerts by [codec.Evidence.Alarm].
	Evidence []codec.Evidence
	// Charts is by the name of the site.
	Charts map[string]codec.Chart
	// Ranking is the condition of the sites.
	Ranking pipeline.Ranking
	// Warnings are shown beside the model's own.
	Warnings []string
}

// contents is the data in a report: the answers that the page would ask a server for.
type contents struct {
	Title     string                `json:"title"`
	Monitored bool                  `json:"monitored"`
	LeftOut   []string              `json:"left_out"`
	SiteCount int                   `json:"site_count"`
	View      view                  `json:"view"`
	Fleet     fleetView             `json:"fleet"`
	Events    map[string]*eventView `json:"events"`
	Sites     []json.RawMessage     `json:"sites"`
	// Ranking lists those of Sites that have a condition, worst first.
	Ranking   []int             `json:"ranking"`
	Incidents []json.RawMessage `json:"incidents"`
	Evidence  []json.RawMessage `json:"evidence"`
}

// WriteReport writes the dashboard's views as one HTML file that needs no network. It keeps
// the file to about 20 MB, and says in it what that left out.
func WriteReport(w io.Writer, r Report) error {
	c, err := r.contents()
	if err != nil {
		return fmt.Errorf("making the report: %w", err)
	}
	data, err := json.Marshal(c)
	if err != nil {
		return fmt.Errorf("making the report: %w", err)
	}
	return writeBundle(w, data)
}

func (r Report) contents() (c contents, err error) {
	all, l := r.allSites(), newSharedBook()
	l.setSites(len(all))
	l.setGroups(all)
	for _, a := range r.Alerts {
		l.add(a)
	}
	d, sites := l.digest(time.Time{}, reportLanes), l.states(all, time.Time{})
	c = contents{
		Title: r.Title, Monitored: len(r.Alerts)+len(r.Charts) > 0, SiteCount: len(all), Events: d.events,
		View: newView(snapshot{model: r.Model, digest: d}), Fleet: newFleetView(r.Model, sites, d, nil),
	}
	further := slices.DeleteFunc(slices.Clone(r.Warnings), func(text string) bool { return r.Model != nil && slices.Contains(r.Model.Warnings, text) })
	c.Fleet.Problems = append(c.Fleet.Problems, warnings(further)...)
	if m := c.View.Model; m != nil && len(m.Columns) > reportColumns {
		c.LeftOut = append(c.LeftOut, fmt.Sprintf("the loadings of all but the %d weightiest of %d sensors", reportColumns, len(m.Columns)))
		m.keepWeightiest(reportColumns)
	}
	views := r.siteViews(sites, d)
	if c.Sites, err = within(&c, reportSiteBytes, "pages of sites", views, r.encodeSite); err != nil {
		return c, err
	}
	c.Ranking = r.rankingOf(views[:len(c.Sites)])
	c.Incidents, err = within(&c, reportIncidentBytes, "incidents", d.records, func(n *record) ([]byte, error) { return json.Marshal(n.view()) })
	if err != nil {
		return c, err
	}
	c.Evidence, err = within(&c, reportEvidenceBytes, "alarms' traces", r.evidenceOf(d.records[:len(c.Incidents)]), codec.EncodeEvidence)
	return c, err
}

// encodeSite adds the long trend, which is worked out only for the pages that fit.
func (r Report) encodeSite(v siteView) ([]byte, error) {
	if v.Condition != nil {
		v.Condition = newConditionView(r.Ranking, v.Condition.Condition)
	}
	return json.Marshal(v)
}

// rankingOf returns the indices of the views that have a condition, worst first.
func (r Report) rankingOf(views []siteView) []int {
	index, ranking := map[string]int{}, []int{}
	for i, v := range views {
		index[v.Site.Name] = i
	}
	for _, c := range r.Ranking.Sites {
		if i, kept := index[c.Site]; kept {
			ranking = append(ranking, i)
		}
	}
	return ranking
}

// within encodes the first of some values, as many as fit, and notes in c if those are not all.
func within[T any](c *contents, room int, what string, values []T, encode func(T) ([]byte, error)) ([]json.RawMessage, error) {
	list := []json.RawMessage{}
	for i, value := range values {
		data, err := encode(value)
		if err != nil {
			return nil, err
		}
		if room -= len(data); room < 0 {
			c.LeftOut = append(c.LeftOut, fmt.Sprintf("%d of the %d %s", len(values)-i, len(values), what))
			break
		}
		list = append(list, data)
	}
	return list, nil
}

func (r Report) allSites() []pipeline.Site {
	unlisted, groups := map[string]bool{}, map[string]string{}
	for _, a := range r.Alerts {
		unlisted[a.Site], groups[a.Site] = true, cmp.Or(a.Group, groups[a.Site])
	}
	for name := range r.Charts {
		unlisted[name] = true
	}
	for _, s := range r.Sites {
		delete(unlisted, s.Name)
	}
	sites := slices.Clone(r.Sites)
	for _, name := range slices.Sorted(maps.Keys(unlisted)) {
		sites = append(sites, pipeline.Site{Name: name})
	}
	for i, s := range sites {
		sites[i].Group = cmp.Or(s.Group, groups[s.Name])
	}
	return sites
}

// siteViews has the sites in the worst condition first, and then those with the most urgent incidents.
func (r Report) siteViews(sites []site, d *digest) []siteView {
	rank, open := map[string]int{}, map[string][]*record{}
	for i, n := range slices.Backward(d.records) {
		if rank[n.Site] = len(d.records) - i; n.Open() {
			open[n.Site] = []*record{n}
		}
	}
	conditions := map[string]*conditionView{}
	for i, c := range r.Ranking.Sites {
		conditions[c.Site] = &conditionView{Condition: c}
		if i < mostTrends {
			rank[c.Site] = len(d.records) + mostTrends - i
		}
	}
	views := make([]siteView, len(sites))
	for i, s := range sites {
		views[i] = newSiteView(s, open[s.Name], nil)
		views[i].Condition = conditions[s.Name]
		if chart, ok := r.Charts[s.Name]; ok {
			views[i].setChart(chart)
		} else {
			views[i].NoChart = "this report has no chart of this site"
		}
	}
	slices.SortStableFunc(views, func(a, b siteView) int { return rank[b.Site.Name] - rank[a.Site.Name] })
	return views
}

// evidenceOf has that of every incident's first alarm before that of any further one.
func (r Report) evidenceOf(records []*record) []codec.Evidence {
	byAlarm := map[string]codec.Evidence{}
	for _, e := range r.Evidence {
		byAlarm[e.Alarm] = e
	}
	var firsts, further []codec.Evidence
	for _, n := range records {
		for i, a := range n.Alarms {
			if e, ok := byAlarm[a.ID()]; ok && i == 0 {
				firsts = append(firsts, e)
			} else if ok {
				further = append(further, e)
			}
		}
	}
	return append(firsts, further...)
}

// keepWeightiest leaves the n columns with the largest loadings, in their own order.
func (m *modelView) keepWeightiest(n int) {
	order, weights := make([]int, len(m.Columns)), make([]float64, len(m.Columns))
	for j := range order {
		order[j] = j
		for _, component := range m.Loadings {
			weights[j] = max(weights[j], math.Abs(component[j]))
		}
	}
	slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(weights[j], weights[i]) })
	slices.Sort(order[:n])
	m.Columns = names.Pick(m.Columns, order[:n], "")
	for c, component := range m.Loadings {
		m.Loadings[c] = names.Pick(component, order[:n], 0)
	}
}
