// Package display shows times to people in a zone of their choice. Whatever is stored or meant for
// a program stays in UTC.
package display

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/input/field"
)

// A Zone is the value of --display-zone. The zero value shows times in UTC.
type Zone struct{ location *time.Location }

// ParseZone reads a name such as Europe/Berlin, an offset such as +05:30, or "local" for the
// machine's own zone. An empty text gives the zero value.
func ParseZone(text string) (Zone, error) {
	if strings.EqualFold(text, "local") {
		return Zone{time.Local}, nil
	}
	times, err := field.NewTimes(text, "")
	if err != nil {
		return Zone{}, errors.New("not a zone such as Europe/Berlin, +05:30, UTC or local")
	}
	return Zone{times.Zone}, nil
}

// Chosen reports whether the zone was given, be it as UTC.
func (z Zone) Chosen() bool { return z.location != nil }

// Location is never nil.
func (z Zone) Location() *time.Location { return cmp.Or(z.location, time.UTC) }

// Format writes a time by the zone's clocks. "UTC" in the layout is followed by the offset at that
// time, as in "UTC+1" or "UTC-3:30". Unlike an abbreviation such as CST, that has only one meaning.
func (z Zone) Format(t time.Time, layout string) string {
	t = t.In(z.Location())
	return strings.Replace(t.Format(layout), "UTC", label(t), 1)
}

func label(t time.Time) string {
	if _, seconds := t.Zone(); seconds == 0 {
		return "UTC"
	}
	offset := strings.TrimSuffix(t.Format("-07:00"), ":00")
	return "UTC" + offset[:1] + strings.TrimPrefix(offset[1:], "0")
}

// Moment writes a time such as "2024-03-01 15:20:00 UTC+1".
func (z Zone) Moment(t time.Time) string { return z.Format(t, time.DateTime+" UTC") }

// Between writes two times, with the offset once unless the clocks changed between them.
func (z Zone) Between(from, to time.Time) string {
	return fmt.Sprintf("%s to %s", strings.TrimSuffix(z.Moment(from), " "+z.Format(to, "UTC")), z.Moment(to))
}

// storedTime finds a time, or two, in the sentences that are stored: notifications and warnings. It
// takes in the word before, so that a name which is itself a time is left alone. The page's
// sentences.js has the same pattern.
var storedTime = regexp.MustCompile(`(, | from | at )(?:(\d{4}-\d\d-\d\d \d\d:\d\d:\d\d) to )?(\d{4}-\d\d-\d\d)[ T](\d\d:\d\d:\d\d)(?: UTC|Z)([:;,]| is over)`)

// Reword returns a sentence that was written in UTC with its times in the zone.
func (z Zone) Reword(sentence string) string {
	if !z.Chosen() {
		return sentence
	}
	return storedTime.ReplaceAllStringFunc(sentence, func(found string) string {
		parts := storedTime.FindStringSubmatch(found)
		before, after := parts[1], parts[5]
		last, err := time.Parse(time.DateTime, parts[3]+" "+parts[4])
		if err != nil {
			return found
		}
		if first, err := time.Parse(time.DateTime, parts[2]); err == nil {
			return before + z.Between(first, last) + after
		}
		return before + z.Moment(last) + after
	})
}
