package pipeline

import (
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

// A meter makes the metrics of one role.
type meter struct {
	factory promauto.Factory
	role    string
}

func (m meter) counter(name, help string) prometheus.Counter {
	return m.factory.NewCounter(prometheus.CounterOpts{Namespace: "eigenfleet", Subsystem: m.role, Name: name, Help: help})
}

func (m meter) gaugeOpts(name, help string) prometheus.GaugeOpts {
	return prometheus.GaugeOpts{Namespace: "eigenfleet", Subsystem: m.role, Name: name, Help: help}
}

func (m meter) gauge(name, help string) prometheus.Gauge {
	return m.factory.NewGauge(m.gaugeOpts(name, help))
}

func (m meter) seconds(name, help string) prometheus.Histogram {
	return m.factory.NewHistogram(prometheus.HistogramOpts{
		Namespace: "eigenfleet", Subsystem: m.role, Name: name, Help: help,
		Buckets: prometheus.ExponentialBuckets(1e-5, 4, 12),
	})
}

// age makes a gauge of the time since the Unix nanoseconds in the result, or 0.
func (m meter) age(name, help string) *atomic.Int64 {
	since := new(atomic.Int64)
	m.factory.NewGaugeFunc(m.gaugeOpts(name, help), func() float64 {
		if at := since.Load(); at != 0 {
			return time.Since(time.Unix(0, at)).Seconds()
		}
		return 0
	})
	return since
}

type estimatorMetrics struct {
	rows, skipped, shards, rejected, reports, alerts prometheus.Counter
	lag, sites, parked                               prometheus.Gauge
	commit                                           prometheus.Histogram
}

func newEstimatorMetrics(r prometheus.Registerer) estimatorMetrics {
	m := meter{promauto.With(r), "estimator"}
	return estimatorMetrics{
		rows:     m.counter("rows_total", "Rows taken into the moments; those replayed after a takeover count again."),
		skipped:  m.counter("rows_skipped_total", "Rows left out for a missing cell."),
		shards:   m.counter("shards_total", "Shards accepted."),
		rejected: m.counter("rejections_total", "Shards rejected."),
		reports:  m.counter("reports_total", "Reports stored."),
		alerts:   m.counter("alerts_total", "Alarms and recoveries published."),
		lag:      m.gauge("lag_shards", "Shards waiting to be read."),
		sites:    m.gauge("sites", "Sites held in memory."),
		parked:   m.gauge("parked_sites", "Sites whose checkpoint is damaged."),
		commit:   m.seconds("commit_seconds", "Time to store a round of checkpoints and reports and free their shards."),
	}
}

func (m estimatorMetrics) clear() {
	m.lag.Set(0)
	m.sites.Set(0)
	m.parked.Set(0)
}

type aggregatorMetrics struct {
	reports, rejected, events           prometheus.Counter
	leading, lag, sites, rows, revision prometheus.Gauge
	merge, model                        prometheus.Histogram
	newest, oldest                      *atomic.Int64
}

func newAggregatorMetrics(r prometheus.Registerer) aggregatorMetrics {
	m := meter{promauto.With(r), "aggregator"}
	return aggregatorMetrics{
		reports:  m.counter("reports_total", "Reports read."),
		rejected: m.counter("rejections_total", "Reports rejected."),
		events:   m.counter("events_total", "Models published."),
		leading:  m.gauge("leading", "1 on the aggregator that publishes, 0 on a standby."),
		lag:      m.gauge("lag_reports", "Reports waiting to be read."),
		sites:    m.gauge("sites", "Sites in the model."),
		rows:     m.gauge("rows", "Rows in the model."),
		revision: m.gauge("revision", "Revision of the model."),
		merge:    m.seconds("merge_seconds", "Time to decode one report and merge it."),
		model:    m.seconds("model_seconds", "Time to compute one model."),
		newest:   m.age("report_age_seconds", "Time since any site's last rows."),
		oldest:   m.age("oldest_report_age_seconds", "Time since the last rows of the site in the model that has been silent longest."),
	}
}

func (m aggregatorMetrics) clear() {
	for _, gauge := range []prometheus.Gauge{m.leading, m.lag, m.sites, m.rows, m.revision} {
		gauge.Set(0)
	}
	m.newest.Store(0)
	m.oldest.Store(0)
}
