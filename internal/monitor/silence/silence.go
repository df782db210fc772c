// Package silence detects a site that has stopped sending, by the pace at which its rows used to come.
package silence

import (
	"math"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/pack"
)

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

// Kind describes the detector.
func Kind() monitor.Kind {
	return monitor.Kind{Name: "silence", Version: 1, New: func([]string) monitor.Detector { return new(Detector) }}
}

// A Detector follows how often one site's rows arrive. Times and spans are in nanoseconds.
type Detector struct {
	last, lastBeat int64
	credit         int64
	bulk           bool // the last shard was full, so more of the same file follows
	// The two longest pauses, fading. The second counts as the usual one, so that a
	// single outage does not.
	longest, usual int64
	silent         bool
}

// Arrive learns from the pause before a shard, and ends a silence.
func (d *Detector) Arrive(a monitor.Arrival) {
	now := max(a.At.UnixNano(), d.last)
	if pause := now - d.last; d.last > 0 {
		d.longest, d.usual = max(d.longest-pause/pauseMemory, 0), max(d.usual-pause/pauseMemory, 0)
		d.longest, d.usual = max(d.longest, pause), max(d.usual, min(d.longest, pause))
		if now-d.lastBeat >= int64(beat) && !d.bulk && !a.Continues {
			d.lastBeat, d.credit = now, d.credit+1
			if pause >= int64(realPause) {
				d.credit += pauseCredit - 1
			}
		}
	}
	d.last, d.bulk, d.silent = now, a.Bulk, false
}

// Deadline returns when the site will count as silent. It has none while it has no pace of its
// own, or is known to be silent.
func (d *Detector) Deadline() monitor.Deadline {
	if d.credit < provenPace || d.silent {
		return monitor.Deadline{}
	}
	patience := max(leastSilence, silenceFactor*time.Duration(d.usual))
	return monitor.Deadline{At: time.Unix(0, d.last).Add(patience), Patience: patience}
}

// Overdue raises the alarm.
func (d *Detector) Overdue(now time.Time) monitor.Finding {
	patience := d.Deadline().Patience
	d.silent = true
	return monitor.Finding{Reason: codec.ReasonSilent, Score: math.Round(now.Sub(time.Unix(0, d.last)).Seconds()), Limit: math.Round(patience.Seconds())}
}

// Observe finds nothing: what a row holds does not matter.
func (d *Detector) Observe(*monitor.Row) []monitor.Finding { return nil }

// InAlarm reports whether the site is silent.
func (d *Detector) InAlarm() bool { return d.silent }

// Accept forgets the pace of a silent site, which may have been switched off.
func (d *Detector) Accept() {
	if d.silent {
		*d = Detector{}
	}
}

// Reorder does nothing.
func (d *Detector) Reorder([]string, []int) (relearns bool) { return false }

// Bytes estimates the memory that the detector holds.
func (d *Detector) Bytes() int64 { return 64 }

// Fields codes all that the detector needs to carry on.
func (d *Detector) Fields(c *pack.Coder) {
	c.Ints(&d.last, &d.lastBeat, &d.credit, &d.longest, &d.usual)
	c.Bools(&d.bulk, &d.silent)
}
