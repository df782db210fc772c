package row

import "time"

// These are in seconds.
const (
	Day  = 24 * 60 * 60
	Year = 365 * Day
	// WildLeap is a step that no working clock takes.
	WildLeap = 20 * Year
)

// Seconds returns how many pass from one time to another. Unlike a difference it cannot overflow.
func Seconds(from, to int64) float64 { return (float64(to) - float64(from)) / float64(time.Second) }

// Restarts reports whether a step from one time to the next is that of a clock which has started
// again at 1970: it goes back by over an hour, and by far more than it then is from that date.
func Restarts(from, to int64) bool {
	back, since1970 := Seconds(to, from), Seconds(0, to)
	return back > 3600 && back > 20*max(since1970, -since1970) && since1970 < Year && since1970 > -Day
}
