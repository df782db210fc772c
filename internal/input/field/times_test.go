package field

import (
	"errors"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

// spellings are all of one instant.
var spellings = []string{
	"2026-12-20T14:10:05Z", "2026-12-20 14:10:05", "2026-12-20T15:10:05+01:00", "2026-12-20 09:10:05 -0500", "2026-12-20 15:10:05 +0100 CET",
	"2026-12-20T15:10:05+01:00[Europe/Berlin]", "2026/12/20 14:10:05.000", "20.12.2026 14:10:05", "12/20/2026 2:10:05 PM", "12/20/26 02:10:05 pm",
	"20-Dec-2026 14:10:05", "Dec 20, 2026 14:10:05", "Sun, 20 Dec 2026 14:10:05 GMT", "Sun Dec 20 14:10:05 UTC 2026", "20261220T141005Z", "20261220141005",
	"2026-12-20_14-10-05", "1797775805", "1797775805.0", "1797775805000", "1797775805000000", "1797775805000000000", "1.797775805e9",
}

func TestTheUsualSpellingsOfATime(t *testing.T) {
	want := time.Date(2026, 12, 20, 14, 10, 5, 0, time.UTC)
	for _, text := range spellings {
		if got, err := (Times{}).Read([]byte(text)); err != nil || got != want.UnixNano() {
			t.Errorf("%s is %v (%v)", text, time.Unix(0, got).UTC(), err)
		}
	}
	if got, _ := (Times{}).Read([]byte("1797775805.123456789")); got != want.UnixNano()+123456789 {
		t.Errorf("the last digits are lost: %d", got)
	}
	for _, text := range []string{"", "12", "86211", "1.4.2", "2026-02-30", "2026-13-01", "14:10", "2026-12-20 25:00", "pump 7", "10.0.0.1"} {
		if got, err := (Times{}).Read([]byte(text)); err == nil {
			t.Errorf("%q is taken for %v", text, time.Unix(0, got).UTC())
		}
	}
}

func TestAZoneAppliesOnlyToTimesWithoutOne(t *testing.T) {
	for _, c := range []struct{ zone, text, want string }{
		{"Europe/Berlin", "2026-07-01 12:00", "2026-07-01T10:00:00Z"},
		{"Europe/Berlin", "2026-12-01 12:00", "2026-12-01T11:00:00Z"},
		{"+05:30", "2026-12-01 12:00", "2026-12-01T06:30:00Z"},
		{"Europe/Berlin", "2026-12-01T12:00Z", "2026-12-01T12:00:00Z"},
		{"Europe/Berlin", "1797775805", "2026-12-20T14:10:05Z"},
	} {
		times, err := NewTimes(c.zone, "")
		testkit.Check(t, err)
		at, err := times.Read([]byte(c.text))
		if got := time.Unix(0, at).UTC().Format(time.RFC3339); err != nil || got != c.want {
			t.Errorf("%s in %s is %s (%v), want %s", c.text, c.zone, got, err, c.want)
		}
	}
	if _, err := NewTimes("Mars/Olympus", ""); err == nil {
		t.Error("an unknown zone is accepted")
	}
}

func TestDayAndMonthAreNeverGuessed(t *testing.T) {
	if _, err := (Times{}).Read([]byte("03/04/2026")); !errors.Is(err, ErrAmbiguous) {
		t.Errorf("got %v", err)
	}
	for order, want := range map[string]time.Month{DayFirst: time.April, MonthFirst: time.March} {
		if at, err := (Times{Order: order}).Read([]byte("03/04/2026")); err != nil || time.Unix(0, at).UTC().Month() != want {
			t.Errorf("%s gives %v (%v)", order, time.Unix(0, at), err)
		}
	}
	for _, c := range []struct {
		cells   []string
		order   string
		settled bool
	}{
		{[]string{"01/02/2026", "02/02/2026"}, "", false},
		{[]string{"12/02/2026", "13/02/2026"}, DayFirst, true},
		{[]string{"02/12/2026", "02/13/2026"}, MonthFirst, true},
		{[]string{"26/02/03", "26/02/04", "26/02/05"}, "", false},
		{[]string{"2026-01-02"}, "", true},
	} {
		var d Dates
		for _, cell := range c.cells {
			d.Add([]byte(cell))
		}
		if order, settled := d.Order(); order != c.order || settled != c.settled {
			t.Errorf("%q give %q, %v", c.cells, order, settled)
		}
	}
}

// FuzzTime holds the reader to the standard library's on RFC 3339.
func FuzzTime(f *testing.F) {
	for _, text := range spellings {
		f.Add(text)
	}
	for _, text := range []string{"2026-12-20", "2026-12-20 14:10:05", "2026-12-20T14:10:05Z"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if quick := (stamp{}); quickStamp([]byte(text), &quick) {
			if general, ok := scanStamp([]byte(text)); !ok || general != quick {
				t.Fatalf("read quickly it is %+v, and otherwise %+v (%v)", quick, general, ok)
			}
		}
		new(Dates).Add([]byte(text))
		_, _ = Elapsed([]byte(text))
		at, err := Times{Serial: true}.Read([]byte(text))
		if (err == nil) != (at != NoTime) {
			t.Fatalf("%d with the error %v", at, err)
		}
		want, notRFC := time.Parse(time.RFC3339Nano, text)
		if err == nil && notRFC == nil && want.Year() >= 100 && at != want.UnixNano() {
			t.Fatalf("got %v, want %v", time.Unix(0, at), want)
		}
	})
}
