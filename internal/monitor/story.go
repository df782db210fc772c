package monitor

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor/detect"
)

// A story is what a site's alerts have said, and what the next one will.
type story struct {
	row      int64 // offset of the latest
	open     bool  // the last alert was an alarm
	openRows int64 // since the site went into alarm
	deviated bool  // an alarm about behaviour was open after the last row judged
	accepted bool  // some part of it has ended by being accepted
	// run is the latest rows that speak for a change: suspect ones, or during an alarm
	// calm ones.
	run detect.Run
	// The columns and limit for T² of the last alarm, which its recovery repeats.
	columns []codec.Contribution
	t2Limit float64
}

// follow extends or ends the run.
func (s *story) follow(v verdict, limit float64) {
	continues := v.score > limit/4
	if s.deviated {
		continues = v.score <= release*limit
	}
	if !continues || s.deviated && v.change != unchanged && v.change != healed {
		s.run = detect.Run{}
	}
	if continues || v.change == raised {
		s.run.Add(s.row, v.t2, v.spe)
	}
}

// deviation describes the run that has raised an alarm, for a signal of the given rank.
func (s *story) deviation(v verdict, columns []codec.Contribution, rank int, o Options) codec.Alert {
	limit := rounded(distuv.ChiSquared{K: float64(rank)}.Quantile(1 - max(cmp.Or(o.Alpha, DefaultAlpha), 1e-12)))
	a := codec.Alert{
		Reason: codec.ReasonDeviation, FirstRow: s.run.First, Score: rounded(v.score), Limit: rounded(o.Limit()), Columns: columns,
		T2: rounded(s.run.T2), SPE: rounded(s.run.SPE), T2Limit: limit, SPELimit: limit,
	}
	s.run = detect.Run{}
	return a
}

// alarm completes an alarm and records it.
func (s *story) alarm(a codec.Alert) codec.Alert {
	a.Format, a.State, a.LastRow = codec.Format, "alarm", s.row
	s.open, s.columns, s.t2Limit = true, a.Columns, a.T2Limit
	return a
}

// recovery ends the alarm.
func (s *story) recovery() codec.Alert {
	a := codec.Alert{Format: codec.Format, State: "recovered", Reason: codec.ReasonNormal, FirstRow: s.row, LastRow: s.row, Columns: s.columns}
	if s.accepted {
		a.Reason = codec.ReasonAccepted
	}
	if a.T2Limit, a.SPELimit = s.t2Limit, s.t2Limit; s.t2Limit > 0 && s.run.Rows > 0 {
		a.FirstRow, a.T2, a.SPE = s.run.First, rounded(s.run.T2), rounded(s.run.SPE)
	}
	*s = story{row: s.row}
	return a
}

// leading returns the columns most to blame, as an alert names them.
func leading(columns []string, blame []float64) []codec.Contribution {
	all, total := make([]codec.Contribution, len(blame)), max(sum(blame), 1e-300)
	for j, b := range blame {
		all[j] = codec.Contribution{Column: columns[j], Share: b / total}
	}
	slices.SortStableFunc(all, func(a, b codec.Contribution) int { return cmp.Compare(b.Share, a.Share) })
	return detect.Leading(all, 1)
}

// rounded keeps the digits that an alert has.
func rounded(x float64) float64 { return detect.Rounded(x, 6) }
