package site

import (
	"cmp"
	"slices"
	"time"

	"github.com/rs/zerolog"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/monitor/detect"
	"github.com/eigenfleet/eigenfleet/internal/stream/config"
	"github.com/eigenfleet/eigenfleet/pca"
)

// Monitors turns the rows of many sites into alerts, by the monitor that the settings name.
type Monitors struct {
	settings config.Settings
	log      zerolog.Logger
	baseline *pca.Model
	repinned time.Time // when the baseline was last pinned or unpinned

	// What has been made of the baseline, or else of the newest model.
	model    *pca.Model
	typical  *monitor.Typical // for the site monitor
	detector *detect.Detector // for the fleet monitor
	order    order
}

// NewMonitors returns monitors that know no model.
func NewMonitors(settings config.Settings, log zerolog.Logger) *Monitors {
	return &Monitors{settings: settings, log: log}
}

// Pin records that a baseline was pinned at some time, or with nil unpinned.
func (m *Monitors) Pin(baseline *pca.Model, at time.Time) { m.baseline, m.repinned = baseline, at }

// Prepare is called before a tally takes rows. If judging them needs the fleet's model,
// it takes up the baseline, or else what newest returns. A model that cannot be used
// stops the fleet monitor, or a new site's borrowing, and nothing else.
func (m *Monitors) Prepare(t *Tally, newest func() *pca.Model) (err error) {
	borrows := m.settings.MonitorsSites() && t.monitor == nil && monitor.CanBorrow(len(t.columns))
	if !borrows && !m.settings.MonitorsFleet() {
		return nil
	}
	model := m.baseline
	if model == nil {
		model = newest()
	}
	if model == m.model {
		return nil
	}
	m.model, m.typical, m.detector = model, nil, nil
	switch {
	case model == nil:
	case borrows:
		m.typical, err = monitor.TypicalOf(model, t.columns)
	default:
		m.order = order{columns: model.Columns}
		m.detector, err = detect.New(model, cmp.Or(m.settings.Alpha, monitor.DefaultAlpha))
	}
	return err
}

// begin readies a site for the new rows of a shard. It ends an alarm that was raised
// by another monitor than the present one, since nothing else would.
func (m *Monitors) begin(t *Tally, a Arrival, firstRow int64) (raised []codec.Alert) {
	orphaned := false
	if !m.settings.MonitorsFleet() {
		orphaned, t.alert = t.alert.Alarm, detect.State{}
	}
	if !m.settings.MonitorsSites() && t.monitor != nil {
		orphaned, t.monitor = orphaned || t.monitor.InAlarm(), nil
	}
	if orphaned {
		raised = append(raised, codec.Alert{State: "recovered", Reason: codec.ReasonReset, FirstRow: firstRow, LastRow: firstRow})
	}
	if m.settings.MonitorsSites() {
		if t.monitor == nil {
			t.monitor = monitor.New(t.columns, m.typical)
		}
		t.monitor.Arrive(a.Stored, a.Bulk)
	}
	return raised
}

// observe returns the alerts that some rows of a shard raise.
func (m *Monitors) observe(t *Tally, a Arrival, firstRow int64, rows []float64) (raised []codec.Alert) {
	if t.monitor != nil {
		o := monitor.Options{Alpha: m.settings.Alpha, Frozen: m.baseline != nil}
		if a.Stored.Before(m.repinned) {
			o.Frozen = t.monitor.Frozen() // the shard was waiting when the operator acted
		}
		for row := range slices.Chunk(rows, len(t.columns)) {
			raised = append(raised, t.monitor.Observe(firstRow, row, o)...)
			firstRow++
		}
		return raised
	}
	if m.detector == nil {
		return nil
	}
	// The model may be from before a change of columns, or from beyond a leaf node.
	rows, same, _ := m.order.arrange(codec.Shard{Columns: t.columns, Width: len(t.columns), Values: rows}) // named columns always can be
	if !same && 2*m.order.matched <= len(m.model.Columns) {
		m.detector = nil
		m.log.Warn().Msg("rows are not scored: the model is of other columns")
		return nil
	}
	return m.detector.Observe(&t.alert, t.name, firstRow, rows)
}

// A Deadline is when a site will count as silent, by the broker's clock.
type Deadline struct {
	At       time.Time
	Patience time.Duration // since its last rows; 0 if it has no deadline
}

// Deadline returns that of a tally, which may be nil.
func (t *Tally) Deadline() Deadline {
	if t == nil || t.monitor == nil {
		return Deadline{}
	}
	last, patience := t.monitor.Patience()
	return Deadline{last.Add(patience), patience}
}

// Silence returns the alerts due if the site, whose tally may be nil, has sent nothing
// up to now.
func (t *Tally) Silence(now time.Time) []codec.Alert {
	if t.Deadline().Patience == 0 {
		return nil
	}
	return t.monitor.Silence(now)
}

// Accept carries out a request, made at some time, to take the site's behaviour as normal.
// It reports false if that was done before, or there is no tally or monitor.
func (t *Tally) Accept(at time.Time) ([]codec.Alert, bool) {
	if t == nil || t.monitor == nil || !at.After(t.accepted) {
		return nil, false
	}
	t.accepted = at
	return t.monitor.Accept(), true
}
