package aggregate

import (
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/eigenfleet/eigenfleet/internal/stream/term"
)

// Metrics outlive the terms of one aggregator.
type Metrics struct {
	reports, rejected, events           prometheus.Counter
	leading, lag, sites, rows, revision prometheus.Gauge
	merge, model                        prometheus.Histogram
	newest, oldest, published           *atomic.Int64
}

// NewMetrics registers them with r, unless it is nil.
func NewMetrics(r prometheus.Registerer) Metrics {
	m := term.NewMeter(r, "aggregator")
	return Metrics{
		reports:   m.Counter("reports_total", "Reports read."),
		rejected:  m.Counter("rejections_total", "Reports rejected."),
		events:    m.Counter("events_total", "Models published."),
		leading:   m.Gauge("leading", "1 on the aggregator that publishes, 0 on a standby."),
		lag:       m.Gauge("lag_reports", "Reports waiting to be read."),
		sites:     m.Gauge("sites", "Sites in the model."),
		rows:      m.Gauge("rows", "Rows in the model."),
		revision:  m.Gauge("revision", "Revision of the model."),
		merge:     m.Seconds("merge_seconds", "Time to decode one report and merge it."),
		model:     m.Seconds("model_seconds", "Time to compute one model."),
		published: m.Age("model_age_seconds", "Time since the last model was published, or 0 if there is none."),
		newest:    m.Age("report_age_seconds", "Time since any site's last rows."),
		oldest:    m.Age("oldest_report_age_seconds", "Time since the last rows of the site in the model that has been silent longest."),
	}
}

// Clear zeroes the gauges once a term has ended.
func (m Metrics) Clear() {
	for _, gauge := range []prometheus.Gauge{m.leading, m.lag, m.sites, m.rows, m.revision} {
		gauge.Set(0)
	}
	m.newest.Store(0)
	m.published.Store(0)
	m.oldest.Store(0)
}
