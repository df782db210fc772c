package display_test

import (
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/display"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

func TestAMomentNamesItsOffset(t *testing.T) {
	at := time.Date(2024, 1, 1, 0, 20, 0, 0, time.FixedZone("elsewhere", 3600))
	for name, want := range map[string]string{
		"":                 "2023-12-31 23:20:00 UTC",
		"Europe/London":    "2023-12-31 23:20:00 UTC",
		"Europe/Berlin":    "2024-01-01 00:20:00 UTC+1",
		"+05:30":           "2024-01-01 04:50:00 UTC+5:30",
		"UTC+10":           "2024-01-01 09:20:00 UTC+10",
		"America/St_Johns": "2023-12-31 19:50:00 UTC-3:30",
	} {
		zone, err := display.ParseZone(name)
		testkit.Check(t, err)
		if got := zone.Moment(at); got != want {
			t.Errorf("in %q it is %s, want %s", name, got, want)
		}
	}
	for _, name := range []string{"Mars", "+25:00", "Berlin", "../etc"} {
		if _, err := display.ParseZone(name); err == nil {
			t.Errorf("%q is taken for a zone", name)
		}
	}
}

func TestStoredSentencesAreRewordedButNotTheirNames(t *testing.T) {
	zone, err := display.ParseZone("Europe/Berlin")
	testkit.Check(t, err)
	for text, want := range map[string]string{
		"north, 2024-07-01 23:00:00 UTC: recovered":                           "north, 2024-07-02 01:00:00 UTC+2: recovered",
		"2024-01-01 08:00:00 UTC, 2024-01-01 09:00:00 UTC: recovered":         "2024-01-01 08:00:00 UTC, 2024-01-01 10:00:00 UTC+1: recovered",
		"the event of 4 sites from 2024-01-01 09:00:00 UTC is over":           "the event of 4 sites from 2024-01-01 10:00:00 UTC+1 is over",
		"jumped from 2024-01-02 09:00:00 to 2024-01-01 09:00:00 UTC, and":     "jumped from 2024-01-02 10:00:00 to 2024-01-01 10:00:00 UTC+1, and",
		"jumped from 2024-10-27 00:30:00 to 2024-10-27 01:30:00 UTC, and":     "jumped from 2024-10-27 02:30:00 UTC+2 to 2024-10-27 02:30:00 UTC+1, and",
		`the latest from "2024-01-01T08:00:00Z" at 2024-01-01T09:00:00Z; see`: `the latest from "2024-01-01T08:00:00Z" at 2024-01-01 10:00:00 UTC+1; see`,
		"north, 2024-13-01 23:00:00 UTC: is no time":                          "north, 2024-13-01 23:00:00 UTC: is no time",
	} {
		if got := zone.Reword(text); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
		if got := (display.Zone{}).Reword(text); got != text {
			t.Errorf("without a zone, %q becomes %q", text, got)
		}
	}
}
