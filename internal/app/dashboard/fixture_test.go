package dashboard_test

import (
	"context"
	"fmt"
	"iter"
	"math"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/app/dashboard"
	"github.com/eigenfleet/eigenfleet/pca"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// markup is a name that must never be read as HTML, nor as a formula.
const markup = `=<img src=x onerror="document.title='ran'">`

// script is a source that says what a test tells it to.
type script struct {
	models     chan *pca.Model
	alerts     chan codec.Alert
	actions    chan codec.Action
	rejections chan pipeline.Rejection
	sites      []pipeline.Site
	ranking    pipeline.Ranking
	evidence   sync.Map // by alarm
	down       atomic.Bool

	// It takes no writes.
	dashboard.Source
}

func newScript(sites int) *script {
	s := &script{
		models: make(chan *pca.Model), alerts: make(chan codec.Alert),
		actions: make(chan codec.Action), rejections: make(chan pipeline.Rejection),
	}
	for i := range sites {
		s.sites = append(s.sites, pipeline.Site{
			Name: fmt.Sprintf("plant-%04d", i), Rows: int64(1000 + i), Distance: 3 / float64(i+1), LastReport: time.Now(),
			Position: []float64{math.Sin(float64(i)) * math.Cos(float64(i)/7), math.Sin(float64(i)/3) * math.Cos(float64(i)/11)},
		})
	}
	s.sites[1].Name = markup
	return s
}

func knownStates() []codec.KnownState {
	return []codec.KnownState{
		{Basis: codec.BasisUsual, Rows: 12400, Levels: []codec.Level{{Column: "flow", Value: 31.25}, {Column: "power", Value: 7.5}}},
		{Basis: codec.BasisClock, When: "daily, 22:00 to 06:00 UTC", Current: true, Rows: 3100, Levels: []codec.Level{{Column: "flow"}, {Column: "power", Value: 0.4}}},
		{Basis: codec.BasisInputs, When: markup + " is 0", Rows: 800, Levels: []codec.Level{{Column: markup, Value: -2}}},
		{Basis: codec.BasisAccepted},
	}
}

func received[T any](ctx context.Context, from chan T) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		for {
			select {
			case value := <-from:
				if !yield(value, nil) {
					return
				}
			case <-ctx.Done():
				return
			}
		}
	}
}

func (s *script) Models(ctx context.Context) iter.Seq2[*pca.Model, error] {
	return received(ctx, s.models)
}

func (s *script) Alerts(ctx context.Context, _ bool) iter.Seq2[codec.Alert, error] {
	return received(ctx, s.alerts)
}

func (s *script) Sites(context.Context) ([]pipeline.Site, error) {
	if s.down.Load() {
		return nil, context.DeadlineExceeded
	}
	return s.sites, nil
}

func (s *script) Actions(ctx context.Context) iter.Seq2[codec.Action, error] {
	return received(ctx, s.actions)
}

func (s *script) Verdicts(ctx context.Context) iter.Seq2[codec.Verdict, error] {
	return received[codec.Verdict](ctx, nil)
}

func (s *script) Silences(ctx context.Context) iter.Seq2[codec.Silence, error] {
	return received[codec.Silence](ctx, nil)
}

func (s *script) Rejections(ctx context.Context, _ bool) iter.Seq2[pipeline.Rejection, error] {
	return received(ctx, s.rejections)
}

func (s *script) Condition(context.Context, time.Duration) (pipeline.Ranking, error) {
	return s.ranking, nil
}

func (s *script) Chart(context.Context, string) (codec.Chart, error) { return codec.Chart{}, nil }

func (s *script) Evidence(_ context.Context, _, alarm string) (codec.Evidence, error) {
	if e, ok := s.evidence.Load(alarm); ok {
		return e.(codec.Evidence), nil
	}
	return codec.Evidence{}, pipeline.ErrNoEvidence
}

// background runs a service until the test ends.
func background(t *testing.T, run func(context.Context) error) {
	done := make(chan error, 1)
	go func() { done <- run(t.Context()) }()
	t.Cleanup(func() {
		if err := <-done; err != nil {
			t.Error(err)
		}
	})
}

func serve(t *testing.T, source dashboard.Source) *httptest.Server {
	d := dashboard.New(source, zerolog.Nop())
	server := httptest.NewServer(d)
	t.Cleanup(server.Close)
	background(t, d.Run)
	return server
}

// cosineModel has p columns, the first named markup, and k cosines as components.
func cosineModel(revision uint64, p, k int) *pca.Model {
	m := &pca.Model{
		Format: codec.Format, Pipeline: "test", Method: pca.Pooled, Revision: revision, Sites: 3, Rows: 1000,
		Time: time.Unix(1_800_000_000+int64(revision), 0), Mean: make([]float64, p), TotalVariance: 4,
		Drift: pca.Drift{Previous: []float64{1 / float64(revision)}}, Warnings: []string{"column " + markup + " is constant"},
	}
	for j := range p {
		m.Columns, m.Scale = append(m.Columns, fmt.Sprintf("sensor-%04d", j)), append(m.Scale, 1)
	}
	m.Columns[0] = markup
	for c := range k {
		component := make([]float64, p)
		for j := range component {
			component[j] = math.Sqrt(2/float64(p)) * math.Cos(math.Pi*(float64(j)+0.5)*float64(c+1)/float64(p))
		}
		m.Components, m.Eigenvalues = append(m.Components, component), append(m.Eigenvalues, 1/float64(c+2))
	}
	return m
}

func alertAt(site, state string, row int64) codec.Alert {
	return codec.Alert{
		Format: codec.Format, Site: site, State: state, Time: time.Now().UTC(), FirstRow: row, LastRow: row + 15,
		T2: 9, SPE: 40, T2Limit: 11, SPELimit: 2, Columns: []codec.Contribution{{Column: markup, Share: 0.9}},
	}
}

// evidenceOf has a point for each of an alarm's rows.
func evidenceOf(a codec.Alert) codec.Evidence {
	e := codec.Evidence{Site: a.Site, Incident: a.ID(), Alarm: a.ID(), Chart: codec.Chart{Limit: 1}}
	for row := a.FirstRow; row <= a.LastRow; row++ {
		e.Rows, e.Scores = append(e.Rows, row), append(e.Scores, math.Sqrt(float64(row)))
	}
	e.Columns = []codec.Trace{{Column: markup, Observed: e.Scores, Expected: make(codec.Series, len(e.Rows))}}
	return e
}
