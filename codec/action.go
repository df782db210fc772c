package codec

import (
	"encoding/json"
	"errors"
	"fmt"
	"time"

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
	// Silence is the [Silence.ID], where an action stands for the window of a silence that is open.
	Silence string `json:"silence,omitempty"`
	Note    string `json:"note,omitempty"`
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
	if err := CheckRemark(a.By, a.Note); err != nil {
		return err
	}
	switch {
	case a.Kind != ActionAck && a.Kind != ActionSilence:
		return fmt.Errorf("kind %s is neither ack nor silence", names.Quote(a.Kind))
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
