package dashboard

import (
	"context"
	"net/http"
	"reflect"
	"slices"

	"github.com/rs/zerolog"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/incident"
	"github.com/eigenfleet/eigenfleet/pca"
)

const (
	jsonMedia   = "application/json"
	csvMedia    = "text/csv"
	textMedia   = "text/plain"
	eventsMedia = "text/event-stream"
)

// A route is a handler together with what /api/openapi.json says of it.
type route struct {
	method, path, summary string
	parameters            []parameter
	takes                 reflect.Type // the body of a write, or nil
	gives                 reflect.Type // the answer, or nil for a write, which has none
	media                 string       // of the answer
	serve                 http.HandlerFunc
}

// getJSON returns a route that answers with a T.
func getJSON[T any](path, summary string, serve http.HandlerFunc, parameters ...parameter) route {
	return route{method: http.MethodGet, path: path, summary: summary, parameters: parameters, gives: reflect.TypeFor[T](), media: jsonMedia, serve: serve}
}

// getText returns a route that answers with text of some media type.
func getText(media, path, summary string, serve http.HandlerFunc, parameters ...parameter) route {
	r := getJSON[string](path, summary, serve, parameters...)
	r.media = media
	return r
}

// post returns a route that changes something, and that only an operator may use.
func post[B body](path, summary string, log zerolog.Logger, act func(ctx context.Context, b B, by string) error) route {
	return route{method: http.MethodPost, path: path, summary: summary, takes: reflect.TypeFor[B](), serve: write(log, act)}
}

// newMux serves some routes, and at /api/openapi.json their description.
func newMux(routes []route) *http.ServeMux {
	routes = append(routes, getJSON[object]("/api/openapi.json", "This description", func(w http.ResponseWriter, r *http.Request) {
		serveOpenAPI(w, r, routes)
	}))
	mux := http.NewServeMux()
	for _, r := range routes {
		if r.path == "/" {
			r.path = "/{$}" // otherwise it matches every path
		}
		mux.HandleFunc(r.method+" "+r.path, r.serve)
	}
	return mux
}

// routes lists all that a dashboard answers.
func (d *Dashboard) routes() []route {
	var (
		ofSite = optional("site", "string", "Only those of this site")
		group  = optional("group", "string", "Only those of this group")
		match  = optional("match", "string", "Only those whose name contains this, in any case")
		offset = optional("offset", "integer", "How many to pass over. The header X-Total-Count gives the number of them all")
		limit  = optional("limit", "integer", "The most to give")

		sites      = []parameter{group, match, offset, limit, optional("sort", "string", "distance, state, name, rows, skipped or last_report")}
		conditions = []parameter{
			group, match, offset, limit, optional("trend", "string", "worsening, improving, steady or unknown"),
			optional("over", "string", "The window to judge each site by, such as 24h"),
		}
	)
	return slices.Concat([]route{
		getText("text/html", "/", "The dashboard's page", serveIndex),
		getText("*/*", "/assets/{file}", "A script, style sheet or picture of the page", serveAsset),
		getJSON[pca.Model]("/api/model", "The fleet's model", d.serveModel, optional("download", "boolean", "If present, a browser saves it as a file")),
		getJSON[[]codec.Alert]("/api/alerts", "The last 1,000 alerts, oldest first", d.byGroup(d.serveAlerts), group),
		getJSON[[]site]("/api/sites", "The sites and their states, farthest from the fleet first", d.byGroup(d.serveSites),
			append(slices.Clip(sites), optional("states", "boolean", "If present, adds the ways of running that each site knows"))...),
		getText(csvMedia, "/api/sites.csv", "The sites, one a line", d.byGroup(d.serveSitesCSV), sites...),
		getJSON[[]conditionView]("/api/condition", "The sites' condition, worst first", d.byGroup(d.serveCondition),
			append(slices.Clip(conditions), optional("long", "boolean", "If present, adds each site's long trend. It needs a limit of at most 100"))...),
		getText(csvMedia, "/api/condition.csv", "The sites' condition, one a line", d.byGroup(d.serveConditionCSV), conditions...),
		getJSON[[]incidentView]("/api/incidents", "The incidents: unattended, then open, then newest. Without a limit, 100", d.byGroup(d.serveIncidents),
			ofSite, group, match, offset, limit, optional("id", "string", "Only this incident"), optional("event", "string", "Only those of this fleet-wide event")),
		getJSON[codec.Evidence]("/api/evidence", "The scores and sensors around one alarm", d.serveEvidence,
			required("site", "The alarm's site"), required("alarm", "The alarm's id")),
		getJSON[[]codec.Verdict]("/api/verdicts", "The verdicts, latest first", d.byGroup(d.serveVerdicts), ofSite, group, offset, limit),
		getJSON[[]incident.Planned]("/api/silences", "The silences that are open or to come", d.serveSilences),
		getText(eventsMedia, "/api/events", "Server-sent events: the current model or waiting, then each model and alert", d.byGroup(d.serveEvents), group),
		getJSON[operatorView]("/api/operator", "The user who may change things, or 403 with why this request may not", serveOperator),

		post("/api/ack", "Acknowledge the alarm of a site, or a fleet-wide event, perhaps with a note", d.log, d.acknowledge),
		post("/api/verdict", "Judge the alarm, incident or event with an id to be real, expected or false, or take that back with none", d.log, d.judge),
		post("/api/silence", "Silence a site for a time, plan a silence for a pattern or a group, or end one", d.log, d.silence),
		post("/api/accept", "Take what a site does now as normal", d.log, d.accept),
		post("/api/reset", "Measure a site's wear from now on, as after an overhaul", d.log, d.reset),

		getText(eventsMedia, "/api/page", "For the page only: server-sent events with its view", d.servePage),
		getJSON[fleetView]("/api/page/fleet", "For the page only: the map and the problems", d.serveFleet),
		getJSON[siteView]("/api/page/site", "For the page only: one site", d.serveSite, required("name", "The site")),
		getJSON[eventView]("/api/page/event", "For the page only: one fleet-wide event", d.serveEvent, required("id", "The event's id")),
	},
		siteTable(d, "scores", "A site's score over its latest rows", d.scoreRows),
		siteTable(d, "band", "A site's sensors and its peers' band, around each alarm that the peers raised", d.bandRows),
		siteTable(d, "trend", "A site's condition over its whole life", d.trendRows),
	)
}
