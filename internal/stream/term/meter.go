package term

import (
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

// A Meter makes the metrics of one role.
type Meter struct {
	factory promauto.Factory
	role    string
}

// NewMeter returns a meter whose metrics r gathers, unless it is nil.
func NewMeter(r prometheus.Registerer, role string) Meter { return Meter{promauto.With(r), role} }

// Counter makes a counter.
func (m Meter) Counter(name, help string) prometheus.Counter {
	return m.factory.NewCounter(prometheus.CounterOpts{Namespace: "eigenfleet", Subsystem: m.role, Name: name, Help: help})
}

// Counters makes a counter with labels.
func (m Meter) Counters(name, help string, labels ...string) *prometheus.CounterVec {
	return m.factory.NewCounterVec(prometheus.CounterOpts(m.gaugeOpts(name, help)), labels)
}

// Gauges makes a gauge with labels.
func (m Meter) Gauges(name, help string, labels ...string) *prometheus.GaugeVec {
	return m.factory.NewGaugeVec(m.gaugeOpts(name, help), labels)
}

func (m Meter) gaugeOpts(name, help string) prometheus.GaugeOpts {
	return prometheus.GaugeOpts{Namespace: "eigenfleet", Subsystem: m.role, Name: name, Help: help}
}

// Gauge makes a gauge.
func (m Meter) Gauge(name, help string) prometheus.Gauge {
	return m.factory.NewGauge(m.gaugeOpts(name, help))
}

// Seconds makes a histogram of durations.
func (m Meter) Seconds(name, help string) prometheus.Histogram {
	return m.factory.NewHistogram(prometheus.HistogramOpts{
		Namespace: "eigenfleet", Subsystem: m.role, Name: name, Help: help,
		Buckets: prometheus.ExponentialBuckets(1e-5, 4, 12),
	})
}

// Age makes a gauge of the time since the Unix nanoseconds in the result, or 0.
func (m Meter) Age(name, help string) *atomic.Int64 {
	since := new(atomic.Int64)
	m.factory.NewGaugeFunc(m.gaugeOpts(name, help), func() float64 {
		if at := since.Load(); at != 0 {
			return time.Since(time.Unix(0, at)).Seconds()
		}
		return 0
	})
	return since
}
