package baseline

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
)

const (
	// An alarm ends after calmRows in a row whose score is at most release times the limit.
	calmRows, release = 8, 0.7
	// doubtRows is how long a column that was lost must be back before a row is calm.
	doubtRows = 30
	// inputCalmRows stands for calmRows at a site with inputs, whose fault may show only under some of them.
	inputCalmRows = 32
	// holdRows is how long an episode lasts before it gets a fault reference.
	holdRows = 64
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
	quiet     bool // the row that began it was; see [monitor.Row]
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
	l.followPace(r)
	caution := l.caution(r)
	v := l.judgeAt(r, caution*limit)
	v.score /= caution
	return v
}

// judgeAt is judge for a limit that includes the caution.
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
	if l.frozen && !wasFrozen && r.Verdict != "" && e != nil && e.fault == nil {
		l.normal.retract(e.rows) // or a fault that recurs would become the usual peak
	}
	if !l.frozen && (e == nil || e.fault == nil) {
		l.normal.record(got.statistics)
	}
	switch {
	case e != nil && len(e.untold) > 0:
		l.withhold(&v, r.Patience)
	case e != nil:
		l.follow(&v, got, limit, r)
	case l.normal.ready() && got.score > limit && !r.Tolerated && (got.sudden > limit || got.score > limit*l.wander()):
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

func (l *learner) inAlarm() bool {
	return l.episode != nil && !l.episode.accepted && len(l.episode.untold) == 0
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
	rests := r.Quiet && !e.quiet
	if rests && e.accepted && e.fault != nil {
		// What was accepted is learned once the machine runs again.
		l.cut()
		e.fault.armed, e.fault.calm, e.rows = false, 0, holdRows
		return
	}
	// Without the column at fault, or while the machine rests, nothing can be said of the fault.
	blind := slices.Contains(l.row.gaps, int(e.lead)) || rests
	if !blind || e.fault == nil {
		e.rows++
	}
	if !blind {
		e.signature.add(got, l.view.tied(), e.rows, r.Pace.Step > 0)
		e.doubt = max(e.doubt-1, 0)
		e.calm++
		if got.score > release*limit || e.doubt > 0 {
			e.calm = 0
		}
	}
	switch {
	case e.calm >= inputCalmRows || e.calm >= calmRows && len(r.Inputs) == 0:
		l.beforeHealing(r)
		l.heal()
		v.change = healed
	case e.fault != nil:
		l.followFault(v, got, limit)
		expected := r.Verdict == codec.VerdictExpected
		due := e.signature.acceptable(e.rows, r.Pace.Step > 0) || expected && e.signature.hasSettled(e.rows)
		if e.accepted && e.caughtUp() || !blind && (!l.frozen || expected && !r.Pinned) && e.steady() && due {
			l.settle(r.Cause, expected)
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

// steady reports whether the fault reference finds the latest rows ordinary, and the normal one does not.
func (e *episode) steady() bool {
	return e.fault.armed && e.fault.calm > 0 && e.calm == 0 && e.doubt == 0
}
