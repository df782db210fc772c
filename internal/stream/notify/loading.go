package notify

import (
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
)

const (
	// An alert is of old rows if those were taken pastAfter, and pastRows rows' time, before it was raised.
	pastAfter, pastRows = time.Hour, 10
	// History is being loaded until loadedAfter has passed with no such alert, and with no site taking
	// in loadingSpeed seconds of rows in a second, or having waitingRows that are yet to be judged.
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

// loading follows whether history is being loaded, in which case an old alarm's end may yet come.
type loading struct {
	until  time.Time
	step   float64 // seconds between the rows of the latest old alert
	looked time.Time
	rows   map[string]int64 // by token, as of then
}

func (l *loading) note(a codec.Alert, arrived time.Time) {
	if isPast(a) {
		l.until, l.step = later(l.until, arrived.Add(loadedAfter)), a.Step
	}
}

// lasts reports whether it is. The roster is nil while the sites are not known.
func (l *loading) lasts(roster *record.Roster, now time.Time) bool {
	if !now.Before(l.until) {
		l.rows = nil
		return false
	}
	passed := now.Sub(l.looked)
	if roster == nil || passed < lookEvery {
		return true
	}
	before := l.rows
	l.rows, l.looked = map[string]int64{}, now
	for token, report := range roster.Snapshot() {
		if report.Stats != nil {
			l.rows[token] = report.Stats.Rows
		}
		grown := l.rows[token] - before[token]
		fast := before != nil && grown > pastRows && float64(grown)*l.step > loadingSpeed*passed.Seconds()
		if fast || report.Comparison.Waiting > waitingRows && float64(report.Comparison.Waiting)*l.step > pastAfter.Seconds() {
			l.until = now.Add(loadedAfter)
		}
	}
	return true
}
