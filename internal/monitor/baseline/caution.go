package baseline

import (
	"gonum.org/v1/gonum/floats"

	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/row"
)

// A caution is the part by which the limit is raised while a reference has seen too little.
const (
	// With ReadyRows it is fewCaution. That falls with the cube of the rows.
	fewCaution = 0.5
	// Rows that are slowSeconds apart have seen only some of the weather until they cover seasonedSeconds.
	// It is then weatherCaution in the same way, but mostCaution at most. Faster rows need less, since they
	// learn the weather as it changes.
	weatherCaution, mostCaution, slowSeconds, seasonedSeconds = 20, 5, 900, 30 * row.Day
	// At a new rate of rows it is retimedCaution, and fades over ReadyRows.
	retimedCaution = 3
	// For a column that wanders slowly it is wanderCaution over its independent values, up to 1.
	// Such a column varies leastSlowness times as much as the error of its forecast.
	wanderCaution, leastSlowness = 10, 5
)

// caution returns what the limit is multiplied by for a row.
func (l *learner) caution(r *monitor.Row) float64 {
	rows := float64(max(l.normal.rows, ReadyRows))
	youth, p := ReadyRows*ReadyRows*ReadyRows/(rows*rows*rows), r.Pace
	seen := max(p.Span, p.Step*float64(l.normal.rows)) // an older release did not keep the span
	weather := weatherCaution * youth * min(p.Step/slowSeconds, 1) * (1 - seen/seasonedSeconds)
	return 1 + max(fewCaution*youth, min(weather, mostCaution), retimedCaution*float64(l.retimed)/ReadyRows, r.Doubt)
}

// wander returns what it is further multiplied by for the level of the column that is most to blame.
// One that wanders slowly, and that the others do not explain, has shown little of its range
// however many rows it has had.
func (l *learner) wander() float64 {
	if l.extra > 0 {
		return 1
	}
	f, j := l.view.fit, floats.MaxIdx(l.view.blame(&l.row))
	slowness := f.innovation.gain[j] * f.innovation.gain[j]
	if f.gain[j] == 0 || slowness < leastSlowness {
		return 1
	}
	independent := l.normal.weight / (2 * slowness)
	return 1 + min(wanderCaution*(1-f.tie[j])/independent, 1)
}

// followPace makes room for new dynamics when the rate of the rows changes. Slower rows will soon
// have covered more than all before them.
func (l *learner) followPace(r *monitor.Row) {
	l.retimed = max(l.retimed-1, 0)
	if !r.Pace.Changed {
		return
	}
	l.retimed = ReadyRows
	if r.Frozen || l.episode != nil {
		return
	}
	if r.Pace.Slower {
		l.normal.fade(firstRows)
	}
	l.normal.peaks, l.normal.scored = l.normal.peaks[:0], 0
}

// fade makes all that a reference has learned count for some rows at most.
func (r *reference) fade(rows float64) {
	by := min(rows/r.weight, 1)
	r.weight, r.samples.weight, r.fit = by*r.weight, by*r.samples.weight, nil
	for _, sums := range [][]float64{r.scatter, r.squares, r.cross} {
		floats.Scale(by, sums)
	}
}
