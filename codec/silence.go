package codec

import (
	"encoding/json"
	"errors"
	"fmt"
	"time"
	_ "time/tzdata" // a silence must mean the same on a machine that has no zones

	"github.com/eigenfleet/eigenfleet/internal/names"
)

// The values of [Silence.Repeat].
const (
	RepeatDaily  = "daily"
	RepeatWeekly = "weekly"
)

// A Silence keeps the alarms of some sites from being notified, in one window of time or in one
// that repeats.
type Silence struct {
	// Format is set by [EncodeSilence].
	Format int    `json:"format"`
	ID     string `json:"id"`
	// It covers the sites whose whole names fit Pattern, in which * stands for any text, and that
	// are in Group, unless that is empty. That includes sites that come later.
	Pattern string `json:"pattern"`
	Group   string `json:"group,omitempty"`
	// From and Until bound its first window.
	From  time.Time `json:"from"`
	Until time.Time `json:"until"`
	// Repeat, unless it is empty, begins a window of that length each day or week, at the same
	// time by the clocks of Zone. That is a name such as Europe/Paris, an offset such as +05:30, or empty for UTC.
	Repeat string `json:"repeat,omitempty"`
	Zone   string `json:"zone,omitempty"`
	// SkipRows keeps the rows of its windows from the sites' detectors, which neither judge nor
	// learn them. They still count in the fleet's model.
	SkipRows bool `json:"skip_rows,omitempty"`
	// Ended is when an operator ended it.
	Ended time.Time `json:"ended,omitzero"`
	Note  string    `json:"note,omitempty"`
	// By names who made it or ended it, if that is known, and Time is when it was made.
	By   string    `json:"by,omitempty"`
	Time time.Time `json:"time"`
}

// EncodeSilence returns s as one line of JSON, with no final newline.
func EncodeSilence(s Silence) ([]byte, error) {
	s.Format, s.From, s.Until, s.Ended, s.Time = Format, s.From.UTC(), s.Until.UTC(), s.Ended.UTC(), s.Time.UTC()
	if err := s.validate(); err != nil {
		return nil, err
	}
	return json.Marshal(s)
}

// DecodeSilence is the inverse of [EncodeSilence].
func DecodeSilence(payload []byte) (Silence, error) {
	return decodeValid("silence", payload, Silence{Format: Format})
}

// Days returns how many there are from the start of one window to the next, or 0 if there is only one.
func (s Silence) Days() int {
	switch s.Repeat {
	case RepeatDaily:
		return 1
	case RepeatWeekly:
		return 7
	}
	return 0
}

// Location returns the zone.
func (s Silence) Location() (*time.Location, error) {
	if at, err := time.Parse("-07:00", s.Zone); err == nil {
		_, offset := at.Zone()
		return time.FixedZone(s.Zone, offset), nil
	}
	zone, err := time.LoadLocation(s.Zone)
	if err != nil || zone == time.Local {
		return nil, fmt.Errorf("the zone %s is not a name such as Europe/Paris or UTC", names.Quote(s.Zone))
	}
	return zone, nil
}

func (s Silence) validate() error {
	if !IsID(s.ID) {
		return fmt.Errorf("id %s is not 16 hexadecimal digits", names.Quote(s.ID))
	}
	return s.Validate()
}

// Validate reports what is wrong with the fields that an operator gives, which are all but Format,
// ID, Ended and Time.
func (s Silence) Validate() error {
	length := s.Until.Sub(s.From)
	switch err := names.Check(s.Pattern); {
	case err != nil:
		return fmt.Errorf("the pattern of sites: %w", err)
	case length <= 0:
		return errors.New("a silence must end after it begins")
	case s.Repeat != "" && s.Days() == 0:
		return fmt.Errorf("a silence repeats daily or weekly, and not %s", names.Quote(s.Repeat))
	case s.Repeat != "" && length >= time.Duration(s.Days())*24*time.Hour:
		return fmt.Errorf("a %s silence of %v would never pause: make it shorter, or do not repeat it", s.Repeat, length)
	}
	_, err := s.Location()
	return errors.Join(err, checkGroup(s.Group), CheckRemark(s.By, s.Note))
}
