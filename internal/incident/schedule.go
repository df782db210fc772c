package incident

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/display"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// Schedule gives a silence that is made at s.Time its first window, and checks it. The start is
// empty for at once, or else as an operator writes it, in the silence's zone.
func Schedule(s codec.Silence, start string, length time.Duration) (codec.Silence, error) {
	zone, err := s.Location()
	if err != nil {
		return s, err
	}
	s.From = s.Time
	if start != "" {
		if s.From, err = parseStart(start, s.Time.Add(-length).In(zone)); err != nil {
			return s, err
		}
	}
	s.Until = s.From.Add(length)
	if s.Repeat == "" && length > 0 && !s.Until.After(s.Time) && !s.SkipRows {
		return s, fmt.Errorf("the silence would have ended at %s already", s.Until.In(zone).Format(time.DateTime)+" "+cmp.Or(s.Zone, "UTC"))
	}
	return s, s.Validate()
}

// parseStart reads a time in the zone of another. One without a date is the first such after that.
func parseStart(text string, after time.Time) (time.Time, error) {
	for _, layout := range []string{time.RFC3339, "2006-01-02 15:04", "2006-01-02T15:04", time.DateTime, "2006-01-02T15:04:05", time.DateOnly} {
		if at, err := time.ParseInLocation(layout, text, after.Location()); err == nil {
			return at, nil
		}
	}
	weekday, hour, named := strings.Cut(strings.ToLower(text), " ")
	if !named {
		weekday, hour = "", weekday
	}
	clock, err := time.Parse("15:04", hour)
	for days := 0; days <= 7 && err == nil && (!named || len(weekday) >= 3); days++ {
		at := time.Date(after.Year(), after.Month(), after.Day()+days, clock.Hour(), clock.Minute(), 0, 0, after.Location())
		if at.After(after) && strings.HasPrefix(strings.ToLower(at.Weekday().String()), weekday) {
			return at, nil
		}
	}
	return time.Time{}, fmt.Errorf(`the start %s is not a time such as 22:00, "Sat 22:00" or "2031-05-02 22:00"`, names.Quote(text))
}

// When words the silence's window that is open at some time, or else its next, and how it repeats.
// It does so in the silence's own zone unless another is chosen.
func (s Silence) When(now time.Time, shown display.Zone) string {
	const minutes = "2006-01-02 15:04"
	from, until, _ := s.Window(now)
	zone := s.zone
	if shown.Chosen() {
		zone = shown.Location()
	}
	name := zone.String()
	if zone == time.Local {
		name = "local time"
	}
	text := "until " + until.In(zone).Format(minutes) + " " + name
	if from.After(now) || s.Repeat != "" {
		text = "from " + from.In(zone).Format("Mon "+minutes) + " " + text
	}
	if s.Repeat != "" {
		text += ", and then " + s.Repeat
	}
	if s.Repeat != "" && name != s.zone.String() {
		text += " by the clocks of " + s.zone.String()
	}
	if s.SkipRows {
		text += ", with its rows skipped"
	}
	return text
}
