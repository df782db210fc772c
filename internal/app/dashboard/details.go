package dashboard

import (
	"context"
	"net/http"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/incident"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/pca"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// fleetView is the part of the overview that takes a look at every site.
type fleetView struct {
	Map      *siteMap  `json:"map"`
	Problems []problem `json:"problems"`
	Groups   []string  `json:"groups,omitempty"`
}

// siteView is a site's page, but for its incidents.
type siteView struct {
	Site    site          `json:"site"`
	Silence *codec.Action `json:"silence,omitempty"`
	// Chart is nil if there is none, and NoChart then says why.
	Chart     *codec.Chart   `json:"chart"`
	NoChart   string         `json:"no_chart,omitempty"`
	Problems  []problem      `json:"problems"`
	Condition *conditionView `json:"condition,omitempty"`
}

func newFleetView(model *pca.Model, sites []site, d *digest, rejected []problem) fleetView {
	sizes := incident.Sizes{}
	for _, s := range sites {
		sizes[s.Group]++
	}
	return fleetView{Map: newSiteMap(sites), Groups: sizes.Names(), Problems: slices.Concat(
		deadSensors(sites, d.records[:d.InAlarm]), rejected, inputProblems(sites, model == nil), modelWarnings(model))}
}

func newSiteView(s site, open []*record, rejected []problem) siteView {
	open = slices.DeleteFunc(slices.Clone(open), func(r *record) bool { return r.Site != s.Name })
	s.States = s.Site.States
	sites := []site{s}
	return siteView{Site: s, Problems: slices.Concat(deadSensors(sites, open), rejected, inputProblems(sites, true), gaps(s))}
}

func (v *siteView) setChart(chart codec.Chart) {
	if len(chart.Rows) == 0 {
		v.NoChart = "no monitor has judged this site's rows yet"
	} else {
		v.Chart = &chart
	}
}

func (d *Dashboard) serveFleet(w http.ResponseWriter, r *http.Request) {
	ranked, err := d.rankedSites(r.Context())
	if err != nil {
		fail(w, http.StatusServiceUnavailable, err.Error())
		return
	}
	now := d.board.snapshot()
	respondWith(w, newFleetView(now.model, d.book.states(ranked, time.Now()), now.digest, d.rejections.problems("")))
}

func (d *Dashboard) serveSite(w http.ResponseWriter, r *http.Request) {
	ranked, err := d.rankedSites(r.Context())
	if err != nil {
		fail(w, http.StatusServiceUnavailable, err.Error())
		return
	}
	name, now := r.URL.Query().Get("name"), time.Now()
	rejected := d.rejections.problems(name)
	i := slices.IndexFunc(ranked, func(s pipeline.Site) bool { return s.Name == name })
	if name == "" || i < 0 && len(rejected) == 0 {
		fail(w, http.StatusNotFound, "there is no site "+names.Quote(name)+": it has not reported yet, or has been forgotten")
		return
	}
	found := []pipeline.Site{{Name: name}} // all that it has sent was rejected
	if i >= 0 {
		found = ranked[i : i+1]
	}
	latest := d.board.snapshot().digest
	v := newSiteView(d.book.states(found, now)[0], latest.records[:latest.InAlarm], rejected)
	v.Silence = d.book.silence(name, found[0].Group, now)
	if v.Condition, err = d.conditionOf(r.Context(), name); err != nil {
		fail(w, http.StatusServiceUnavailable, err.Error())
		return
	}
	if chart, err := d.chart(r.Context(), name); err == nil || i < 0 {
		v.setChart(chart)
	} else {
		v.NoChart = "cannot read the chart: " + err.Error()
	}
	respondWith(w, v)
}

func (d *Dashboard) chart(ctx context.Context, site string) (codec.Chart, error) {
	ctx, cancel := context.WithTimeout(ctx, brokerTimeout)
	defer cancel()
	return d.source.Chart(ctx, site)
}
