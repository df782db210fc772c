package pipeline

import "time"

const (
	// lull is the least silence after which input counts as having stopped. The
	// dearer a commit is, the longer it pays to make sure.
	lull = 20 * time.Millisecond
	// restPerCost keeps publishing to about a twentieth of a busy service's time.
	restPerCost = 19
	// longestRest bounds the wait after a commit that was slow, as in an outage.
	longestRest = 5 * time.Second
)

// A pace decides when a service publishes what it has taken in. Input that comes
// in a burst is coalesced, and the last input is always followed by a commit.
type pace struct {
	interval time.Duration
	timer    *time.Timer
	armed    bool

	waiting   bool      // whether input awaits a commit
	backlog   bool      // see expect
	latest    time.Time // when input last arrived
	committed time.Time
	cost      time.Duration // of the last commit
}

func newPace(interval time.Duration) *pace {
	if interval <= 0 {
		interval = defaultInterval
	}
	return &pace{interval: interval, timer: time.NewTimer(0), armed: true}
}

// touch records input that the next commit must cover.
func (p *pace) touch(now time.Time) {
	p.latest, p.waiting = now, true
	if !p.armed {
		p.arm(now)
	}
}

// expect records whether more input is known to be on its way.
func (p *pace) expect(more bool, now time.Time) {
	ended := p.backlog && !more
	if p.backlog = more; ended && p.waiting {
		p.arm(now) // the timer is set for a busy service
	}
}

// deadline is the earlier of two times: when a busy service has rested enough,
// and when one whose input has stopped has.
func (p *pace) deadline() time.Time {
	busy := p.committed.Add(max(p.interval, min(restPerCost*p.cost, longestRest)))
	quiet := p.committed.Add(max(p.interval, min(p.cost, longestRest)))
	if silent := p.latest.Add(max(lull, min(p.cost, longestRest)/4)); silent.After(quiet) {
		quiet = silent
	}
	if quiet.Before(busy) && !p.backlog {
		return quiet
	}
	return busy
}

func (p *pace) arm(now time.Time) {
	p.timer.Reset(p.deadline().Sub(now))
	p.armed = true
}

// due is called when the timer fires, and reports whether to commit now.
func (p *pace) due(now time.Time) bool {
	p.armed = false
	if !p.waiting {
		return false
	}
	if now.Before(p.deadline()) {
		p.arm(now)
		return false
	}
	return true
}

// done records a commit that ran from began until now.
func (p *pace) done(began, now time.Time) {
	p.waiting, p.committed, p.cost = false, now, now.Sub(began)
}
