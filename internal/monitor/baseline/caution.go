package baseline

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/row"
)

var (
	fewCaution = tune("FC", 1)
	// A young site has seen only some of the weather. Its scores are divided by up to 1 + youngCaution,
	// and by less as its rows come to cover seasonedSeconds. That is in full for rows slowSeconds apart
	// or more. Faster ones learn the weather as it changes.
	youngCaution, seasonedSeconds, slowSeconds = tune("YC", 6), tune("YS", 30) * row.Day, tune("YT", 900)
)

// retimedCaution is the same for the first rows at a new rate. It fades over ReadyRows.
const retimedCaution = 3

// caution returns what the scores of a row are divided by.
func (l *learner) caution(p monitor.Pace) float64 {
	seen := max(p.Span, p.Step*float64(l.normal.rows)) // an older release did not keep the span
	young := youngCaution * min(p.Step/slowSeconds, 1) * max(1-seen/seasonedSeconds, 0) * min(ReadyRows/float64(l.normal.rows), 1)
	few := fewCaution * math.Pow(min(ReadyRows/float64(l.normal.rows), 1), 3)
	return 1 + max(young, few, retimedCaution*float64(l.retimed)/ReadyRows)
}

// followPace makes room for new dynamics when the rate of the rows changes.
func (l *learner) followPace(p monitor.Pace, frozen bool) {
	l.retimed = max(l.retimed-1, 0)
	if !p.Changed {
		return
	}
	l.retimed = ReadyRows
	if r := l.normal; !frozen && l.episode == nil {
		if p.Slower {
			r.fade(firstRows)
		}
		r.peaks, r.scored = r.peaks[:0], 0
	}
}

// fade makes all that a reference has learned count for some rows at most.
func (r *reference) fade(rows float64) {
	by := min(rows/r.weight, 1)
	r.weight, r.samples.weight, r.fit = by*r.weight, by*r.samples.weight, nil
	for _, sums := range [][]float64{r.scatter, r.squares, r.cross} {
		floats.Scale(by, sums)
	}
}

var slowCaution, mostSlowCaution = tune("UR", 20), tune("UM", 1)

// slowness returns the caution that is due to the column most to blame for the latest row. One that
// wanders slowly has shown little of its range, however many rows it has had.
func (l *learner) slowness() float64 {
	if l.extra > 0 {
		return 1
	}
	f, j := l.view.fit, floats.MaxIdx(l.view.blame(&l.row))
	gain := f.innovation.gain[j]
	if f.gain[j] == 0 {
		return 1
	}
	return 1 + min(slowCaution*gain*gain*(1-f.tie[j])/l.normal.weight, mostSlowCaution)
}
