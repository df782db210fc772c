package table

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

func TestTheRepeatedHourGetsItsTrueTimes(t *testing.T) {
	for name, change := range map[string]string{
		"Europe/Berlin": "2025-10-26T01:00:00Z", "America/New_York": "2025-11-02T06:00:00Z", "Australia/Lord_Howe": "2025-04-05T15:00:00Z",
		"America/Santiago": "2025-04-06T03:00:00Z", "Europe/Dublin": "2045-10-29T01:00:00Z",
	} {
		zone, err := time.LoadLocation(name)
		testkit.Check(t, err)
		middle, err := time.Parse(time.RFC3339, change)
		testkit.Check(t, err)
		for _, step := range []time.Duration{10 * time.Minute, 30 * time.Minute, time.Hour, -10 * time.Minute, -time.Hour} {
			var want []int64
			var wide, first, second, mixed string
			for i := -20; i < 20; i++ {
				at := middle.Add(time.Duration(i) * step)
				local := at.In(zone).Format(time.DateTime)
				want, wide = append(want, at.UnixNano()), wide+fmt.Sprintf("%s,%d\n", local, i*i)
				a, b := fmt.Sprintf("%s,a,%d\n", local, i*i), fmt.Sprintf("%s,b,%d\n", local, i%7)
				first, second, mixed = first+a, second+b, mixed+a+b
			}
			var twice []int64
			for _, at := range want {
				twice = append(twice, at, at)
			}
			for shape, c := range map[string]struct {
				content, site string
				want          []int64
			}{
				"wide":              {"time,x\n" + wide, "", want},
				"long":              {"time,tag,value\n" + mixed, "", slices.Sorted(slices.Values(want))},
				"long, tag by tag":  {"time,tag,value\n" + first + second, "", slices.Sorted(slices.Values(want))},
				"sites":             {"time,site,x\n" + mixed, "site", twice},
				"sites, one by one": {"time,site,x\n" + first + second, "site", slices.Concat(want, want)},
			} {
				got := readFrom(t, asFile(c.content), Options{TimeZone: name, SiteColumn: c.site})
				if !slices.Equal(got.times, c.want) || strings.Contains(got.String(), "NaN") {
					t.Errorf("%s, %s, every %v: got %v (%v), want %v", name, shape, step, got.times, got.err, c.want)
				}
			}
		}
	}
}

func TestTheRepeatedHourInUnevenRows(t *testing.T) {
	for rows, want := range map[string]string{
		"01:50,a 02:00,a 02:00,a 02:10,a 02:10,a 03:00,a": "23:50 00:00 01:00 00:10 01:10 02:00", // sorted by local time
		"01:50,b 02:50,a 02:10,a 02:15,b 02:20,a":         "23:50 00:50 01:10 01:15 01:20",       // b reports seldom
		"02:50,a 02:45,b 02:00,a 02:55,b 02:05,b":         "00:50 00:45 01:00 00:55 01:05",       // b lags
		"01:50,a 01:50,a 02:00,a 02:00,a 02:10,a":         "23:50 23:50 00:00 00:00 00:10",       // every time is there twice
	} {
		content := "time,site,x\n2025-10-26 " + strings.ReplaceAll(rows, " ", ",1\n2025-10-26 ") + ",2\n"
		var got []string
		for _, at := range read(t, content, Options{TimeZone: "Europe/Berlin", SiteColumn: "site"}).times {
			got = append(got, time.Unix(0, at).UTC().Format("15:04"))
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s gives %v, want %s", rows, got, want)
		}
	}
}

func TestTimesWithAZoneAreNeverMoved(t *testing.T) {
	got := read(t, "time,a\n2025-10-26T00:50:00Z,1\n2025-10-26T00:10:00Z,3\n", Options{TimeZone: "Europe/Berlin"})
	if len(got.times) != 2 || got.times[0]-got.times[1] != int64(40*time.Minute) {
		t.Errorf("got %v (%v)", got.times, got.err)
	}
}
