package incident

import (
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
)

// A State says whether a site needs attention.
type State string

// The states. A site is in the first that applies.
const (
	// Silenced: whatever it does is not notified.
	Silenced State = "silenced"
	// Acknowledged: somebody is seeing to its latest alarm.
	Acknowledged State = "acknowledged"
	// Silent: its latest alarm is for sending nothing, or it has outlived the pipeline's SiteTTL.
	Silent State = "silent"
	Alarm  State = "alarm"
	// Learning: it has too few rows to be judged in full.
	Learning State = "learning"
	Normal   State = "normal"
)

// Unattended reports whether the site is in alarm, and neither acknowledged nor silenced.
func (s State) Unattended() bool { return s == Alarm || s == Silent }

// State returns that of a site at some time, as far as alerts and actions decide it.
func (b *Book) State(site, group string, now time.Time) State {
	_, silenced := b.Silence(site, group, now)
	switch n, open := b.OpenAt(site); {
	case silenced:
		return Silenced
	case !open:
		return Normal
	case n.Ack != nil:
		return Acknowledged
	case n.Latest().Reason == codec.ReasonSilent:
		return Silent
	}
	return Alarm
}

// A Status is how a site stands, wherever sites are listed.
type Status struct {
	State State `json:"state"`
	// Incident is the ID of its open incident, if it has one.
	Incident      string    `json:"incident,omitempty"`
	SilencedUntil time.Time `json:"silenced_until,omitzero"`
	// Ack is the acknowledgement of its latest alarm, if that has one.
	Ack *codec.Action `json:"ack,omitempty"`
}

// Status returns that of a site, given whether it is still learning and has outlived the SiteTTL.
func (b *Book) Status(site, group string, learning, expired bool, now time.Time) Status {
	open, _ := b.OpenAt(site)
	s := Status{State: b.State(site, group, now), Incident: open.ID, Ack: open.Ack}
	switch silence, _ := b.Silence(site, group, now); {
	case s.State == Silenced:
		s.SilencedUntil = silence.Until
	case s.State == Normal && expired:
		s.State = Silent
	case s.State == Normal && learning:
		s.State = Learning
	}
	return s
}
