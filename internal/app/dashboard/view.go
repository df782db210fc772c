package dashboard

import (
	"cmp"
	"encoding/json"
	"math"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/pca"
)

// The page is sent no more than it can show.
const (
	shownComponents = 20
	shownAlerts     = 50
)

// view is all that the page draws, but for the sites table.
type view struct {
	Model   *modelView    `json:"model"`
	Waiting string        `json:"waiting"`
	Problem string        `json:"problem"`
	Drift   []driftPoint  `json:"drift"`
	InAlarm int           `json:"in_alarm"`
	Alarms  []codec.Alert `json:"alarms"` // still open, newest first
	Alerts  []codec.Alert `json:"alerts"` // oldest first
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
	Columns     []string    `json:"columns"`
	Shares      []float64   `json:"shares"`   // of the variance, for every component
	Loadings    [][]float64 `json:"loadings"` // of the first components
	Eigengap    float64     `json:"eigengap"`
	Warnings    []string    `json:"warnings"`
}

func encodeView(s snapshot, alarms []codec.Alert) ([]byte, error) {
	slices.SortFunc(alarms, func(a, b codec.Alert) int { return cmp.Or(b.Time.Compare(a.Time), cmp.Compare(a.Site, b.Site)) })
	v := view{
		Waiting: s.waiting, Problem: s.problem, Drift: s.drift.points, InAlarm: len(alarms),
		Alarms: alarms[:min(len(alarms), shownAlerts)], Alerts: s.alerts[max(len(s.alerts)-shownAlerts, 0):],
	}
	if s.model != nil {
		v.Model = newModelView(s.model)
	}
	return json.Marshal(v)
}

func newModelView(m *pca.Model) *modelView {
	v := &modelView{
		Pipeline: m.Pipeline, Revision: m.Revision, Baseline: m.Drift.BaselineRevision, Time: m.Time, Method: m.Method,
		Sites: m.Sites, Rows: m.Rows, RowsSkipped: m.RowsSkipped, RowsLeftOut: m.RowsLeftOut, Columns: m.Columns,
		Eigengap: m.Health.Eigengap, Warnings: m.Warnings,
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
