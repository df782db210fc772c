package baseline

import (
	"cmp"
	"math"
)

const (
	// A steady change is accepted after setPointRows if its columns hardly move with
	// others, after sensorRows if one column has broken a close tie, and otherwise
	// after faultRows.
	setPointRows, faultRows, sensorRows = 400, 1200, 2400
	// It is still moving if within stillRows it has grown by growth standard deviations, or by as many
	// times its own noise, or has times, has been gross and has halved.
	stillRows, growth = 200, 2
	// It is gross from grossSpread standard deviations on, or grossUntimed if rows have no times.
	grossSpread, grossUntimed = 20, 50
)

// A signature is what a change has lately looked like. Rows count by their shift, so
// it holds while the change fades.
type signature struct {
	shift  float64
	tied   float64 // see [view.tied]
	single float64 // the share of the shift that one column accounts for

	// level is the spread of the latest row alone, size its mean, and noise its mean change from row to row.
	level, size, noise float64

	farthest float64 // the spread when it last moved by much
	still    int64   // rows since then
	wasGross bool
}

func (s *signature) add(got reading, tied float64, rows int64, timed bool) {
	shift, over := max(got.shift, got.worstShift, 1), float64(min(rows, peakRows))
	s.shift += (shift - s.shift) / over
	rate := shift / over / s.shift
	s.tied += (tied - s.tied) * rate
	s.single += (got.worstShift/shift - s.single) * rate

	level := math.Sqrt(got.worstLevel)
	s.noise += (math.Abs(level-cmp.Or(s.level, level)) - s.noise) / over
	s.level = level
	// A wide site's columns show only in the shift, where noise is averaged away.
	s.size += (max(level, math.Sqrt(got.worstShift/(2*smoothRows))) - s.size) / over
	s.still, s.wasGross = s.still+1, s.wasGross || timed && s.gross(timed)
	if s.spread() > s.farthest+growth*max(s.noise, 1) || s.wasGross && 2*s.spread() < s.farthest {
		s.farthest, s.still = s.spread(), 0
	}
}

// spread returns how many standard deviations the change amounts to in its worst smoothed column, given the others.
func (s *signature) spread() float64 { return math.Sqrt(s.shift * s.single) }

// acceptable reports whether a change that has lasted some rows may become normal unasked.
func (s *signature) acceptable(rows int64, timed bool) bool {
	return rows >= s.wait() && s.still >= stillRows && !s.gross(timed)
}

// hasSettled reports whether a change that is known to be expected has lasted long enough to be learned.
func (s *signature) hasSettled(rows int64) bool { return rows >= setPointRows && s.still >= stillRows }

// wait returns the rows after which the change is accepted: the more, the more it
// looks like a fault.
func (s *signature) wait() int64 {
	switch {
	case s.tied <= 0.25:
		return setPointRows
	case s.tied > 0.6 && s.single > 0.7:
		return sensorRows
	}
	return faultRows
}

// gross reports whether the change is too large for that. Rows without times have neither peers nor
// a clock to account for a change, so more is allowed them, and any step in a lone column.
func (s *signature) gross(timed bool) bool {
	if timed {
		return s.size >= grossSpread
	}
	lone := s.wait() == setPointRows && s.shift*(1-s.single) < grossSpread*grossSpread
	return s.size >= grossUntimed && !lone
}
