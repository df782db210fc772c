package monitor

import "time"

const (
	// A site is silent after silenceFactor times its usual longest pause, and
	// leastSilence at the earliest.
	silenceFactor = 5
	leastSilence  = 15 * time.Second
	// A pause is forgotten over pauseMemory times its own length.
	pauseMemory = 100

	// A site has a pace once it has earned provenPace in credit, at most once in
	// each beat. A shard after a real pause earns pauseCredit, and one that follows
	// at once earns 1: ten beats of a device, or a minute of an unbroken stream.
	beat, realPause         = 500 * time.Millisecond, 20 * time.Millisecond
	provenPace, pauseCredit = 120, 12
)

// A pace is how often a site's rows arrive. Times and spans are in nanoseconds.
type pace struct {
	last, lastBeat int64
	credit         int64
	bulk           bool // the last shard was full, so more of the same file follows
	// The two longest pauses, fading. The second is the usual one: once is an
	// outage, and twice a habit.
	longest, usual int64
	silent         bool
}

func (p *pace) arrive(at time.Time, bulk bool) {
	now := max(at.UnixNano(), p.last)
	if pause := now - p.last; p.last > 0 {
		p.longest, p.usual = max(p.longest-pause/pauseMemory, 0), max(p.usual-pause/pauseMemory, 0)
		p.longest, p.usual = max(p.longest, pause), max(p.usual, min(p.longest, pause))
		if now-p.lastBeat >= int64(beat) && !p.bulk {
			if p.lastBeat, p.credit = now, p.credit+1; pause >= int64(realPause) {
				p.credit += pauseCredit - 1
			}
		}
	}
	p.last, p.bulk, p.silent = now, bulk, false
}

// patience returns how long the site may pause, or 0 if no silence is to be told.
func (p *pace) patience() time.Duration {
	if p.credit < provenPace || p.silent {
		return 0
	}
	return max(leastSilence, silenceFactor*time.Duration(p.usual))
}
