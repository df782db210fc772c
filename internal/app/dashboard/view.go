package dashboard

import (
	"math"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/pca"
)

// The page is sent no more than it can show.
const (
	shownComponents = 20
	shownAlerts     = 50
)

// view is what is pushed to the page.
type view struct {
	Model   *modelView   `json:"model"`
	Waiting string       `json:"waiting"`
	Problem string       `json:"problem"`
	Drift   []driftPoint `json:"drift"`
	// Raised holds the times of the latest alarms, to be marked on the drift.
	Raised []time.Time `json:"raised"`
	// Receivers says why notifications are not arriving.
	Receivers []string `json:"receivers,omitempty"`
	summary
}

type modelView struct {
	Pipeline    string      `json:"pipeline"`
	Revision    uint64      `json:"revision"`
	Baseline    uint64      `json:"baseline"`
	Time        time.Time   `json:"time"`
	Method      pca.Method  `json:"method"`
	Sites       int         `json:"sites"`
	Rows        int64       `json:"rows"`
	RowsSkipped int64       `json:"rows_skipped"`
	RowsLeftOut int64       `json:"rows_left_out,omitempty"`
	Width       int         `json:"width"` // a report may list fewer columns
	Columns     []string    `json:"columns"`
	Shares      []float64   `json:"shares"`   // of the variance, for every component
	Loadings    [][]float64 `json:"loadings"` // of the first components
	Eigengap    float64     `json:"eigengap"`
}

func newView(s snapshot) view {
	v := view{Waiting: s.waiting, Problem: s.problem, Drift: s.drift.points, Receivers: s.receivers, summary: s.digest.summary}
	for _, a := range s.alerts[max(len(s.alerts)-shownAlerts, 0):] {
		if a.State == codec.StateAlarm {
			v.Raised = append(v.Raised, a.Time)
		}
	}
	if s.model != nil {
		v.Model = newModelView(s.model)
	}
	return v
}

func newModelView(m *pca.Model) *modelView {
	v := &modelView{
		Pipeline: m.Pipeline, Revision: m.Revision, Baseline: m.Drift.BaselineRevision, Time: m.Time, Method: m.Method,
		Sites: m.Sites, Rows: m.Rows, RowsSkipped: m.RowsSkipped, RowsLeftOut: m.RowsLeftOut, Columns: m.Columns,
		Width: len(m.Columns), Eigengap: m.Health.Eigengap,
	}
	for _, value := range m.Eigenvalues {
		v.Shares = append(v.Shares, value/max(m.TotalVariance, value, math.SmallestNonzeroFloat64))
	}
	for _, component := range m.Components[:min(len(m.Components), shownComponents)] {
		loadings := make([]float64, len(component))
		for j, x := range component {
			loadings[j] = rounded(x)
		}
		v.Loadings = append(v.Loadings, loadings)
	}
	return v
}

// rounded keeps four decimals, which is all that a chart can show.
func rounded(x float64) float64 { return math.Round(x*1e4) / 1e4 }
