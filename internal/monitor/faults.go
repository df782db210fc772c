package monitor

import (
	"math"
	"slices"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/pack"
)

// mostFaults is how many a site follows at once.
const mostFaults = 8

// A fault is a finding that still lasts. It is followed so that a verdict can say how large a fault
// it is about, and so that one which a verdict excuses is told as soon as it outgrows that.
type fault struct {
	alarm codec.Alert // with its columns' directions
	id    string      // of the alarm, once it has been told
	// By column, as in [codec.Peak].
	sigmas, sizes []float64
	rows          int64
	// excused says that a verdict keeps it from being an alarm.
	excused bool
}

func (f *fault) ofSensor() bool { return ReasonOf(f.alarm).SensorFault != "" }

// A Preview returns an alarm as it would be published, given the rows so far.
type Preview func(codec.Alert) codec.Alert

// followFaults brings the faults up to date with the latest row, and returns the alarms of those
// that no verdict excuses any more.
func (m *Monitor) followFaults(found []Finding, preview Preview) (alarms []codec.Alert) {
	s := &m.alarm
	s.faults = slices.DeleteFunc(s.faults, func(f *fault) bool {
		over := !m.lasts(f)
		if over && s.isLatest(f) {
			s.extent = f.extent(m.columns)
		}
		return over
	})
	for _, f := range s.faults {
		m.measure(f)
		if v := m.verdictOn(f); v != nil && v.Kind != codec.VerdictReal {
			s.Excused = s.Excused || !f.excused
			f.excused = true
		} else if f.excused {
			f.alarm = preview(m.restate(f).Alert(codec.StateAlarm, s.LastRow))
			alarms = append(alarms, m.tell(f))
		}
	}
	for _, finding := range found {
		alarm := finding.Alert(codec.StateAlarm, s.LastRow)
		switch {
		case finding.Reason == codec.ReasonAccepted:
			s.Accepted = s.Accepted || s.Open
		case !Teaches(alarm):
			alarms = append(alarms, m.raise(alarm))
		default:
			alarms = append(alarms, m.begin(&fault{alarm: preview(alarm), sigmas: make([]float64, len(m.columns)), sizes: make([]float64, len(m.columns))})...)
		}
	}
	return alarms
}

// begin follows a new fault, and returns its alarm unless a verdict excuses it.
func (m *Monitor) begin(f *fault) []codec.Alert {
	s := &m.alarm
	if len(s.faults) == mostFaults {
		oldest := max(slices.IndexFunc(s.faults, func(f *fault) bool { return f.excused }), 0)
		s.faults = slices.Delete(s.faults, oldest, oldest+1)
	}
	s.faults = append(s.faults, f)
	m.measure(f)
	if v := m.verdictOn(f); v != nil && v.Kind != codec.VerdictReal {
		f.excused = true
		s.Excuses++
		return nil
	}
	return []codec.Alert{m.tell(f)}
}

func (m *Monitor) tell(f *fault) codec.Alert {
	alarm := m.raise(f.alarm)
	f.excused, f.id = false, alarm.ID()
	m.alarm.latest = f.id
	return alarm
}

func (m *Monitor) raise(alarm codec.Alert) codec.Alert {
	alarm.Previous = m.Extent()
	return m.alarm.raise(alarm)
}

// lasts reports whether a detector that may have found a fault is still in alarm.
func (m *Monitor) lasts(f *fault) bool {
	if f.ofSensor() {
		return slices.ContainsFunc(m.row.Lost, func(j int) bool { return f.sigmas[j] > 0 })
	}
	return m.deviates() || f.alarm.Reason == codec.ReasonPeers && m.reviewer != nil && m.reviewer.InAlarm()
}

// blame returns how far out each column of the latest row is, by the measure of a fault's reason.
func (m *Monitor) blame(f *fault) (squared, sizes []float64) {
	blamer, can := m.scorer.(Blamer)
	if f.alarm.Reason == codec.ReasonPeers {
		blamer, can = m.reviewer.(Blamer)
	}
	if !can || f.ofSensor() {
		return nil, nil
	}
	return blamer.Blame()
}

// measure extends a fault by the latest row.
func (m *Monitor) measure(f *fault) {
	f.rows++
	if f.ofSensor() && f.rows == 1 {
		for _, c := range f.alarm.Columns {
			j, together := slices.Index(m.columns, c.Column), math.Round(1/max(c.Share, 1e-3)) // their shares are equal
			f.sigmas[j], f.sizes[j] = together, together
		}
	}
	raise := func(peak *float64, x float64) {
		if x > *peak {
			*peak = min(x, math.MaxFloat32)
		}
	}
	squared, sizes := m.blame(f)
	for j, x := range squared {
		raise(&f.sigmas[j], math.Sqrt(x))
	}
	for j, x := range sizes {
		raise(&f.sizes[j], x)
	}
}

func (f *fault) extent(columns []string) codec.Extent {
	e := codec.Extent{Rows: f.rows}
	for j, sigma := range f.sigmas {
		if sigma > e.Others {
			at := len(e.Peaks)
			for at > 0 && sigma > e.Peaks[at-1].Sigma {
				at--
			}
			e.Peaks = slices.Insert(e.Peaks, at, codec.Peak{Column: columns[j], Sigma: sigma, Size: f.sizes[j]})
		}
		if len(e.Peaks) > Named {
			e.Peaks, e.Others = e.Peaks[:Named], e.Peaks[Named].Sigma
		}
	}
	for i, p := range e.Peaks {
		e.Peaks[i].Sigma, e.Peaks[i].Size = Rounded(p.Sigma, 3), Rounded(p.Size, 3)
	}
	e.Others = Rounded(e.Others, 3)
	return e
}

// Extent returns how far the fault of the last alarm has gone, while its incident is open.
func (m *Monitor) Extent() codec.Extent {
	if i := slices.IndexFunc(m.alarm.faults, m.alarm.isLatest); i >= 0 {
		return m.alarm.faults[i].extent(m.columns)
	}
	return m.alarm.extent
}

// restate describes a fault that has been excused so far as it is now.
func (m *Monitor) restate(f *fault) Finding {
	a := f.alarm
	finding := Finding{
		Reason: a.Reason, FirstRow: a.FirstRow, Score: a.Score, Limit: a.Limit, Columns: a.Columns, Peers: a.Peers, Shared: a.Shared,
		T2: a.T2, SPE: a.SPE, T2Limit: a.T2Limit, SPELimit: a.SPELimit,
	}
	switch blame, _ := m.blame(f); {
	case f.ofSensor():
		finding.Score += float64(f.rows - 1)
	case blame == nil || slices.Max(blame) == 0:
	case a.Reason == codec.ReasonPeers:
		finding.Columns = m.reviewer.Describe(blame)
	default:
		score, _ := m.Score()
		finding.Columns, finding.Score = Blamed(m.columns, blame), Rounded(max(score, a.Score), 6)
	}
	return finding
}

// excusesAll reports whether verdicts excuse all the faults for which a detector is in alarm.
func (m *Monitor) excusesAll(d Detector) bool {
	finder, known := d.(Excusable)
	if !known {
		return false
	}
	some := false
	for _, f := range m.alarm.faults {
		if finder.Finds(f.alarm.Reason) {
			if !f.excused {
				return false
			}
			some = true
		}
	}
	return some
}

// applyVerdicts tells the detectors what operators have said of the site's present behaviour. They
// learn nothing from a real fault, nor from an expected state, which would blunt them for the usual one.
func (m *Monitor) applyVerdicts(r *Row) {
	r.Pinned = r.Frozen
	for _, f := range m.alarm.faults {
		if f.ofSensor() {
			continue
		}
		r.Cause, r.Verdict = f.id, ""
		v := m.verdictOn(f)
		if v == nil {
			continue
		}
		r.Verdict = v.Kind
		if f.excused {
			r.Cause = v.ID
		}
		if v.Kind == codec.VerdictReal || v.Kind == codec.VerdictExpected && m.deviates() {
			r.Options = new(*r.Options)
			r.Frozen = true
		}
		if v.Kind == codec.VerdictReal {
			return
		}
	}
}

func (f *fault) fields(c *pack.Coder) {
	a := &f.alarm
	c.Text(&a.Site)
	c.Text(&a.Reason)
	c.Ints(&a.FirstRow, &a.Peers)
	c.Floats(&a.Score, &a.Limit, &a.T2, &a.SPE, &a.T2Limit, &a.SPELimit)
	c.Bools(&a.Shared)
	pack.List(c, &a.Columns, Named, func(named *codec.Contribution) {
		c.Text(&named.Column)
		c.Text(&named.Direction)
		c.Floats(&named.Share, &named.Sigma)
	})
	c.Text(&f.id)
	c.Bools(&f.excused)
	c.Rows(&f.sigmas, 1, limits.Columns)
	c.Rows(&f.sizes, 1, limits.Columns)
	c.Require(len(f.sigmas) == len(f.sizes), "a fault lacks its sizes")
	c.Ints(&f.rows)
}

func extentFields(c *pack.Coder, e *codec.Extent) {
	pack.List(c, &e.Peaks, Named, func(p *codec.Peak) {
		c.Text(&p.Column)
		c.Floats(&p.Sigma, &p.Size)
	})
	if len(e.Peaks) == 0 {
		e.Peaks = nil
	}
	c.Floats(&e.Others)
	c.Ints(&e.Rows)
}
