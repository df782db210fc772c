package site

import (
	"cmp"
	"time"

	"github.com/rs/zerolog"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/monitor/detect"
	"github.com/eigenfleet/eigenfleet/internal/monitor/evidence"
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
	orphaned, recorder := false, t.record()
	if !m.settings.MonitorsFleet() {
		orphaned, t.alert = t.alert.Alarm, detect.State{}
	}
	if !m.settings.MonitorsSites() && t.monitor != nil {
		orphaned, t.monitor = orphaned || t.monitor.InAlarm(), nil
	}
	if orphaned {
		raised = append(raised, codec.Alert{State: "recovered", Reason: codec.ReasonReset, FirstRow: firstRow, LastRow: firstRow})
		recorder.Tell(raised, nil)
	}
	if m.settings.MonitorsSites() {
		if t.monitor == nil {
			t.monitor = monitor.New(t.columns, m.typical)
		}
		t.monitor.Arrive(a.Stored, a.Bulk)
	}
	return raised
}

// record returns the tally's recorder, which it gets with its first row or first upgrade.
func (t *Tally) record() *evidence.Recorder {
	if t.recorder == nil {
		t.recorder = evidence.New(t.name, t.columns, evidence.Live, t.alert.Alarm || t.monitor != nil && t.monitor.InAlarm())
	}
	return t.recorder
}

// observe returns the alerts that some rows of a shard raise.
func (m *Monitors) observe(t *Tally, a Arrival, firstRow int64, rows stretch) (raised []codec.Alert) {
	if t.monitor == nil {
		return m.compare(t, firstRow, rows)
	}
	o := monitor.Options{Alpha: m.settings.Alpha, Frozen: m.baseline != nil}
	if a.Stored.Before(m.repinned) {
		o.Frozen = t.monitor.Frozen() // the shard was waiting when the operator acted
	}
	for i, p := 0, len(t.columns); i*p < len(rows.values); i++ {
		raised = append(raised, Judge(t.monitor, t.recorder, firstRow+int64(i), rows.time(i), rows.values[i*p:][:p], o)...)
	}
	return raised
}

// Judge gives a row to a site's monitor and to its recorder, and returns the alerts due.
func Judge(m *monitor.Monitor, r *evidence.Recorder, offset, time int64, row []float64, o monitor.Options) []codec.Alert {
	raised := m.Observe(offset, row, o)
	r.Take(evidence.Row{Offset: offset, Time: time, Cells: row, Score: m.Score(), Limit: o.Limit()}, raised, m)
	return raised
}

// Evidence returns that which is to be stored before the next checkpoint.
func (t *Tally) Evidence() []codec.Evidence {
	if t.recorder == nil {
		return nil
	}
	return t.recorder.Due(false)
}

// Chart returns the scores of the latest rows.
func (t *Tally) Chart() codec.Chart {
	if t.recorder == nil {
		return codec.Chart{}
	}
	return t.recorder.Chart()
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
	recorder := t.record()
	raised := t.monitor.Silence(now)
	recorder.Tell(raised, t.monitor)
	return raised
}

// Accept carries out a request, made at some time, to take the site's behaviour as normal.
// It reports false if that was done before, or there is no tally or monitor.
func (t *Tally) Accept(at time.Time) ([]codec.Alert, bool) {
	if t == nil || t.monitor == nil || !at.After(t.accepted) {
		return nil, false
	}
	t.accepted = at
	recorder := t.record()
	raised := t.monitor.Accept()
	recorder.Tell(raised, t.monitor)
	return raised, true
}
