package notify

import (
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/display"
	"github.com/eigenfleet/eigenfleet/internal/incident"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/stream/term"
)

// droppedShownFor is how long a dropped notification stays among the problems.
const droppedShownFor = time.Hour

// The values of the labels. No alert can add to them.
var (
	kinds     = []string{Webhook, Alertmanager}
	handlings = []incident.State{unhandled, incident.Acknowledged, incident.Silenced}
)

const unhandled incident.State = "unhandled"

// Metrics outlive the terms of one aggregator. They are safe for concurrent use.
type Metrics struct {
	open, waiting, failing *prometheus.GaugeVec
	silent, events         prometheus.Gauge
	sent, failed, dropped  *prometheus.CounterVec

	mu        sync.Mutex
	receivers []string         // their names
	failures  map[string]error // by name, until a delivery succeeds
	drops     map[string]drop  // the latest
}

type drop struct {
	err error
	at  time.Time
}

// NewMetrics registers them with r, unless it is nil.
func NewMetrics(r prometheus.Registerer) *Metrics {
	meter := term.NewMeter(r, "aggregator")
	m := &Metrics{
		open:     meter.Gauges("open_alarms", "Sites in alarm, by the reason for the latest one and by what an operator has done.", "reason", "state"),
		silent:   meter.Gauge("silent_sites", "Sites in alarm for sending nothing."),
		events:   meter.Gauge("open_fleet_events", "Fleet-wide events with a site still in alarm."),
		sent:     meter.Counters("notifications_sent_total", "Notifications delivered.", "receiver"),
		failed:   meter.Counters("notifications_failed_total", "Requests to a receiver that failed.", "receiver"),
		dropped:  meter.Counters("notifications_dropped_total", "Notifications refused for good, and alerts that left the broker unsent.", "receiver"),
		waiting:  meter.Gauges("notifications_waiting", "Notifications and alerts that wait for a receiver.", "receiver"),
		failing:  meter.Gauges("receiver_failing", "1 if the last request to a receiver failed.", "receiver"),
		failures: map[string]error{}, drops: map[string]drop{},
	}
	for _, kind := range kinds {
		m.declare(kind)
	}
	m.Clear()
	return m
}

// declare gives a receiver its series.
func (m *Metrics) declare(name string) {
	for _, counter := range []*prometheus.CounterVec{m.sent, m.failed, m.dropped} {
		counter.WithLabelValues(name)
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if !slices.Contains(m.receivers, name) {
		m.receivers = append(m.receivers, name)
	}
}

// Clear zeroes the gauges once the aggregator has ceased to lead.
func (m *Metrics) Clear() {
	m.count(incident.NewBook(), time.Time{})
	m.mu.Lock()
	receivers := m.receivers
	m.mu.Unlock()
	for _, name := range receivers {
		m.waiting.WithLabelValues(name).Set(0)
		m.succeed(name, 0)
	}
}

func (m *Metrics) count(book *incident.Book, now time.Time) {
	type labels struct {
		reason   string
		handling incident.State
	}
	counts := map[labels]float64{}
	var silent, events float64
	for _, n := range book.Open() {
		l := labels{monitor.ReasonOf(n.Latest()).Name, book.State(n.Site, n.Latest().Group, now)}
		if l.handling.Unattended() {
			l.handling = unhandled
		}
		if counts[l]++; l.reason == codec.ReasonSilent {
			silent++
		}
	}
	for _, event := range book.Events() {
		events += float64(min(event.Open, 1))
	}
	for _, reason := range monitor.AlarmReasons {
		for _, handling := range handlings {
			m.open.WithLabelValues(reason.Name, string(handling)).Set(counts[labels{reason.Name, handling}])
		}
	}
	m.silent.Set(silent)
	m.events.Set(events)
}

func (m *Metrics) succeed(name string, notices int) {
	m.sent.WithLabelValues(name).Add(float64(notices))
	m.failing.WithLabelValues(name).Set(0)
	m.mu.Lock()
	defer m.mu.Unlock()
	delete(m.failures, name)
}

func (m *Metrics) fail(name string, err error) {
	m.failed.WithLabelValues(name).Inc()
	m.failing.WithLabelValues(name).Set(1)
	m.mu.Lock()
	defer m.mu.Unlock()
	m.failures[name] = err
}

// drop counts notices that will never be sent. They no longer hold up the receiver.
func (m *Metrics) drop(name string, notices int, err error, now time.Time) {
	m.dropped.WithLabelValues(name).Add(float64(notices))
	m.succeed(name, 0)
	m.mu.Lock()
	defer m.mu.Unlock()
	m.drops[name] = drop{err, now}
}

// Problems returns a sentence for each receiver that is failing or has lately missed something.
func (m *Metrics) Problems(now time.Time) (problems []string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, name := range m.receivers {
		if err := m.failures[name]; err != nil {
			problems = append(problems, fmt.Sprintf("Notifications to the %s are waiting, because %v.", name, err))
		}
		if d, ok := m.drops[name]; ok && now.Sub(d.at) < droppedShownFor {
			problems = append(problems, fmt.Sprintf("The %s missed a notification at %s, because %v. The aggregator's log has more.", name, display.Zone{}.Moment(d.at), d.err))
		}
	}
	return problems
}
