package monitor

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/pack"
	"github.com/eigenfleet/eigenfleet/internal/peers"
	"github.com/eigenfleet/eigenfleet/internal/row"
)

// A Monitor runs the detectors of one site. Its alerts lack the site's name and their times.
// It is not safe for concurrent use.
type Monitor struct {
	// IntervalAt returns the sealed interval of the site's group that holds a time, or nil. Only Band needs it.
	IntervalAt func(at int64) *peers.Interval

	columns   []string
	kinds     []*Kind
	detectors []Detector // one of each kind
	scorer    scoring    // the first among them, or nil
	reviewer  Reviewer   // likewise
	adjusters []Adjuster
	followers []Follower
	alarm     AlarmState
	row       Row
}

type scoring interface {
	Detector
	Scorer
}

// New returns a monitor without detectors.
func New(columns []string) *Monitor { return &Monitor{columns: columns} }

// Use makes the detectors those of the given kinds, in that order, before the row at offset.
// If that leaves an alarm which nothing would end, it returns the alert that does.
func (m *Monitor) Use(kinds []*Kind, offset int64) (alerts []codec.Alert) {
	if slices.Equal(kinds, m.kinds) {
		return nil
	}
	dropped := slices.ContainsFunc(m.kinds, func(k *Kind) bool { return !slices.Contains(kinds, k) })
	detectors := make([]Detector, len(kinds))
	for i, kind := range kinds {
		if k := slices.Index(m.kinds, kind); k >= 0 {
			detectors[i] = m.detectors[k]
		} else {
			detectors[i] = kind.New(m.columns)
		}
	}
	m.set(kinds, detectors)
	if m.reviewer == nil {
		m.alarm.faults = slices.DeleteFunc(m.alarm.faults, func(f *fault) bool { return f.alarm.Reason == codec.ReasonPeers && f.excused })
	}
	if dropped && m.alarm.Open && !m.detecting() {
		m.alarm = AlarmState{}
		alerts = append(alerts, Finding{Reason: codec.ReasonReset, FirstRow: offset}.Alert(codec.StateRecovered, offset))
	}
	return alerts
}

func (m *Monitor) set(kinds []*Kind, detectors []Detector) {
	m.kinds, m.detectors = kinds, detectors
	m.scorer, m.reviewer = First[scoring](m), First[Reviewer](m)
	m.adjusters, m.followers = Among[Adjuster](m), Among[Follower](m)
}

// First returns the first detector that is also a T, or the zero value if none is.
func First[T any](m *Monitor) (none T) {
	for _, d := range m.detectors {
		if t, is := d.(T); is {
			return t
		}
	}
	return none
}

// Among returns the detectors that are also a T.
func Among[T any](m *Monitor) (found []T) {
	for _, d := range m.detectors {
		if t, is := d.(T); is {
			found = append(found, t)
		}
	}
	return found
}

// Observe shows row i of a batch to the detectors, and returns the alerts due. The batch's
// Offset is its place among all the site's rows.
func (m *Monitor) Observe(b *row.Batch, i int, o *Options) []codec.Alert {
	return m.ObserveRow(Row{Options: o, Offset: b.Offset + int64(i), Time: b.Time(i), Cells: b.Row(i), Ahead: b.Values[i*b.Width:]})
}

// ObserveRow is Observe for a row that lacks only what the monitor and the detectors add to it.
func (m *Monitor) ObserveRow(given Row) []codec.Alert {
	return m.Raise(m.Find(given), func(a codec.Alert) codec.Alert { return a })
}

// Find is the first half of [Monitor.ObserveRow]: it returns what the detectors find in the row.
func (m *Monitor) Find(given Row) (found []Finding) {
	s, r := &m.alarm, &m.row
	s.LastRow, s.Frozen = given.Offset, given.Frozen
	if s.Open {
		s.OpenRows++
	}
	given.AlarmRows, given.Gaps, given.Lost, given.Scorer = s.OpenRows, r.Gaps[:0], r.Lost[:0], m
	*r = given
	r.Values = r.Cells
	m.applyVerdicts(r)
	deviated := m.deviates()
	for _, d := range m.detectors {
		found = append(found, d.Observe(r)...)
	}
	if m.reviewer != nil {
		found = m.reviewer.Review(r, found, deviated, m.deviates())
	}
	for _, d := range m.followers {
		d.Follow(r)
	}
	return found
}

// Raise is the second half: it returns the alerts due for those findings.
func (m *Monitor) Raise(found []Finding, preview Preview) []codec.Alert {
	alerts := m.followFaults(found, preview)
	if m.alarm.Open && !m.detecting() {
		alerts = append(alerts, m.recover())
	}
	return alerts
}

func (m *Monitor) deviates() bool { return m.scorer != nil && m.scorer.InAlarm() }

func (m *Monitor) detecting() bool {
	excused := m.reviewer != nil && m.reviewer.Excuses()
	return slices.ContainsFunc(m.detectors, func(d Detector) bool { return d.InAlarm() && (!excused || d != m.scorer) && !m.excusesAll(d) })
}

func (m *Monitor) recover() codec.Alert {
	extent := m.Extent()
	a := m.alarm.end()
	a.Previous = extent
	for _, d := range Among[RecoveryDescriber](m) {
		d.DescribeRecovery(&a)
	}
	return a
}

// InAlarm reports whether the last alert was an alarm.
func (m *Monitor) InAlarm() bool { return m.alarm.Open }

// Excuses counts the faults that a verdict has excused from their start.
func (m *Monitor) Excuses() int64 { return m.alarm.Excuses }

// Frozen reports whether the options were frozen for the last row.
func (m *Monitor) Frozen() bool { return m.alarm.Frozen }

// Score implements [Scorer], also if no detector does.
func (m *Monitor) Score() (score, limit float64) {
	if m.scorer == nil {
		return math.NaN(), 1
	}
	return m.scorer.Score()
}

// Expect implements [Scorer], also if no detector does.
func (m *Monitor) Expect(cells []float64, hidden []int) []float64 {
	if m.scorer == nil {
		return slices.Repeat([]float64{math.NaN()}, len(hidden))
	}
	values := m.adjusted(cells)
	expected := m.scorer.Expect(values, hidden)
	for k, j := range hidden {
		if taken := cells[j] - values[j]; IsFinite(taken) {
			expected[k] += taken
		}
	}
	return expected
}

// adjusted returns a row as the scorer would be shown it.
func (m *Monitor) adjusted(cells []float64) []float64 {
	values := slices.Clone(cells)
	for _, d := range m.adjusters {
		d.Adjust(values)
	}
	return values
}

// Distance implements [Scorer], also if no detector does.
func (m *Monitor) Distance(cells []float64) float64 {
	if m.scorer == nil {
		return math.NaN()
	}
	return m.scorer.Distance(m.adjusted(cells))
}

// Means implements [Scorer], also if no detector does.
func (m *Monitor) Means() []float64 {
	if m.scorer == nil {
		return nil
	}
	return m.scorer.Means()
}

// Band is [Reviewer.Band] for a time, also if there is no reviewer.
func (m *Monitor) Band(at int64, column int) (expected, band float64) {
	if m.reviewer == nil {
		return math.NaN(), math.NaN()
	}
	return m.reviewer.Band(m.IntervalAt(at), column)
}

// States lists the ways of running that are normal for the site, or nothing if there is only one.
func (m *Monitor) States() (states []codec.KnownState) {
	for _, d := range Among[StateKeeper](m) {
		states = append(states, d.States()...)
	}
	return states[:min(len(states), codec.MostStates)]
}

// MostToBlame returns the column that adds most to a score that is not NaN, or 0 if that is not known.
func (m *Monitor) MostToBlame() int {
	if s, can := m.scorer.(interface{ MostToBlame() int }); can {
		return s.MostToBlame()
	}
	return 0
}

// Accept takes whatever the site is doing now as normal, and returns the alert that
// ends its alarm, if it has one.
func (m *Monitor) Accept() []codec.Alert {
	if !m.alarm.Open {
		return nil
	}
	for _, d := range m.detectors {
		d.Accept()
	}
	m.alarm.Accepted = true
	recovery := m.recover()
	m.alarm.faults = nil
	return []codec.Alert{recovery}
}

// Arrive comes before the rows of each shard.
func (m *Monitor) Arrive(a Arrival) {
	for _, d := range m.detectors {
		if t, is := d.(Timer); is {
			t.Arrive(a)
		}
	}
}

// Deadline returns the earliest that any detector has.
func (m *Monitor) Deadline() (first Deadline) {
	for _, t := range Among[Timer](m) {
		if d := t.Deadline(); d.Patience > 0 && (first.Patience == 0 || d.At.Before(first.At)) {
			first = d
		}
	}
	return first
}

// Idle takes a time up to which no more rows have come, and returns the alarms due.
func (m *Monitor) Idle(now time.Time) (alerts []codec.Alert) {
	for _, t := range Among[Timer](m) {
		if d := t.Deadline(); d.Patience > 0 && !now.Before(d.At) {
			f := t.Overdue(now)
			f.FirstRow = m.alarm.LastRow
			alerts = append(alerts, m.raise(f.Alert(codec.StateAlarm, m.alarm.LastRow)))
		}
	}
	return alerts
}

// Reorder gives the monitor other columns; see [Detector].
func (m *Monitor) Reorder(columns []string, index []int) {
	m.alarm.reorder(m.columns, columns, index)
	m.columns = columns
	for _, d := range m.detectors {
		relearns := d.Reorder(columns, index)
		m.alarm.Accepted = m.alarm.Accepted || relearns && m.alarm.Open
	}
}

// Bytes estimates the memory that the detectors hold.
func (m *Monitor) Bytes() (bytes int64) {
	for _, d := range m.detectors {
		bytes += d.Bytes()
	}
	return bytes
}

// Save puts the monitor's state into a checkpoint, and frees its work space.
func (m *Monitor) Save(c *codec.Checkpoint) {
	c.Alarm, c.Detectors = m.alarm.Encode(), nil
	for i, kind := range m.kinds {
		c.Detectors = append(c.Detectors, kind.Save(m.detectors[i]))
	}
	m.row = Row{}
	for _, d := range Among[Rester](m) {
		d.Rest()
	}
}

// Save returns the state of a detector of this kind.
func (k Kind) Save(d Detector) codec.DetectorState {
	return codec.DetectorState{Name: k.Name, Version: int64(k.Version), State: pack.Write(k.Version, d.Bytes(), d.Fields)[1:]}
}

// Restore is the inverse of [Monitor.Save], given all the kinds that there are. A detector that
// is not among them is a later release's, and its state must not be lost.
func Restore(c codec.Checkpoint, known []*Kind) (*Monitor, error) {
	m := New(c.Columns)
	if err := pack.Read(c.Alarm, alarmVersion, m.alarm.fields); err != nil {
		return nil, fmt.Errorf("its alarm: %w", err)
	}
	if slices.ContainsFunc(m.alarm.faults, func(f *fault) bool { return len(f.sigmas) != len(c.Columns) }) {
		return nil, errors.New("its alarm is of other columns")
	}
	for _, state := range c.Detectors {
		i := slices.IndexFunc(known, func(k *Kind) bool { return k.Name == state.Name })
		if i < 0 {
			return nil, fmt.Errorf("it has the unknown detector %s: %w", names.Quote(state.Name), pack.ErrNewer)
		}
		d := known[i].New(c.Columns)
		if err := pack.ReadBody(state.State, state.Version, known[i].Version, d.Fields); err != nil {
			return nil, fmt.Errorf("its %s detector: %w", state.Name, err)
		}
		m.set(append(m.kinds, known[i]), append(m.detectors, d))
	}
	return m, nil
}
