package codec

import (
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// The values of [Action.Kind].
const (
	// ActionAck says that somebody is seeing to an alarm, or to a fleet-wide event.
	ActionAck = "ack"
	// ActionSilence keeps a site's alarms from being notified for a while.
	ActionSilence = "silence"
)

// An Action is what an operator has said about a site or a fleet-wide event. It replaces
// the one before of the same kind about the same.
type Action struct {
	// Format is set by [EncodeAction].
	Format int    `json:"format"`
	Kind   string `json:"kind"`
	// Exactly one of Site and Event is set.
	Site  string `json:"site,omitempty"`
	Event string `json:"event,omitempty"`
	// Alarm is the [Alert.ID] of the site's alarm that is acknowledged. A further one is not.
	Alarm string `json:"alarm,omitempty"`
	// Until is when a silence ends.
	Until time.Time `json:"until,omitzero"`
	// By names who acted, if that is known.
	By   string    `json:"by,omitempty"`
	Time time.Time `json:"time"`
}

// EncodeAction returns a as one line of JSON, with no final newline.
func EncodeAction(a Action) ([]byte, error) {
	a.Format, a.Time, a.Until = Format, a.Time.UTC(), a.Until.UTC()
	if err := a.validate(); err != nil {
		return nil, fmt.Errorf("encoding an action: %w", err)
	}
	return json.Marshal(a)
}

// DecodeAction is the inverse of [EncodeAction].
func DecodeAction(payload []byte) (Action, error) {
	return decodeValid("action", payload, Action{Format: Format})
}

func (a Action) validate() error {
	switch {
	case a.Kind != ActionAck && a.Kind != ActionSilence:
		return fmt.Errorf("kind %s is neither ack nor silence", names.Quote(a.Kind))
	case len(a.By) > limits.NameBytes:
		return fmt.Errorf("the name of who acted is over the limit of %d bytes", limits.NameBytes)
	case a.Event != "" && (a.Site != "" || a.Kind != ActionAck):
		return errors.New("an event can only be acknowledged, and has no site")
	case a.Event != "":
		return nil
	}
	if err := names.Check(a.Site); err != nil {
		return fmt.Errorf("site %w", err)
	}
	return nil
}
