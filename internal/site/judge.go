package site

import (
	"math"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/monitor/evidence"
	"github.com/eigenfleet/eigenfleet/internal/peers"
	"github.com/eigenfleet/eigenfleet/internal/row"
)

// judge numbers some rows among all the site's, and shows the detectors those that are neither late nor
// skipped, or keeps them until their intervals are sealed.
func (s *State) judge(b *row.Batch, a Arrival, taken *Taken) {
	e, continues := s.engine, b.History && b.Offset > 0
	b.Offset = s.seen
	s.seen += int64(b.Rows())
	taken.Alerts = append(taken.Alerts, s.complete(s.monitor.Use(e.running, b.Offset))...)
	if len(e.running) == 0 {
		return
	}
	if d := s.wearDetector(); d != nil && d.Began == 0 {
		d.Began = a.Stored.UnixNano() // so a request from before the site was forgotten does not reset its mark
	}
	s.monitor.Arrive(monitor.Arrival{At: a.Stored, Bulk: a.Bulk, Continues: continues})
	w, frozen := &s.waiting, e.Options.Frozen
	w.arrive(a.Stored)
	if n := len(w.rows); a.Stored.Before(e.Repinned) && n > 0 {
		frozen = w.rows[n-1].frozen
	} else if a.Stored.Before(e.Repinned) {
		frozen = s.monitor.Frozen()
	}
	for i := range b.Rows() {
		at, before := place{b.Offset + int64(i), b.Time(i), frozen}, s.clock.newest
		late, warning := s.clock.check(at.time, b, a.Stored)
		if warning != "" {
			taken.Warning = warning
		}
		if late || s.skips(at.time, a.Stored) {
			s.late = true
			s.told(at, nil)
			continue
		}
		if before != row.NoTime && at.time > before {
			w.noteStep(row.Seconds(before, at.time))
		}
		waits := s.waits(at.time)
		if !waits || at.time < before {
			taken.Alerts = append(taken.Alerts, s.release(len(w.rows))...)
		}
		if waits {
			w.rows, w.cells = append(w.rows, at), append(w.cells, b.Row(i)...)
		} else {
			w.compared = false
			taken.Alerts = append(taken.Alerts, s.observe(at, b.Values[i*b.Width:], nil, nil)...)
		}
	}
	if len(w.rows) > 0 {
		_, released := s.Release()
		taken.Alerts = append(taken.Alerts, released...)
		s.makeRoom(taken)
	}
}

// observe shows the detectors the first of some rows. The interval and the site's means in it may be nil.
func (s *State) observe(at place, rows []float64, interval *peers.Interval, means []float64) []codec.Alert {
	options, cells := &s.engine.Options, rows[:len(s.columns)]
	if at.frozen != options.Frozen {
		options = new(*options)
		options.Frozen = at.frozen
	}
	found := s.monitor.Find(monitor.Row{
		Options: options, Offset: at.offset, Time: at.time, Cells: cells, Ahead: rows, Interval: interval, Means: means,
		Verdicts: s.ownVerdicts(),
	})
	score, limit := s.monitor.Score()
	s.recorder.Take(evidence.Row{Offset: at.offset, Time: at.time, Cells: cells, Score: score, Limit: limit}, nil, s.monitor)
	raised := s.complete(s.monitor.Raise(found, func(a codec.Alert) codec.Alert { return s.recorder.Preview(a, s.monitor) }))
	s.late = false
	s.told(at, raised)
	return raised
}

func (s *State) told(at place, raised []codec.Alert) {
	if s.engine.OnRow != nil {
		s.engine.OnRow(s, at.offset, at.time, raised)
	}
}

// complete gives alerts their site, group, incident, times and values, and the earlier alarms like them.
func (s *State) complete(raised []codec.Alert) []codec.Alert {
	s.recorder.Complete(raised, s.monitor)
	for i := range raised {
		a := &raised[i]
		a.Group = s.group
		if a.State == codec.StateAlarm {
			a.Like = s.engine.Verdicts.Like(*a)
		}
	}
	return raised
}

// Name returns the site's.
func (s *State) Name() string { return s.name }

// Seen returns how many rows the site has had.
func (s *State) Seen() int64 { return s.seen }

// InAlarm reports whether the site's last alert was an alarm.
func (s *State) InAlarm() bool { return s.monitor.InAlarm() }

// Latest returns the score of the row just taken and the column most to blame for it, or false
// if the row was not judged.
func (s *State) Latest() (score float64, column int, ok bool) {
	score, _ = s.monitor.Score()
	if s.late || math.IsNaN(score) {
		return 0, 0, false
	}
	column = s.monitor.MostToBlame()
	if s.own != nil && column >= 0 {
		column = s.own[column]
	}
	return monitor.Rounded(score, 6), column, true
}

// Recorder returns what keeps the site's chart and the evidence of its alarms.
func (s *State) Recorder() *evidence.Recorder { return s.recorder }

// Deadline returns when the site, whose state may be nil, will count as silent.
func (s *State) Deadline() monitor.Deadline {
	if s == nil {
		return monitor.Deadline{}
	}
	return s.monitor.Deadline()
}

// Idle returns the alerts due if the site, whose state may be nil, has sent nothing up to now.
func (s *State) Idle(now time.Time) []codec.Alert {
	if d := s.Deadline(); d.Patience == 0 || now.Before(d.At) {
		return nil
	}
	// A row that was judged afterwards would seem to end the silence.
	return append(s.release(len(s.waiting.rows)), s.complete(s.monitor.Idle(now))...)
}

// Accept carries out a request, made at some time, to take the site's behaviour as normal.
// It reports false if that was done before, or there is no state or site monitor.
func (s *State) Accept(at time.Time) ([]codec.Alert, bool) {
	if s == nil || !s.engine.settings.MonitorsSites() || !at.After(s.accepted) {
		return nil, false
	}
	s.accepted = at
	return s.complete(s.monitor.Accept()), true
}
