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
	"20/12/2026 2:10:05 p. m.", "20/12/2026 2:10:05\u00a0p.\u00a0m.", "12/20/2026 2:10:05 P.M.", "20/12/2026 2:10:05 μμ", "20/12/2026 2:10:05 μ.μ.",
	"2026年12月20日 14:10:05", "2026年12月20日(日) 14時10分05秒", "2026/12/20 下午 02:10:05", "2026年12月20日星期日下午2:10:05", "26年12月20日 午後2:10:05",
	"2026-12-20 오후 2:10:05", "2026. 12. 20. 오후 2:10:05", "2026년 12월 20일 일요일 오후 2시 10분 5초", "2026-12-20 2:10:05 下午",
	"So., 20. Dezember 2026 um 15:10:05 MEZ", "20.12.2026, 14:10:05 Uhr", "dimanche 20 décembre 2026 à 14h10:05", "mar. 20 déc. 2026 14:10:05",
	"domingo, 20 de diciembre de 2026, 14:10:05", "20-dic-2026 14:10:05", "20 de dez. de 2026 às 14:10:05", "20 grudnia 2026 14:10:05",
	"20 декабря 2026 г., 14:10:05", "20 Δεκ 2026 14:10:05", "20 Aralık 2026 14:10:05", "Sun Dec 20 2026 15:10:05 GMT+0100 (CET)",
	"20 d\xe9c. 2026 2:10:05\xa0p.\xa0m.", "2026-12-20_14-10-05", "1797775805", "1797775805.0", "1797775805000", "1797775805000000", "1797775805000000000", "1.797775805e9",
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
	for _, text := range []string{"", "12", "86211", "1.4.2", "2026-02-30", "2026-13-01", "14:10", "2026-12-20 25:00", "pump 7", "10.0.0.1", "20 jui 2026", "2026-12-20 14:10 CST", "2026-12-20 14:10 a. m.", "2026-12-20 下午"} {
		if got, err := (Times{}).Read([]byte(text)); err == nil {
			t.Errorf("%q is taken for %v", text, time.Unix(0, got).UTC())
		}
	}
}

func TestTwelveOClockInEachHalfOfTheDay(t *testing.T) {
	for text, want := range map[string]int{"12:30 a. m.": 0, "12:30 p. m.": 12, "上午12:30": 0, "下午12:30": 12, "午後0:30": 12, "오전 12:30": 0, "12:30 π.μ.": 0} {
		if at, err := (Times{}).Read([]byte("2026/12/20 " + text)); err != nil || time.Unix(0, at).UTC().Hour() != want {
			t.Errorf("%s is %v (%v), want the hour %d", text, time.Unix(0, at).UTC(), err, want)
		}
	}
}

func TestAHeadingMayStateItsZone(t *testing.T) {
	for heading, want := range map[string]string{
		"(PDH-CSV 4.0) (Eastern Daylight Time)(240)": "-04:00", "(PDH-TSV 4.0) (India Standard Time)(-330)": "+05:30",
		"time (Europe/Berlin)": "+02:00", "Time [EST]": "-05:00", "time_est": "", "Time (ABC)": "", "Date (Day/Month)": "", "time (240)": "",
	} {
		var got string
		if zone := ZoneIn(heading); zone != nil {
			got = time.Date(2026, 7, 1, 0, 0, 0, 0, zone).Format("-07:00")
		}
		if got != want {
			t.Errorf("%s gives %q, want %q", heading, got, want)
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
