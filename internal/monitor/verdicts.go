package monitor

import (
	"cmp"
	"math"
	"slices"

	"github.com/eigenfleet/eigenfleet/codec"
)

const (
	// Alike is the least [Likeness] of two alarms that are taken to be of one kind.
	Alike = 0.5
	// A verdict excuses a fault whose columns go up to excusedSize times as far as in its own, and a
	// false one only for excusedLength times as many rows.
	excusedSize, excusedLength = 2, 3
	// plainlyOut is the distance, in standard deviations, up to which any column may go meanwhile.
	plainlyOut = 10
	// nearlyReal is the part of a real fault's size from which nothing excuses its like.
	nearlyReal = 0.75
)

// Likeness compares two alarms by how they share the blame among the columns, and in which
// directions. It is the cosine of those signed patterns: 1 for the same, 0 for other columns, and -1
// for the opposite. It needs no values, so it holds across sites.
func Likeness(a, b *codec.Alert) float64 {
	if ReasonOf(*a).SensorFault != ReasonOf(*b).SensorFault {
		return 0
	}
	var product, ofA, ofB float64
	for i, x := range a.Columns {
		ofA += entry(a, i) * entry(a, i)
		if k := slices.IndexFunc(b.Columns, func(y codec.Contribution) bool { return y.Column == x.Column }); k >= 0 {
			product += entry(a, i) * entry(b, k)
		}
	}
	for k := range b.Columns {
		ofB += entry(b, k) * entry(b, k)
	}
	if cosine := product / math.Sqrt(ofA*ofB); IsFinite(cosine) {
		return cosine
	}
	return 0
}

// entry returns that of an alarm's column i in its pattern. A share is of squared distances. A
// column that has one only for its tie to the first has no direction to speak of.
func entry(a *codec.Alert, i int) float64 {
	switch c := &a.Columns[i]; {
	case i > 0 && c.Ordinary():
		return 0
	case c.Direction == codec.DirectionLow:
		return -math.Sqrt(c.Share)
	default:
		return math.Sqrt(c.Share)
	}
}

// Teaches reports whether a verdict on an alarm changes how later rows are judged.
func Teaches(a codec.Alert) bool {
	return a.Reason == ReasonOf(a).Name && len(a.Columns) > 0
}

// verdictOn returns the verdict that applies to a fault as it now is, or nil. One that excuses it
// comes first, unless the fault is also like a real one and nearly as large.
func (m *Monitor) verdictOn(f *fault) *codec.Verdict {
	var excuse, confirmed *codec.Verdict
	for _, v := range m.row.Verdicts {
		switch likeness := Likeness(&f.alarm, &v.Alarm); {
		case v.Kind == codec.VerdictReal && likeness <= -Alike:
			confirmed = v // a direction can be wrong, and a real fault must not be learned for that
		case likeness < Alike:
		case v.Kind == codec.VerdictReal && m.approaches(f, v):
			return v
		case v.Kind == codec.VerdictReal:
			confirmed = v
		case (excuse == nil || v.Kind == codec.VerdictExpected) && m.excuses(v, f):
			excuse = v
		}
	}
	return cmp.Or(excuse, confirmed)
}

// ratio compares how far a fault has gone in some column with the peak of a verdict's.
func (f *fault) ratio(j int, v *codec.Verdict, p codec.Peak) float64 {
	if p.Size > 0 && v.Alarm.Site == f.alarm.Site {
		return f.sizes[j] / p.Size
	}
	return f.sigmas[j] / p.Sigma
}

// approaches reports whether a fault may be nearly as large as that of a verdict. Each reason measures
// size in its own way.
func (m *Monitor) approaches(f *fault, v *codec.Verdict) bool {
	if v.Alarm.Reason != f.alarm.Reason || len(v.Extent.Peaks) == 0 {
		return true
	}
	j := slices.Index(m.columns, v.Extent.Peaks[0].Column)
	return j < 0 || f.ratio(j, v, v.Extent.Peaks[0]) >= nearlyReal
}

// excuses reports whether a fault is within the extent that a verdict allows.
func (m *Monitor) excuses(v *codec.Verdict, f *fault) bool {
	brief := v.Kind == codec.VerdictExpected || v.ID == f.id || f.rows <= excusedLength*v.Extent.Rows
	if v.Alarm.Reason != f.alarm.Reason || !brief {
		return false
	}
	ordinary := excusedSize * v.Extent.Others
	if !f.ofSensor() {
		ordinary = max(ordinary, plainlyOut)
	}
	for j, sigma := range f.sigmas {
		within := func(p codec.Peak) bool { return p.Column == m.columns[j] && f.ratio(j, v, p) <= excusedSize }
		if sigma > ordinary && !slices.ContainsFunc(v.Extent.Peaks, within) {
			return false
		}
	}
	return true
}
