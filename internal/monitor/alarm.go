package monitor

import (
	"cmp"
	"slices"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/names"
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

	Excused bool         // some fault of the incident has ended by a verdict
	Excuses int64        // faults that a verdict has excused from their start, in the site's whole life
	latest  string       // the ID of the last alarm, if its fault has been followed
	extent  codec.Extent // of that fault, once it is over
	faults  []*fault     // those that still last, oldest first
}

func (s *AlarmState) raise(a codec.Alert) codec.Alert {
	s.Open, s.Columns, s.T2Limit, s.extent, s.latest = true, slices.Clone(a.Columns), a.T2Limit, codec.Extent{}, ""
	for i, c := range s.Columns {
		s.Columns[i] = codec.Contribution{Column: c.Column, Share: c.Share}
	}
	return a
}

func (s *AlarmState) isLatest(f *fault) bool { return f.id != "" && f.id == s.latest }

func (s *AlarmState) end() codec.Alert {
	f := Finding{Reason: codec.ReasonNormal, FirstRow: s.LastRow, Columns: s.Columns, T2Limit: s.T2Limit, SPELimit: s.T2Limit}
	if s.Accepted {
		f.Reason = codec.ReasonAccepted
	} else if s.Excused {
		f.Reason = codec.ReasonExcused
	}
	excused := slices.DeleteFunc(s.faults, func(f *fault) bool { return !f.excused })
	*s = AlarmState{LastRow: s.LastRow, Frozen: s.Frozen, Excuses: s.Excuses, faults: excused}
	return f.Alert(codec.StateRecovered, s.LastRow)
}

// reorder renames the last alarm's columns. To drop one of them is to accept its fault.
func (s *AlarmState) reorder(before, columns []string, index []int) {
	renamed := func(named []codec.Contribution) (kept []codec.Contribution) {
		for _, c := range named {
			j := slices.Index(before, c.Column)
			if i := slices.Index(index, j); i >= 0 && j >= 0 {
				c.Column = columns[i]
				kept = append(kept, c)
			}
		}
		return kept
	}
	kept := renamed(s.Columns)
	s.Columns, s.Accepted = kept, s.Accepted || len(kept) < len(s.Columns)
	for _, f := range s.faults {
		f.sigmas, f.sizes = names.Pick(f.sigmas, index, 0), names.Pick(f.sizes, index, 0)
		// A fault keeps the names of columns that are all gone, until its detector has ended it.
		if kept := renamed(f.alarm.Columns); kept != nil {
			f.alarm.Columns = kept
		}
	}
}

const alarmVersion = 2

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
	if c.Version() < 2 {
		return
	}
	c.Bools(&s.Excused)
	c.Ints(&s.Excuses)
	c.Text(&s.latest)
	extentFields(c, &s.extent)
	pack.List(c, &s.faults, mostFaults, func(f **fault) {
		*f = cmp.Or(*f, new(fault))
		(*f).fields(c)
	})
}
