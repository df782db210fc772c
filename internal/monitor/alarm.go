package monitor

import (
	"slices"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/pack"
)

// AlarmState is what a site's alerts have said so far. It joins the findings of all detectors
// into one incident, which lasts until none of them is in alarm.
type AlarmState struct {
	LastRow  int64 // the offset of the latest row that was judged
	Frozen   bool  // as the options were for that row
	Open     bool  // the last alert was an alarm
	OpenRows int64 // rows judged since the incident began
	Accepted bool  // some fault of the incident has ended by being accepted
	// Columns and T2Limit are those of the last alarm, which the recovery repeats.
	Columns []codec.Contribution
	T2Limit float64
}

func (s *AlarmState) raise(f Finding) codec.Alert {
	s.Open, s.Columns, s.T2Limit = true, slices.Clone(f.Columns), f.T2Limit
	for i, c := range s.Columns {
		s.Columns[i] = codec.Contribution{Column: c.Column, Share: c.Share}
	}
	return f.Alert(codec.StateAlarm, s.LastRow)
}

func (s *AlarmState) end() codec.Alert {
	f := Finding{Reason: codec.ReasonNormal, FirstRow: s.LastRow, Columns: s.Columns, T2Limit: s.T2Limit, SPELimit: s.T2Limit}
	if s.Accepted {
		f.Reason = codec.ReasonAccepted
	}
	*s = AlarmState{LastRow: s.LastRow, Frozen: s.Frozen}
	return f.Alert(codec.StateRecovered, s.LastRow)
}

// reorder renames the last alarm's columns. To drop one of them is to accept its fault.
func (s *AlarmState) reorder(before, columns []string, index []int) {
	var kept []codec.Contribution
	for _, c := range s.Columns {
		j := slices.Index(before, c.Column)
		if i := slices.Index(index, j); i >= 0 && j >= 0 {
			kept = append(kept, codec.Contribution{Column: columns[i], Share: c.Share})
		} else {
			s.Accepted = true
		}
	}
	s.Columns = kept
}

const alarmVersion = 1

// Encode returns the state for a checkpoint.
func (s *AlarmState) Encode() []byte { return pack.Write(alarmVersion, 64, s.fields) }

func (s *AlarmState) fields(c *pack.Coder) {
	c.Ints(&s.LastRow, &s.OpenRows)
	c.Bools(&s.Frozen, &s.Open, &s.Accepted)
	c.Floats(&s.T2Limit)
	pack.List(c, &s.Columns, Named, func(named *codec.Contribution) {
		c.Text(&named.Column)
		c.Floats(&named.Share)
	})
}
