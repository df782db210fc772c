package baseline

import "math"

// mostApproachRows is for how long an alarm is withheld while rows move towards a kept reference.
const mostApproachRows = 32

// changesState reports whether a suspect row is the machine going to a state that is known, and
// follows it there. An alarm that has been told does not end just because the machine has switched.
func (l *learner) changesState(switched bool) bool {
	if switched && (l.episode == nil || len(l.episode.untold) > 0) {
		l.skipTransition()
		return true
	}
	i := l.returnedTo()
	if i >= 0 {
		l.goBack(i)
	}
	return i >= 0
}

// withhold raises the episode's alarm, as of its worst row, once it has lasted so many rows.
func (l *learner) withhold(v *verdict, patience int64) {
	e := l.episode
	if len(e.untold) > 0 {
		e.rows++
	}
	if v.score > e.untoldScore {
		e.untold, e.untoldScore = l.view.blame(&l.row), v.score
	}
	if e.rows < patience || e.rows < mostApproachRows && l.approachesKept() {
		return
	}
	v.score = e.untoldScore
	e.raise(v, e.untold)
	e.untold = nil
}

// skipTransition goes on from the latest row as if the site had long been there. The rows on the way
// do not widen what is normal, and an alarm that they would have raised is dropped.
func (l *learner) skipTransition() {
	r, e := &l.row, l.episode
	copy(r.after, r.signal)
	copy(r.after[l.rank:], r.signal)
	copy(r.smoothCells, r.cells)
	l.weigh(math.MaxFloat32)
	b := l.cut()
	if !l.frozen && (e == nil || e.fault == nil) {
		l.normal.learn(l.shape, b, 0, nil)
	}
	if !l.frozen && e != nil && e.fault == nil {
		l.normal.retract(e.rows)
	}
	l.episode = nil
	l.normal.forgetRows()
}

// forgetTrail keeps the rows of a transition from filling the gaps of the next row.
func (l *learner) forgetTrail() {
	copy(l.row.after, l.normal.mean)
	if l.extra > 0 {
		copy(l.row.cells, l.normal.samples.mean[l.rank:])
	}
}
