package baseline

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/eigenfleet/eigenfleet/internal/monitor"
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

var (
	calmInputs = int64(tune("CI", 24))
	// A change is gross, and is never accepted unasked, at a distance of grossSpread standard deviations.
	grossSpread  = tune("GS", 20)
	grossUntimed = tune("GU", 150)
	// It is still moving if that distance has grown by a factor of growth in the latter half of its wait.
	growth    = tune("GR", 2)
	stillRows = int64(tune("SR", 200))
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
	quiet     bool // the row that began it
	accepted  bool // by an operator: the alarm is over, and the fault reference is catching up

	// heldRows holds the episode's first rows. They are learned if the site recovers, so that a
	// spike which recurs becomes normal.
	heldRows block
	lasting  bool // the fault has outlasted them, so they must not widen what is normal

	fault *faultReference // nil for the first holdRows

	// untold, unless it is empty, is the blame of an alarm that waits to see whether the machine is
	// changing state, and untoldScore its score.
	untold      []float64
	untoldScore float64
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
func (l *learner) judge(r *monitor.Row, limit float64) verdict {
	l.timed = r.Pace.Step > 0
	l.followPace(r.Pace, r.Frozen)
	caution := max(l.caution(r.Pace), 1+r.Doubt)
	v := l.judgeAt(r, caution*limit)
	v.score /= caution
	return v
}

func (l *learner) judgeAt(r *monitor.Row, limit float64) verdict {
	got := l.normal.read(l.shape, &l.view, &l.row, l.episode != nil || l.block.len()%sampleRows == 0)
	l.weigh(got.size)
	v := verdict{score: got.score, t2: got.level, spe: got.innovation}
	e := l.episode
	wasFrozen := l.frozen
	l.frozen = (r.Frozen || r.Quiet) && l.normal.ready()
	if l.normal.ready() && (e != nil || got.score > release*limit) && l.changesState(r.Switched) {
		return verdict{change: healed, t2: v.t2, spe: v.spe}
	}
	if !l.frozen && (e == nil || e.fault == nil) {
		l.normal.record(got.statistics)
	}
	switch {
	case e != nil && len(e.untold) > 0:
		l.withhold(&v, r.Patience)
	case e != nil:
		l.follow(&v, got, limit, r)
	case l.normal.ready() && got.score > limit && !r.Tolerated && got.score > limit*l.slowness():
		l.episode = newEpisode(l.shape)
		l.episode.quiet = r.Quiet
		l.withhold(&v, r.Patience)
	case l.due(l.normal.rows) || l.frozen != wasFrozen:
		if b := l.cut(); !wasFrozen {
			l.normal.learn(l.shape, b, mostGrowth, nil)
		}
		l.restKept()
	}
	return v
}

// changesState reports whether a suspect row is the machine going to a state that is known, and
// follows it there. An alarm that has been told does not end just because the machine has switched.
func (l *learner) changesState(switched bool) bool {
	if switched && !l.inAlarm() {
		l.skipTransition()
		return true
	}
	if len(l.kept) == 0 {
		return false
	}
	i := l.returnedTo()
	if i >= 0 {
		l.goBack(i)
	}
	return i >= 0
}

func (l *learner) inAlarm() bool {
	return l.episode != nil && !l.episode.accepted && len(l.episode.untold) == 0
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
	if e.rows >= patience {
		v.score = e.untoldScore
		e.raise(v, e.untold)
		e.untold = nil
	}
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
func (l *learner) follow(v *verdict, got reading, limit float64, r *monitor.Row) {
	e := l.episode
	// Without the column at fault, or while the machine rests, nothing can be said of the fault.
	blind := slices.Contains(l.row.gaps, int(e.lead)) || r.Quiet && !e.quiet && !e.accepted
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
	case e.calm >= calmRows+calmInputs*int64(min(len(r.Inputs), 1)):
		l.heal()
		v.change = healed
	case e.fault != nil:
		l.followFault(v, got, limit)
		if e.accepted && e.caughtUp() || !blind && !l.frozen && e.steady() && !e.signature.gross(l.timed) {
			if e.accepted {
				l.keep()
			}
			l.replace(e.fault.reference)
			v.change = settled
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
	most := float64(mostGrowth)
	if e.lasting {
		most = 0
	}
	// Even a little of a lasting fault would teach a subspace to explain it away.
	l.cut()
	if !l.frozen && (!e.lasting || l.extra == 0) {
		l.normal.learn(l.shape, e.heldRows, most, nil)
	}
}

// caughtUp reports whether the fault reference is used to the latest fault, or has
// had as long as a new site would.
func (e *episode) caughtUp() bool { return e.fault.armed || e.rows >= holdRows+ReadyRows }

// steady reports whether the change has lasted long enough to be the new normal, and has
// stopped moving.
func (e *episode) steady() bool {
	s := &e.signature
	return e.fault.armed && e.fault.calm > 0 && e.calm == 0 && e.doubt == 0 && e.rows >= s.wait() && s.still >= stillRows
}

// A signature is what a change has lately looked like. Rows count by their shift, so
// it holds while the change fades.
type signature struct {
	shift  float64
	tied   float64 // see [view.tied]
	single float64 // the share of the shift that one column accounts for
	// farthest is the spread when it last grew by much, which was still rows ago.
	farthest     float64
	still        int64
	level, noise float64 // the spread of the latest row alone, and its mean change from row to row
}

// spread returns how many standard deviations the change amounts to in one column.
func (s *signature) spread() float64 { return math.Sqrt(s.shift * s.single) }

// gross reports whether the change is too large to be accepted unasked.
func (s *signature) gross(timed bool) bool {
	if timed {
		return s.spread() >= grossSpread
	}
	return s.spread() >= grossUntimed && (s.wait() > setPointRows || s.shift*(1-s.single) >= grossSpread*grossSpread)
}

func (s *signature) add(got reading, tied float64, rows int64) {
	shift, over := max(got.shift, got.worstShift, 1), float64(min(rows, peakRows))
	s.shift += (shift - s.shift) / over
	rate := shift / over / s.shift
	s.tied += (tied - s.tied) * rate
	s.single += (got.worstShift/shift - s.single) * rate
	s.still++
	level := math.Sqrt(got.worstLevel)
	s.noise, s.level = s.noise+(math.Abs(level-cmp.Or(s.level, level))-s.noise)/over, level
	if s.spread() > s.farthest+growth*max(s.noise, 1) {
		s.farthest, s.still = s.spread(), 0
	}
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
