package incident

import (
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
)

const (
	// burstSpan is the longest that further faults count as coming together.
	burstSpan = time.Minute
	// ListedSites is how many of an event's or a burst's alarms are enough to describe it.
	ListedSites = 20
)

// A Burst is further faults of one reason and group that came together. An [Event] holds only first alarms,
// but a power cut also silences the sites that are in alarm already.
type Burst struct {
	Sites  map[string]bool
	Alarms []codec.Alert // the first few
	began  time.Time
}

// BurstKey is the same for alarms that can be in one burst. Without a group or a shared change
// it is the reason.
func BurstKey(a codec.Alert) string {
	key := a.Reason
	if a.Shared {
		key += " shared"
	}
	if a.Group != "" {
		key += "/" + a.Group
	}
	return key
}

// JoinBurst puts an incident's latest alarm, which has just arrived, into a burst. It returns nil
// if that is the incident's first, unless its site has been in the same event before.
func (b *Book) JoinBurst(n Incident, arrived time.Time) *Burst {
	own := b.bySite[n.Site]
	again := n.Event != "" && len(own) > 1 && own[len(own)-2].cluster == own[len(own)-1].cluster
	if len(n.Alarms) == 1 && !again {
		return nil
	}
	alarm := n.Latest()
	alarm.Incident = n.ID
	burst := b.bursts[BurstKey(alarm)]
	if burst == nil || arrived.Sub(burst.began) > burstSpan {
		burst = &Burst{began: arrived, Sites: map[string]bool{}}
		b.bursts[BurstKey(alarm)] = burst
	}
	burst.Sites[n.Site] = true
	if len(burst.Alarms) < ListedSites {
		burst.Alarms = append(burst.Alarms, alarm)
	}
	return burst
}
