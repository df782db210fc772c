// Package dashboard serves a read-only web page of a pipeline's model, sites and
// alerts, and the same over HTTP for scripts.
package dashboard

import (
	"context"
	"embed"
	"errors"
	"iter"
	"net/http"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/pca"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

//go:embed assets
var assets embed.FS

// policy lets the page load its own files and nothing else, and makes the
// browser refuse any string that a script would have it parse as markup.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"

// Source is the part of a [pipeline.Client] that a dashboard reads.
type Source interface {
	Models(ctx context.Context) iter.Seq2[*pca.Model, error]
	Alerts(ctx context.Context, history bool) iter.Seq2[codec.Alert, error]
	Sites(ctx context.Context) ([]pipeline.Site, error)
}

// Dashboard is an [http.Handler] for the page at / and the API under /api/.
type Dashboard struct {
	source  Source
	log     zerolog.Logger
	mux     *http.ServeMux
	board   *board
	sites   siteCache
	streams chan struct{} // holds a token for each open event stream
	stopped chan struct{}
}

// New returns a dashboard, which is empty until [Dashboard.Run] is called.
func New(source Source, log zerolog.Logger) *Dashboard {
	d := &Dashboard{
		source: source, log: log, mux: http.NewServeMux(), board: newBoard(),
		streams: make(chan struct{}, maxStreams), stopped: make(chan struct{}),
	}
	d.mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, r *http.Request) {
		http.ServeFileFS(w, r, assets, "assets/index.html")
	})
	d.mux.HandleFunc("GET /assets/{file}", serveAsset)
	d.mux.HandleFunc("GET /api/model", d.serveModel)
	d.mux.HandleFunc("GET /api/alerts", d.serveAlerts)
	d.mux.HandleFunc("GET /api/sites", d.serveSites)
	d.mux.HandleFunc("GET /api/sites.csv", d.serveSitesCSV)
	d.mux.HandleFunc("GET /api/events", d.serveEvents)
	d.mux.HandleFunc("GET /api/page", d.servePage)
	return d
}

// ServeHTTP answers GET and HEAD requests only.
func (d *Dashboard) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Security-Policy", policy)
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Referrer-Policy", "no-referrer")
	w.Header().Set("Cache-Control", "no-store")
	d.mux.ServeHTTP(w, r)
}

// Run follows the pipeline, through any outage, until ctx ends. It then closes
// the event streams and returns nil. Call it once.
func (d *Dashboard) Run(ctx context.Context) error {
	defer close(d.stopped)
	var followers sync.WaitGroup
	followers.Go(func() { repeat(ctx, d.followModels) })
	followers.Go(func() { repeat(ctx, d.followAlerts) })
	followers.Wait()
	return nil
}

// repeat starts follow again a second after each time that it ends.
func repeat(ctx context.Context, follow func(context.Context)) {
	for ctx.Err() == nil {
		follow(ctx)
		select {
		case <-ctx.Done():
		case <-time.After(time.Second):
		}
	}
}

func (d *Dashboard) followModels(ctx context.Context) {
	for model, err := range d.source.Models(ctx) {
		var none *pipeline.NoModelError
		switch {
		case err == nil:
			d.board.setModel(model)
		case errors.As(err, &none):
			d.board.setWaiting(none.Reason)
		case ctx.Err() == nil:
			d.log.Warn().Err(err).Msg("the dashboard cannot read the model")
			d.board.setProblem(err.Error())
		}
	}
}

func (d *Dashboard) followAlerts(ctx context.Context) {
	for alert, err := range d.source.Alerts(ctx, true) {
		if err == nil {
			d.board.addAlert(alert)
		} else if ctx.Err() == nil {
			d.log.Warn().Err(err).Msg("the dashboard cannot read an alert")
		}
	}
}
