package incident

import (
	"cmp"
	"fmt"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
)

// Sentence says what an alert does, such as "north, 2024-03-01 14:20:00 UTC: flow is high,
// 9.31 against 3.12 expected". Names are in it as they came: the caller makes them safe for
// wherever it goes.
func Sentence(a codec.Alert) string {
	if a.State != "alarm" {
		return fmt.Sprintf("%s, %s: %s", a.Site, Moment(a.LastTime, a.LastRow), monitor.Cause(a))
	}
	return fmt.Sprintf("%s, %s: %s", a.Site, Moment(a.FirstTime, a.FirstRow), monitor.Cause(a))
}

// Moment names a row by its own time, or by its number if it has none.
func Moment(t time.Time, row int64) string {
	if t.IsZero() {
		return fmt.Sprintf("row %d", row)
	}
	return t.UTC().Format(time.DateTime) + " UTC"
}

// CommonCause is an alarm's cause without what differs from site to site.
func CommonCause(a codec.Alert) string {
	a.Withheld = false
	if len(a.Columns) > 0 {
		a.Columns = []codec.Contribution{{Column: a.Columns[0].Column, Direction: a.Columns[0].Direction, Share: 1}}
	}
	return cmp.Or(monitor.ReasonOf(a).Common, monitor.Cause(a))
}
