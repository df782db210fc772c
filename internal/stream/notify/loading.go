package notify

import (
	"cmp"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
)

const (
	// An alert is of old rows if those were taken pastAfter, and pastRows rows' time, before it was raised.
	pastAfter, pastRows = time.Hour, 10
	// A site is loading history if it takes in loadingSpeed seconds of rows in a second, or has
	// waitingRows that are yet to be judged. That is over after loadedAfter with no sign of it.
	loadedAfter, loadingSpeed, waitingRows = 10 * time.Second, 10, 64
	// An alarm of old rows waits for that at most longestLoad, and a summary of them summaryLoad.
	longestLoad, summaryLoad = 15 * time.Minute, time.Hour
	// lookEvery is the least time between two looks at the sites' rows.
	lookEvery = 2 * time.Second
)

// isPast reports whether an alert is of old rows, as in a history that is being loaded.
func isPast(a codec.Alert) bool {
	age := a.Time.Sub(a.LastTime).Seconds()
	return !a.LastTime.IsZero() && !monitor.ReasonOf(a).ByArrival && age > pastAfter.Seconds()+pastRows*a.Step
}

// loading tells history, in which an old alarm's end may yet come, from a site whose clock is slow.
type loading struct {
	latest map[string]pastAlert // by site
	step   float64              // seconds between the rows of the latest of them all
	// History lasts until alarmsUntil at some site that has had such an alert, and until anyUntil at any.
	alarmsUntil, anyUntil time.Time

	looked time.Time
	rows   map[string]int64 // by token, as of then
}

// A pastAlert is what matters here of an alert of old rows.
type pastAlert struct {
	taken, raised, arrived time.Time
	step                   float64
}

func (l *loading) note(a codec.Alert, arrived time.Time) {
	if !isPast(a) {
		return
	}
	before, known := l.latest[a.Site]
	if known && a.LastTime.Sub(before.taken).Seconds() > loadingSpeed*a.Time.Sub(before.raised).Seconds()+a.Step {
		l.alarmsUntil = later(l.alarmsUntil, arrived.Add(loadedAfter))
	}
	l.latest[a.Site], l.step = pastAlert{a.LastTime, a.Time, arrived, a.Step}, a.Step
	l.anyUntil = later(l.anyUntil, arrived.Add(loadedAfter))
}

// resume allows for the aggregator before this one having been in the middle of a history.
func (l *loading) resume(now time.Time) {
	if len(l.latest) > 0 {
		l.alarmsUntil, l.anyUntil = now.Add(loadedAfter), now.Add(loadedAfter)
	}
}

// look sees how fast the sites' rows grow. The roster is nil while they are not known.
func (l *loading) look(roster *record.Roster, now time.Time) {
	if !now.Before(l.anyUntil) {
		clear(l.latest)
		l.rows = nil
		return
	}
	passed := now.Sub(l.looked)
	if roster == nil || passed < lookEvery {
		return
	}
	before := l.rows
	l.rows, l.looked = map[string]int64{}, now
	for token, report := range roster.Snapshot() {
		if report.Stats != nil {
			l.rows[token] = report.Stats.Rows
		}
		own, alerted := l.latest[report.Site]
		step, grown, waiting := cmp.Or(own.step, l.step), l.rows[token]-before[token], report.Comparison.Waiting
		fast := before != nil && grown > pastRows && float64(grown)*step > loadingSpeed*passed.Seconds()
		if !fast && (waiting <= waitingRows || float64(waiting)*step <= pastAfter.Seconds()) {
			continue
		}
		l.anyUntil = now.Add(loadedAfter)
		if alerted {
			l.alarmsUntil = l.anyUntil
		}
	}
}

// defers reports whether an alarm must wait to see whether it ends.
func (l *loading) defers(alarm codec.Alert, now time.Time) bool {
	waited := now.Sub(l.latest[alarm.Site].arrived)
	return isPast(alarm) && (waited < loadedAfter || waited < longestLoad && now.Before(l.alarmsUntil))
}
