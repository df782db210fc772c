package baseline

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

const (
	// armRows is how many calm rows in a row let the fault reference raise an alarm.
	armRows = 30
	// widestJump is the most standard deviations of a change of level that the fault
	// reference learns as spread. It moves its mean by the rest, and so stays sharp.
	widestJump = 8
	// The least squared distance at which a column is off, in one row and when smoothed.
	offInRow, offSmoothed = 16, 100
)

// A faultReference is a copy of the normal reference that goes on learning during an episode. A
// row that surprises it too shows a further fault.
type faultReference struct {
	*reference
	view     view
	learned  int64   // rows, in this episode
	calm     int64   // the latest rows that did not surprise it
	armed    bool    // whether there have been armRows of them since the last alarm
	reviewed bool    // whether it has ever been armed
	farthest float64 // the greatest distance from the normal reference before the present surprise
	size     float64 // of rows against the normal reference, smoothed
}

func newFaultReference(s shape, r *reference) *faultReference {
	return &faultReference{reference: r, view: newView(s)}
}

// followFault gives the latest row to the fault reference. Got is what the normal
// one has made of it.
func (l *learner) followFault(v *verdict, got reading, limit float64) {
	q := l.episode.fault
	if q.learned > 0 {
		l.watchForMore(v, got, limit)
	}
	if !l.due(q.learned) {
		return
	}
	b, f := l.cut(), q.fitted(l.shape)
	q.learn(l.shape, b, mostGrowth, func(signal, sample []float64) float64 {
		return min(1, widestJump/math.Sqrt(f.distance(signal, sample)))
	})
	if q.learned == 0 {
		q.unrest, q.jitter = 0, 0
	}
	q.learned += b.len()
}

// watchForMore raises a further alarm for a row that surprises both references.
func (l *learner) watchForMore(v *verdict, got reading, limit float64) {
	q := l.episode.fault
	now := q.read(l.shape, &q.view, &l.row, true)
	l.weigh(now.size)
	q.record(now.statistics)
	q.calm++
	if now.score > release*limit {
		q.calm = 0
	}
	if !q.armed || q.calm > 0 {
		q.farthest = max(q.farthest, got.level)
	}
	receding := got.size < 0.9*q.size
	q.size += (got.size - q.size) / smoothRows
	switch {
	case !q.armed:
		q.armed = q.calm >= armRows
		if q.armed && !q.reviewed {
			q.reviewed = true
			l.review(v, limit)
		}
	case now.score > limit && got.score > limit && !receding:
		if blame := q.view.blame(&l.row); l.isFurther(floats.MaxIdx(blame), got, now) {
			v.score = now.score
			l.episode.raise(v, blame)
		}
	}
}

// isFurther reports whether a row that both references find odd, in column j above
// all, shows a new fault.
func (l *learner) isFurther(j int, got, now reading) bool {
	e := l.episode
	switch {
	case 3*len(l.row.gaps) > l.columns:
		return false // too much of the row is made up to tell one fault from another
	case l.view.offset(j) <= max(e.fault.view.offset(j)/2, offInRow):
		return false // the column is moving back to where it belongs
	}
	// Anything else is a swing of the old fault.
	anotherSensor := !e.named[j] && now.worstShift > 0.7*now.shift
	return anotherSensor || got.level > 1.5*e.fault.farthest
}

// review looks for a second faulty sensor that the fault reference takes for normal,
// because it failed before that was armed.
func (l *learner) review(v *verdict, limit float64) {
	e := l.episode
	rest, alone := l.view.beside(int(e.lead), &l.row, l.frame)
	j := floats.MaxIdx(rest)
	if alone && v.score > limit && !e.accepted && !e.named[j] && rest[j] > max(offSmoothed, l.view.shifts()[e.lead]/10) {
		e.raise(v, rest)
	}
}
