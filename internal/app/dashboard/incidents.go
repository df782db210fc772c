package dashboard

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// listedIncidents is how many the API lists unless it is told.
const listedIncidents = 100

func (d *Dashboard) serveIncidents(w http.ResponseWriter, r *http.Request) {
	query := r.URL.Query()
	part, err := parsePaging(query)
	if err != nil {
		fail(w, http.StatusBadRequest, err.Error())
		return
	}
	part.limit = cmp.Or(part.limit, listedIncidents)
	id, site, event, match := query.Get("id"), query.Get("site"), query.Get("event"), strings.ToLower(query.Get("match"))
	group := groupOf(r)
	var chosen []*record
	for _, n := range d.board.snapshot().digest.records {
		if cmp.Or(id, n.ID) == n.ID && cmp.Or(site, n.Site) == n.Site && cmp.Or(event, n.Event) == n.Event &&
			cmp.Or(group, n.Group) == n.Group && n.mentions(match) {
			chosen = append(chosen, n)
		}
	}
	views := []*incidentView{}
	for _, n := range pageOf(w, chosen, part) {
		views = append(views, n.view())
	}
	respondWith(w, views)
}

// mentions reports whether text in lower case is part of the name of the site or of an
// alarm's leading column.
func (r *record) mentions(text string) bool {
	has := func(name string) bool { return text == "" || strings.Contains(strings.ToLower(name), text) }
	return has(r.Site) || slices.ContainsFunc(r.Alarms, func(a codec.Alert) bool { return len(a.Columns) > 0 && has(a.Columns[0].Column) })
}

func (d *Dashboard) serveEvent(w http.ResponseWriter, r *http.Request) {
	event := d.board.snapshot().digest.events[r.URL.Query().Get("id")]
	if event == nil {
		fail(w, http.StatusNotFound, "there is no such fleet-wide event: its alerts may have left the broker's history")
		return
	}
	respondWith(w, event)
}

func (d *Dashboard) serveEvidence(w http.ResponseWriter, r *http.Request) {
	site, alarm := r.URL.Query().Get("site"), r.URL.Query().Get("alarm")
	if site == "" || !codec.IsID(alarm) {
		fail(w, http.StatusBadRequest, "give a site, and as alarm the id of one of its alarms in /api/incidents")
		return
	}
	ctx, cancel := context.WithTimeout(r.Context(), brokerTimeout)
	defer cancel()
	switch evidence, err := d.source.Evidence(ctx, site, alarm); {
	case errors.Is(err, pipeline.ErrNoEvidence):
		fail(w, http.StatusNotFound, err.Error())
	case err != nil:
		fail(w, http.StatusServiceUnavailable, "cannot read the evidence: "+err.Error())
	default:
		body, err := codec.EncodeEvidence(evidence)
		respondJSON(w, body, err)
	}
}
