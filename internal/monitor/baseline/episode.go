package baseline

import (
	"slices"

	"gonum.org/v1/gonum/floats"
)

const (
	// An alarm ends after calmRows in a row whose score is at most release times the limit.
	calmRows, release = 8, 0.7
	// doubtRows is how long a column that was lost must be back before a row is calm.
	doubtRows = 30
	// holdRows is how long an episode lasts before it gets a fault reference.
	holdRows = 64
	// A steady change is accepted after setPointRows if its columns hardly move with
	// others, after sensorRows if one column has broken a close tie, and otherwise
	// after faultRows.
	setPointRows, faultRows, sensorRows = 400, 1200, 2400
)

// An episode is an open alarm about a site's behaviour.
//
// The normal reference stops learning, so only a true return can end the alarm. A
// second one, the fault reference, gets used to the fault. What surprises that one is a new
// fault, and it becomes the normal one if the change is accepted.
type episode struct {
	rows      int64  // of the latest fault, not counting those that lack its column
	calm      int64  // the latest rows that were normal again
	doubt     int64  // rows for which a column that was lost must still be back
	lead      int64  // the column most to blame in the last alarm
	named     []bool // by column: whether it has had a large share of an alarm
	signature signature
	accepted  bool // by an operator: the alarm is over, and the fault reference is catching up

	// heldRows holds the episode's first rows. They are learned if the site recovers, so that a
	// spike which recurs becomes normal.
	heldRows block
	lasting  bool // the fault has outlasted them, so they must not widen what is normal

	fault *faultReference // nil for the first holdRows
}

func newEpisode(s shape) *episode {
	return &episode{named: make([]bool, s.columns), heldRows: block{start: make(trail, 2*s.rank)}}
}

// A change is what one row does to an alarm.
type change int

const (
	unchanged change = iota
	raised
	healed
	settled // accepted as the new normal
)

// A verdict is what a judge makes of one row.
type verdict struct {
	change
	score, t2, spe float64
	blame          []float64 // by column, if raised
}

// judge scores the latest row, and then learns it if it may.
func (l *learner) judge(limit float64, frozen bool) verdict {
	got := l.normal.read(l.shape, &l.view, &l.row, l.episode != nil || l.block.len()%sampleRows == 0)
	l.weigh(got.size)
	v := verdict{score: got.score, t2: got.level, spe: got.innovation}
	e := l.episode
	wasFrozen := l.frozen
	l.frozen = frozen && l.normal.ready()
	if !l.frozen && (e == nil || e.fault == nil) {
		l.normal.record(got.statistics)
	}
	switch {
	case e != nil:
		l.follow(&v, got, limit)
	case l.normal.ready() && got.score > limit:
		l.episode = newEpisode(l.shape)
		l.episode.raise(&v, l.view.blame(&l.row))
	case l.due(l.normal.rows) || l.frozen != wasFrozen:
		if b := l.cut(); !wasFrozen {
			l.normal.learn(l.shape, b, mostGrowth, nil)
		}
	}
	return v
}

func (e *episode) raise(v *verdict, blame []float64) {
	v.change, v.blame = raised, blame
	e.lead, e.accepted = int64(floats.MaxIdx(blame)), false
	for j, b := range blame {
		e.named[j] = e.named[j] || b > blame[e.lead]/2
	}
	if e.fault != nil {
		e.fault.armed, e.fault.calm, e.rows = false, 0, holdRows
	}
}

// follow takes a row of an open episode.
func (l *learner) follow(v *verdict, got reading, limit float64) {
	e := l.episode
	// Without the column at fault, nothing can be said of the fault.
	blind := slices.Contains(l.row.gaps, int(e.lead))
	if !blind || e.fault == nil {
		e.rows++
	}
	if !blind {
		e.signature.add(got, l.view.tied(), e.rows)
		e.doubt = max(e.doubt-1, 0)
		e.calm++
		if got.score > release*limit || e.doubt > 0 {
			e.calm = 0
		}
	}
	switch {
	case e.calm >= calmRows:
		l.heal()
		v.change = healed
	case e.fault != nil:
		l.followFault(v, got, limit)
		if e.accepted && e.caughtUp() || !blind && !l.frozen && e.steady() {
			l.normal, l.episode, v.change = e.fault.reference, nil, settled
		}
	case e.rows >= holdRows:
		e.heldRows, e.fault = l.cut().clone(), newFaultReference(l.shape, l.normal.clone())
		e.lasting = got.size > slices.Max(e.heldRows.sizes)/10
		if e.lasting && !l.frozen {
			l.normal.retract(e.rows)
			e.fault.retract(e.rows)
		}
	}
}

// heal ends the episode. One without a fault reference is still in the current block.
func (l *learner) heal() {
	e := l.episode
	l.episode = nil
	if e.fault == nil {
		return
	}
	growth := float64(mostGrowth)
	if e.lasting {
		growth = 0
	}
	// Even a little of a lasting fault would teach a subspace to explain it away.
	l.cut()
	if !l.frozen && (!e.lasting || l.extra == 0) {
		l.normal.learn(l.shape, e.heldRows, growth, nil)
	}
}

// caughtUp reports whether the fault reference is used to the latest fault, or has
// had as long as a new site would.
func (e *episode) caughtUp() bool { return e.fault.armed || e.rows >= holdRows+ReadyRows }

// steady reports whether the change has lasted long enough to be the new normal.
func (e *episode) steady() bool {
	return e.fault.armed && e.fault.calm > 0 && e.calm == 0 && e.doubt == 0 && e.rows >= e.signature.wait()
}

// A signature is what a change has lately looked like. Rows count by their shift, so
// it holds while the change fades.
type signature struct {
	shift  float64
	tied   float64 // see [view.tied]
	single float64 // the share of the shift that one column accounts for
}

func (s *signature) add(got reading, tied float64, rows int64) {
	shift, over := max(got.shift, got.worstShift, 1), float64(min(rows, peakRows))
	s.shift += (shift - s.shift) / over
	rate := shift / over / s.shift
	s.tied += (tied - s.tied) * rate
	s.single += (got.worstShift/shift - s.single) * rate
}

// wait returns the rows after which the change is accepted: the more, the more it
// looks like a fault.
func (s signature) wait() int64 {
	switch {
	case s.tied <= 0.25:
		return setPointRows
	case s.tied > 0.6 && s.single > 0.7:
		return sensorRows
	}
	return faultRows
}
