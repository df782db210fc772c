package main

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/app/dashboard"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// keptEvidence is how many alarms' evidence is held for a report, which is more than fits in one.
const keptEvidence = 5000

// A replayReport gathers what --report shows.
type replayReport struct {
	dashboard.Report
	out     io.Writer
	dropped int                           // alarms' evidence
	states  map[string][]codec.KnownState // by site, for a replay that is too wide to list its sites
}

func newReplayReport(out io.Writer) *replayReport {
	return &replayReport{Report: dashboard.Report{Charts: map[string]codec.Chart{}}, out: out, states: map[string][]codec.KnownState{}}
}

func (r *replayReport) keepEvidence(e codec.Evidence) {
	if r.Evidence = append(r.Evidence, e); len(r.Evidence) > keptEvidence {
		r.Evidence[0] = codec.Evidence{}
		r.Evidence, r.dropped = r.Evidence[1:], r.dropped+1
	}
}

// keepSite takes what a replay forgets once the site is finished.
func (r *replayReport) keepSite(site string, replay *pipeline.Replay) {
	if chart := replay.Chart(site); len(chart.Rows) > 0 {
		r.Charts[site] = chart
	}
	if states := replay.States(site); len(states) > 0 {
		r.states[site] = states
	}
}

// write takes a replay whose sites are all finished.
func (r *replayReport) write(title string, replay *pipeline.Replay, rows map[string]int64, warnings []string) (err error) {
	r.Title, r.Warnings = title, warnings
	if r.dropped > 0 {
		r.Warnings = append(r.Warnings, fmt.Sprintf("the traces of the first %d alarms are left out; replay fewer files at a time", r.dropped))
	}
	r.Model, r.Sites, err = replay.Fleet()
	if none, ok := errors.AsType[*pipeline.NoModelError](err); ok {
		r.Warnings = append(r.Warnings, "there is no model, and so no map of the sites: "+none.Reason+"; see 'eigenfleet run --report'")
	} else if err != nil {
		return err
	}
	if r.Sites == nil {
		for _, name := range slices.Sorted(maps.Keys(rows)) {
			r.Sites = append(r.Sites, pipeline.Site{Name: name, Rows: rows[name], States: r.states[name]})
		}
	}
	r.Warnings = append(r.Warnings, unitsHint(r.Model)...)
	return dashboard.WriteReport(r.out, r.Report)
}
