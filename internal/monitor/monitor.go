package monitor

import (
	"math"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor/detect"
)

// DefaultAlpha is the alpha at which a score's limit is 1.
const DefaultAlpha = 0.01

// Options may change from one row to the next.
type Options struct {
	// Alpha trades sensitivity against quiet; zero stands for DefaultAlpha.
	Alpha float64
	// Frozen stops a reference that is ready from learning, and a change from being
	// accepted unless an operator asks for that.
	Frozen bool
}

// Limit returns the score above which a row raises an alarm. Each tenfold step of
// alpha moves it by a half.
func (o Options) Limit() float64 {
	if o.Alpha == 0 || o.Alpha == DefaultAlpha {
		return 1
	}
	return math.Log(o.Alpha) / math.Log(DefaultAlpha)
}

// A Monitor watches one site. Its alerts lack the site's name and their time. It is
// not safe for concurrent use.
type Monitor struct {
	columns []string
	own     own
	shape   shape // of the learner
	sensors sensors
	pace    pace
	first   []float64 // the rows from which the learner will start
	learner *learner
	young   *young
	story   story

	// Of the latest row.
	judged bool
	latest verdict
	cells  []float64
	gaps   []int
}

// New returns the monitor of a site that has sent no row. If typical is not nil,
// the site is judged with its help until it has a history.
func New(columns []string, typical *Typical) *Monitor {
	p := len(columns)
	m := &Monitor{columns: columns, shape: shapeOf(p), sensors: newSensors(p)}
	if typical != nil {
		m.young = newYoung(p)
		m.young.borrow(typical)
	}
	return m
}

// Observe takes the site's next row, which has the given offset among all its
// rows, and returns the alerts due. A cell that is not finite is missing.
func (m *Monitor) Observe(offset int64, row []float64, o Options) (alerts []codec.Alert) {
	if m.story.row = offset; m.story.open {
		m.story.openRows++
	}
	m.sensors.take(row)
	for _, k := range kinds {
		if f := m.sensors.fault(k, m.story.openRows); f != nil {
			alerts = append(alerts, m.story.alarm(codec.Alert{
				Reason: k.reason, FirstRow: max(offset-f.rows+1, 0), Score: float64(f.rows), Limit: float64(f.limit), Columns: leading(m.columns, f.blame),
			}))
		}
	}
	m.gaps, m.judged = m.sensors.gaps(m.gaps[:0]), false
	if len(m.gaps) < len(row) {
		m.judge(row, o)
	}
	if m.judged {
		m.story.follow(m.latest, o.Limit())
		switch m.latest.change {
		case raised:
			alerts = append(alerts, m.story.alarm(m.story.deviation(m.latest, leading(m.columns, m.latest.blame), m.shape.rank, o)))
		case settled:
			m.story.accepted = m.story.accepted || m.story.deviated
		}
		m.story.deviated = m.deviates()
	}
	if m.story.open && !m.deviates() && !m.sensors.inAlarm() && !m.pace.silent {
		alerts = append(alerts, m.story.recovery())
	}
	return alerts
}

// judge gives a row that has some cells to the young judge and to the learner.
func (m *Monitor) judge(row []float64, o Options) {
	if len(m.gaps) > 0 {
		m.cells = append(m.cells[:0], row...)
		for _, j := range m.gaps {
			m.cells[j] = math.NaN()
		}
		row = m.cells
	}
	if y := m.young; y != nil {
		if m.latest, m.judged = y.judge(row, o.Limit(), o.Frozen); m.judged && m.latest.change == settled {
			m.restart()
			return
		}
		if y.alarm {
			return
		}
	}
	if m.learner == nil {
		if m.first = append(m.first, row...); len(m.first) == firstRows*len(row) {
			m.start()
		}
		return
	}
	m.learn(row, o)
}

// learn gives a row to the learner, and to the columns that are new to it.
func (m *Monitor) learn(row []float64, o Options) {
	if m.sensors.rows%firstRows == 0 && m.learner.episode == nil {
		if m.welcome(); m.learner == nil {
			return
		}
	}
	for i := range m.own.newcomers {
		n := &m.own.newcomers[i]
		n.take(row[n.column])
	}
	cells, gaps := m.own.narrow(row, m.gaps)
	if len(gaps) == len(cells) {
		return
	}
	if e := m.learner.episode; e != nil && m.sensors.lost(m.own.place(int(e.lead))) {
		e.doubt = doubtRows
	}
	ready := m.learner.normal.ready()
	m.learner.take(cells, gaps)
	if v := m.learner.judge(o.Limit(), o.Frozen); ready {
		v.blame = m.own.widen(v.blame, len(row))
		m.latest, m.judged = v, true
	} else if m.learner.normal.ready() {
		m.young = nil
	}
}

// restart forgets the behaviour of a site.
func (m *Monitor) restart() {
	m.first, m.learner, m.young, m.own, m.shape = nil, nil, nil, own{}, shapeOf(len(m.columns))
}

// deviates reports whether there is an alarm about the site's behaviour.
func (m *Monitor) deviates() bool {
	if m.young != nil {
		return m.young.alarm
	}
	return m.learner != nil && m.learner.episode != nil && !m.learner.episode.accepted
}

// Frozen reports whether the reference was frozen for the last row.
func (m *Monitor) Frozen() bool { return m.learner != nil && m.learner.frozen }

// InAlarm reports whether the last alert was an alarm.
func (m *Monitor) InAlarm() bool { return m.story.open }

// Score returns that of the row just observed, or NaN if it was not judged.
func (m *Monitor) Score() float64 {
	if !m.judged {
		return math.NaN()
	}
	return m.latest.score
}

// Latest returns the score of the row just observed and the column most to blame
// for it, or false if the row was not judged.
func (m *Monitor) Latest() (score float64, column int, ok bool) {
	if !m.judged {
		return 0, 0, false
	}
	blame := m.latest.blame
	if blame == nil {
		blame = m.own.widen(m.learner.view.blame(&m.learner.row), len(m.columns))
	}
	return rounded(m.latest.score), floats.MaxIdx(blame), true
}

// Accept takes whatever the site is doing now as normal, and returns the alert that
// ends its alarm, if it has one.
func (m *Monitor) Accept() []codec.Alert {
	if !m.story.open {
		return nil
	}
	m.sensors.accept()
	if m.pace.silent {
		m.pace = pace{}
	}
	if m.deviates() && m.young != nil {
		m.restart()
	} else if m.deviates() {
		m.learner.episode.accepted = true
	}
	m.story.accepted, m.story.deviated, m.story.run = true, false, detect.Run{}
	return []codec.Alert{m.story.recovery()}
}

// Arrive records when the next rows came. Bulk says that they filled their shard,
// as those of a file do.
func (m *Monitor) Arrive(at time.Time, bulk bool) { m.pace.arrive(at, bulk) }

// Patience returns when rows last came, and how long after that the site counts as
// silent. That is 0 if it has no pace of its own, or is already known to be silent.
func (m *Monitor) Patience() (time.Time, time.Duration) {
	return time.Unix(0, m.pace.last), m.pace.patience()
}

// Silence takes a time up to which no more rows have come, and returns the alarm
// that is due, if any.
func (m *Monitor) Silence(now time.Time) []codec.Alert {
	last, patience := m.Patience()
	if patience == 0 || now.Sub(last) < patience {
		return nil
	}
	m.pace.silent = true
	return []codec.Alert{m.story.alarm(codec.Alert{
		Reason: codec.ReasonSilent, FirstRow: m.story.row, Score: math.Round(now.Sub(last).Seconds()), Limit: math.Round(patience.Seconds()),
	})}
}
