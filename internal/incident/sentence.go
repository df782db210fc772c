package incident

import (
	"cmp"
	"fmt"
	"strconv"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/display"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
)

// Sentence says what an alert does, such as "north, 2024-03-01 14:20:00 UTC: flow is high,
// 9.31 against 3.12 expected". Names are in it as they came: the caller makes them safe for
// wherever it goes.
func Sentence(a codec.Alert) string { return SentenceIn(a, display.Zone{}) }

// SentenceIn is [Sentence] with the time in some zone.
func SentenceIn(a codec.Alert, zone display.Zone) string {
	if a.State != "alarm" {
		return fmt.Sprintf("%s, %s: %s", SiteAndGroup(a), Moment(a.LastTime, a.LastRow, zone), monitor.Cause(a))
	}
	return fmt.Sprintf("%s, %s: %s", SiteAndGroup(a), Moment(a.FirstTime, a.FirstRow, zone), monitor.Cause(a))
}

// SiteAndGroup names an alert's site, with its group in brackets if it has one.
func SiteAndGroup(a codec.Alert) string {
	if a.Group == "" {
		return a.Site
	}
	return a.Site + " (" + a.Group + ")"
}

// Headline says what makes an event, such as "10 sites of plant-a went into alarm together".
func (e Event) Headline() string {
	if e.Shared {
		return SitesOf(e.Sites, e.Group) + " went into alarm for a change that the peers show too"
	}
	return SitesOf(e.Sites, e.Group) + " went into alarm together"
}

// SitesOf counts sites of a group, which may be empty.
func SitesOf(n int, group string) string {
	text := monitor.Thousands(strconv.Itoa(n)) + " sites"
	if n == 1 {
		text = "1 site"
	}
	if group != "" {
		text += " of " + group
	}
	return text
}

// Moment names a row by its own time, or by its number if it has none.
func Moment(t time.Time, row int64, zone display.Zone) string {
	if t.IsZero() {
		return fmt.Sprintf("row %d", row)
	}
	return zone.Moment(t)
}

// CommonCause is an alarm's cause without what differs from site to site.
func CommonCause(a codec.Alert) string {
	a.Withheld, a.Peers = false, 0
	if len(a.Columns) > 0 {
		a.Columns = []codec.Contribution{{Column: a.Columns[0].Column, Direction: a.Columns[0].Direction, Share: 1}}
	}
	return cmp.Or(monitor.ReasonOf(a).Common, monitor.Cause(a))
}
