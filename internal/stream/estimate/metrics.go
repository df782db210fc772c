package estimate

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/eigenfleet/eigenfleet/internal/stream/term"
)

// Metrics outlive the terms of one estimator.
type Metrics struct {
	rows, skipped, shards, rejected, reports, alerts prometheus.Counter
	lag, sites, parked                               prometheus.Gauge
	commit                                           prometheus.Histogram
}

// NewMetrics registers them with r, unless it is nil.
func NewMetrics(r prometheus.Registerer) Metrics {
	m := term.NewMeter(r, "estimator")
	return Metrics{
		rows:     m.Counter("rows_total", "Rows taken into the moments; those replayed after a takeover count again."),
		skipped:  m.Counter("rows_skipped_total", "Rows left out for a missing cell."),
		shards:   m.Counter("shards_total", "Shards accepted."),
		rejected: m.Counter("rejections_total", "Shards rejected."),
		reports:  m.Counter("reports_total", "Reports stored."),
		alerts:   m.Counter("alerts_total", "Alarms and recoveries published."),
		lag:      m.Gauge("lag_shards", "Shards waiting to be read."),
		sites:    m.Gauge("sites", "Sites held in memory."),
		parked:   m.Gauge("parked_sites", "Sites whose checkpoint is damaged."),
		commit:   m.Seconds("commit_seconds", "Time to store a round of checkpoints and reports and free their shards."),
	}
}

// Clear zeroes the gauges once a term has ended.
func (m Metrics) Clear() {
	m.lag.Set(0)
	m.sites.Set(0)
	m.parked.Set(0)
}
