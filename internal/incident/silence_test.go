package incident_test

import (
	"strings"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/incident"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

// now is noon on a Wednesday, and 13:00 in Paris.
func TestASilenceBeginsWhenAnOperatorWouldExpect(t *testing.T) {
	for start, want := range map[string]string{
		"": "2026-03-04 12:00:00", "22:00": "2026-03-04 21:00:00", "12:30": "2026-03-04 11:30:00", "09:00": "2026-03-05 08:00:00",
		"Sat 22:00": "2026-03-07 21:00:00", "wednesday 09:00": "2026-03-11 08:00:00", "2026-07-01 22:00": "2026-07-01 20:00:00",
		"2026-07-01T22:00:00Z": "2026-07-01 22:00:00", "2026-07-01": "2026-06-30 22:00:00",
		"S 22:00": "is not a time", "25:00": "is not a time", "soon": "is not a time", "2026-03-01 10:00": "would have ended",
	} {
		s, err := incident.Schedule(codec.Silence{Pattern: "*", Zone: "Europe/Paris", Time: now}, start, 2*time.Hour)
		if got := s.From.UTC().Format(time.DateTime); err == nil && got != want || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %s and %v, want %s", start, got, err, want)
		}
	}
	for want, s := range map[string]codec.Silence{
		"never pause": {Pattern: "*", Repeat: codec.RepeatDaily}, "daily or weekly": {Pattern: "*", Repeat: "monthly"},
		"the zone": {Pattern: "*", Zone: "Local"}, "the pattern": {},
	} {
		if _, err := incident.Schedule(s, "", 24*time.Hour); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v gives %v, want %q", s, err, want)
		}
	}
}

func TestARepeatKeepsToTheZonesClocksThroughSummerTime(t *testing.T) {
	paris, err := time.LoadLocation("Europe/Paris")
	testkit.Check(t, err)
	for repeat, days := range map[string]int{codec.RepeatDaily: 1, codec.RepeatWeekly: 7} {
		s, err := incident.Schedule(codec.Silence{ID: "a", Pattern: "pump-*", Group: "east", Zone: "Europe/Paris", Repeat: repeat, Time: now}, "Wed 18:00", 3*time.Hour)
		testkit.Check(t, err)
		s.Ended = now.AddDate(2, 0, 0)
		b := incident.NewBook()
		b.Plan(s)
		for at := now.AddDate(0, 0, -10); at.Before(s.Ended.AddDate(0, 0, 10)); at = at.Add(30 * time.Minute) {
			local := at.In(paris)
			want := at.After(now) && at.Before(s.Ended) && local.Hour() >= 18 && local.Hour() < 21 && (days == 1 || local.Weekday() == time.Wednesday)
			_, got := b.Silence("pump-1", "east", at)
			_, otherGroup := b.Silence("pump-1", "west", at)
			if _, otherName := b.Silence("fan-1", "east", at); got != want || otherGroup || otherName {
				t.Fatalf("%s, at %v: got %t, %t and %t, want only the first and %t", repeat, local, got, otherGroup, otherName, want)
			}
		}
	}
}

func TestAlarmsThatArriveTogetherAreAnEventUnlessTheyAreOldOrEndInTurn(t *testing.T) {
	for name, c := range map[string]struct {
		behind time.Duration
		end    bool
		events int
	}{"clocks that differ": {time.Hour, false, 1}, "old files": {100 * time.Hour, false, 0}, "one after another": {time.Hour, true, 0}} {
		b := bookOf(12)
		for site := range 12 {
			a := untimed(site, "alarm", 0)
			a.LastTime, a.Step = now.Add(-time.Duration(site)*c.behind), 1
			b.Add(a)
			a.State = "recovered"
			if c.end && site > 0 {
				b.Add(a)
			}
		}
		if events := b.Events(); len(events) != c.events || c.events > 0 && events[0].Sites != 12 {
			t.Errorf("%s: the events are %+v", name, events)
		}
	}
}
