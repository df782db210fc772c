package incident

import (
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
)

const (
	// burstSpan is the longest that further faults count as coming together.
	burstSpan = time.Minute
	// ListedSites is how many of a group's alarms are enough to describe it.
	ListedSites = 20
)

// A Burst is further faults of one reason that came together. An [Event] holds only first alarms,
// but a power cut also silences the sites that are in alarm already.
type Burst struct {
	Sites  map[string]bool
	Alarms []codec.Alert // the first few
	began  time.Time
}

// JoinBurst puts an incident's latest alarm, which has just arrived, into a burst. It returns nil
// if that is the incident's first, unless its site has been in the same event before.
func (b *Book) JoinBurst(n Incident, arrived time.Time) *Burst {
	own := b.bySite[n.Site]
	again := n.Event != "" && len(own) > 1 && own[len(own)-2].group == own[len(own)-1].group
	if len(n.Alarms) == 1 && !again {
		return nil
	}
	alarm := n.Latest()
	alarm.Incident = n.ID
	burst := b.bursts[alarm.Reason]
	if burst == nil || arrived.Sub(burst.began) > burstSpan {
		burst = &Burst{began: arrived, Sites: map[string]bool{}}
		b.bursts[alarm.Reason] = burst
	}
	burst.Sites[n.Site] = true
	if len(burst.Alarms) < ListedSites {
		burst.Alarms = append(burst.Alarms, alarm)
	}
	return burst
}
