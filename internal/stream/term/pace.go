package term

import "time"

const (
	defaultInterval = 250 * time.Millisecond
	// lull is the least silence after which input counts as having stopped. The
	// dearer a commit is, the longer it pays to make sure.
	lull = 20 * time.Millisecond
	// restPerCost keeps publishing to about a twentieth of a busy service's time.
	restPerCost = 19
	// longestRest bounds the wait after a commit that was slow, as in an outage.
	longestRest = 5 * time.Second
)

// A Pace decides when a service publishes what it has taken in. Input that comes
// in a burst is coalesced, and the last input is always followed by a commit.
type Pace struct {
	interval time.Duration
	wake     time.Time // stays as it is while input arrives, so that a timer need not move

	waiting   bool      // whether input awaits a commit
	backlog   bool      // see Expect
	latest    time.Time // when input last arrived
	committed time.Time
	cost      time.Duration // of the last commit
}

// NewPace returns a pace with at least interval between commits, or else the default.
func NewPace(interval time.Duration) *Pace {
	if interval <= 0 {
		interval = defaultInterval
	}
	return &Pace{interval: interval}
}

// Touch records input that the next commit must cover.
func (p *Pace) Touch(now time.Time) {
	p.latest, p.waiting = now, true
	if p.wake.IsZero() {
		p.wake = p.deadline()
	}
}

// Waiting reports whether there has been input since the last commit.
func (p *Pace) Waiting() bool { return p.waiting }

// Expect records whether more input is known to be on its way.
func (p *Pace) Expect(more bool) {
	ended := p.backlog && !more
	if p.backlog = more; ended && p.waiting {
		p.wake = p.deadline() // it was set for a busy service
	}
}

// deadline is the earlier of two times: when a busy service has rested enough,
// and when one whose input has stopped has.
func (p *Pace) deadline() time.Time {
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

// WakeAt returns when to call Due, or the zero time if not before more input.
func (p *Pace) WakeAt() time.Time { return p.wake }

// Earlier returns the earlier of two times to wake, of which a zero one stands for never.
func Earlier(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}

// Due reports whether to commit now.
func (p *Pace) Due(now time.Time) bool {
	p.wake = time.Time{}
	if p.waiting && now.Before(p.deadline()) {
		p.wake = p.deadline()
		return false
	}
	return p.waiting
}

// Done records a commit that ran from began until now.
func (p *Pace) Done(began, now time.Time) {
	p.waiting, p.committed, p.cost = false, now, now.Sub(began)
}
