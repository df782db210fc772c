package site

import (
	"math"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/monitor/evidence"
	"github.com/eigenfleet/eigenfleet/internal/row"
)

// judge numbers some rows among all the site's, and shows the detectors those that are not late.
func (s *State) judge(b *row.Batch, a Arrival, taken *Taken) {
	e, continues := s.engine, b.History && b.Offset > 0
	b.Offset = s.seen
	s.seen += int64(b.Rows())
	taken.Alerts = append(taken.Alerts, s.complete(s.monitor.Use(e.running, b.Offset))...)
	if len(e.running) == 0 {
		return
	}
	s.monitor.Arrive(monitor.Arrival{At: a.Stored, Bulk: a.Bulk, Continues: continues})
	options := &e.Options
	if a.Stored.Before(e.Repinned) {
		options = new(e.Options)
		options.Frozen = s.monitor.Frozen()
	}
	for i := range b.Rows() {
		var warning string
		s.late, warning = s.clock.check(b.Time(i), b, a.Stored)
		if warning != "" {
			taken.Warning = warning
		}
		if s.late {
			continue
		}
		raised := s.withGroup(s.monitor.Observe(b, i, options))
		score, limit := s.monitor.Score()
		s.recorder.Take(evidence.Row{Offset: b.Offset + int64(i), Time: b.Time(i), Cells: b.Row(i), Score: score, Limit: limit}, raised, s.monitor)
		taken.Alerts = append(taken.Alerts, raised...)
	}
}

// complete finishes alerts that no row has raised.
func (s *State) complete(raised []codec.Alert) []codec.Alert {
	s.recorder.Complete(raised, s.monitor)
	return s.withGroup(raised)
}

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
	return monitor.Rounded(score, 6), s.monitor.MostToBlame(), true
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
	if s == nil {
		return nil
	}
	return s.complete(s.monitor.Idle(now))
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
