// Package dashboard shows a pipeline's incidents, sites and model: as a web page from which
// an operator can act on an alarm, over HTTP for scripts, and as a report in one file.
//
// The page draws a view, which is pushed to it, and asks for lists and details. A report is
// the same page with the answers inside it.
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
	"github.com/eigenfleet/eigenfleet/internal/stream/clock"
	"github.com/eigenfleet/eigenfleet/pca"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

//go:embed assets
var assets embed.FS

// policy lets the page load its own files and nothing else, and makes the
// browser refuse any string that a script would have it parse as markup.
const (
	policy     = basePolicy + "; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; frame-ancestors 'none'"
	basePolicy = "default-src 'none'; base-uri 'none'; form-action 'none'; require-trusted-types-for 'script'"
)

// restFactor is how many times as long as it took, work over the whole fleet rests before it
// is done again. That bounds the dashboard's share of a processor.
const restFactor = 4

// Source is the part of a [pipeline.Client] that a dashboard uses.
type Source interface {
	Models(ctx context.Context) iter.Seq2[*pca.Model, error]
	Alerts(ctx context.Context, history bool) iter.Seq2[codec.Alert, error]
	Actions(ctx context.Context) iter.Seq2[codec.Action, error]
	Verdicts(ctx context.Context) iter.Seq2[codec.Verdict, error]
	Silences(ctx context.Context) iter.Seq2[codec.Silence, error]
	Rejections(ctx context.Context, history bool) iter.Seq2[pipeline.Rejection, error]
	Sites(ctx context.Context) ([]pipeline.Site, error)
	Condition(ctx context.Context, over time.Duration) (pipeline.Ranking, error)
	Chart(ctx context.Context, site string) (codec.Chart, error)
	Evidence(ctx context.Context, site, alarm string) (codec.Evidence, error)

	AcknowledgeWithNote(ctx context.Context, site, by, note string) (codec.Alert, error)
	AcknowledgeEventWithNote(ctx context.Context, id, by, note string) error
	Judge(ctx context.Context, id string, v codec.Verdict) ([]codec.Verdict, error)
	PlanSilence(ctx context.Context, s codec.Silence) (codec.Silence, []string, error)
	EndSilence(ctx context.Context, id, by string) (codec.Silence, error)
	Silence(ctx context.Context, site string, d time.Duration, by string) (time.Time, error)
	Accept(ctx context.Context, site string) error
	ResetMark(ctx context.Context, site string) error
}

// Dashboard is an [http.Handler] for the page at / and the API under /api/.
type Dashboard struct {
	source     Source
	log        zerolog.Logger
	mux        *http.ServeMux
	board      *board
	book       *sharedBook
	rejections rejections
	sites      siteCache
	metrics    *siteMetrics // nil unless they are asked for
	// The page's own window has a cache to itself, so that scripts which ask for others do not slow it.
	usualRanking, otherRanking rankingCache
	streams                    chan struct{} // holds a token for each open event stream
	stopped                    chan struct{}
}

// New returns a dashboard, which is empty until [Dashboard.Run] is called.
func New(source Source, log zerolog.Logger) *Dashboard {
	d := &Dashboard{
		source: source, log: log, board: newBoard(), book: newSharedBook(),
		streams: make(chan struct{}, maxStreams), stopped: make(chan struct{}),
	}
	d.mux = newMux(d.routes())
	return d
}

// ServeHTTP refuses to change anything unless [web.Operator] allows it.
func (d *Dashboard) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	restrict(w)
	d.mux.ServeHTTP(w, r)
}

// Run follows the pipeline, through any outage, until ctx ends. It then closes
// the event streams and returns nil. Call it once.
func (d *Dashboard) Run(ctx context.Context) error {
	defer close(d.stopped)
	var followers sync.WaitGroup
	for _, follow := range []func(context.Context){
		d.followModels, d.followAlerts, d.followActions, d.followVerdicts, d.followSilences, d.followRejections,
		d.followBook, d.countGroups, d.checkReceivers, d.refreshMetrics,
	} {
		followers.Go(func() { repeat(ctx, follow) })
	}
	followers.Wait()
	return nil
}

// repeat starts follow again a second after each time that it ends.
func repeat(ctx context.Context, follow func(context.Context)) {
	for ctx.Err() == nil {
		follow(ctx)
		pause(ctx, time.Second)
	}
}

// pause waits for some time, or until ctx ends.
func pause(ctx context.Context, length time.Duration) {
	_ = clock.System{}.Sleep(ctx, length) // the callers look at ctx themselves
}

func (d *Dashboard) followModels(ctx context.Context) {
	for model, err := range d.source.Models(ctx) {
		var none *pipeline.NoModelError
		switch {
		case err == nil:
			d.book.setSites(model.Sites)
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
	each(ctx, d.log, "an alert", d.source.Alerts(ctx, true), func(a codec.Alert) { d.board.addAlert(a, d.book.add(a)) })
}

func (d *Dashboard) followActions(ctx context.Context) {
	each(ctx, d.log, "the acknowledgements and silences", d.source.Actions(ctx), d.book.act)
}

func (d *Dashboard) followRejections(ctx context.Context) {
	restart := sync.OnceFunc(d.rejections.clear) // the history comes again
	each(ctx, d.log, "the rejections", d.source.Rejections(ctx, true), func(r pipeline.Rejection) {
		restart()
		d.rejections.add(r)
	})
}

func each[T any](ctx context.Context, log zerolog.Logger, what string, values iter.Seq2[T, error], take func(T)) {
	for value, err := range values {
		if err == nil {
			take(value)
		} else if ctx.Err() == nil {
			log.Warn().Err(err).Msg("the dashboard cannot read " + what)
		}
	}
}

// followBook keeps the board's digest up to date.
func (d *Dashboard) followBook(ctx context.Context) {
	for ctx.Err() == nil {
		start := time.Now()
		latest := d.book.digest(start, pageLanes)
		d.board.setDigest(latest)
		pause(ctx, restFactor*time.Since(start))
		var expired <-chan time.Time
		if !latest.expires.IsZero() {
			expired = time.After(time.Until(latest.expires))
		}
		select {
		case <-d.book.changed:
		case <-expired:
		case <-ctx.Done():
		}
	}
}
