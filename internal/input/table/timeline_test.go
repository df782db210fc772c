package table

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

var noon = time.Date(2025, 3, 3, 12, 0, 0, 0, time.UTC)

// minutes returns the lines of a table whose column n counts from first up to end, a minute apart.
func minutes(start time.Time, first, end int) (lines []string) {
	for n := first; n < end; n++ {
		lines = append(lines, fmt.Sprintf("%s,%d.5\n", start.Add(time.Duration(n)*time.Minute).Format(time.RFC3339), n))
	}
	return lines
}

// inStep returns each row of some files as its site and its n, and the notices.
func inStep(t *testing.T, memory int, files ...[]string) (rows []string, notices string) {
	var timeline Timeline
	timeline.sorter.Memory = memory
	defer timeline.Close()
	for i, lines := range files {
		r, err := NewReader(t.Context(), "f", asFile("time,n\n"+strings.Join(lines, "")), Options{Columns: []string{"n"}, Notice: func(text string) { notices += text + "\n" }})
		testkit.Check(t, err)
		testkit.Check(t, timeline.Add(t.Context(), r, i, string(rune('a'+i))))
		testkit.Check(t, r.Close())
	}
	testkit.Check(t, timeline.Drain(t.Context(), func(s *Stream, _ int64, cells []float64) error {
		rows = append(rows, fmt.Sprint(s.Site, int(cells[0])))
		return nil
	}))
	return rows, notices
}

func TestATimelineSortsRowsButNotThoseOfAClockThatJumps(t *testing.T) {
	newestFirst, shuffled := minutes(noon, 0, 3000), minutes(noon, 0, 3000)
	slices.Reverse(newestFirst)
	rand.New(rand.NewPCG(1, 2)).Shuffle(len(shuffled), func(i, j int) { shuffled[i], shuffled[j] = shuffled[j], shuffled[i] })
	boot := func(first int) time.Time { return time.Unix(30, 0).UTC().Add(-time.Duration(first) * time.Minute) }
	for name, c := range map[string]struct {
		lines  []string
		sorted bool
	}{
		"in order":           {minutes(noon, 0, 3000), false},
		"newest first":       {newestFirst, true},
		"shuffled":           {shuffled, true},
		"joined wrongly":     {slices.Concat(minutes(noon, 2000, 3000), minutes(noon, 0, 1000), minutes(noon, 1000, 2000)), true},
		"late rows":          {slices.Concat(minutes(noon, 0, 1000), minutes(noon, 1003, 2000), minutes(noon, 1000, 1003), minutes(noon, 2000, 3000)), true},
		"no time":            {slices.Concat(minutes(noon, 0, 1000), []string{",1000.5\n"}, minutes(noon, 1001, 3000)), false},
		"a row of 2099":      {slices.Concat(minutes(noon, 0, 1000), minutes(noon.AddDate(74, 0, 0), 1000, 1001), minutes(noon, 1001, 3000)), false},
		"an hour back":       {slices.Concat(minutes(noon, 0, 1000), minutes(noon.Add(-time.Hour), 1000, 3000)), false},
		"a restart at 1970":  {slices.Concat(minutes(noon, 0, 1000), minutes(boot(1000), 1000, 2000), minutes(noon, 2000, 3000)), false},
		"restarts from 1970": {slices.Concat(minutes(boot(0), 0, 1000), minutes(boot(1000), 1000, 1200), minutes(boot(1200), 1200, 3000)), false},
	} {
		for _, memory := range []int{0, 4096} {
			rows, notices := inStep(t, memory, c.lines)
			for n := range 3000 {
				if len(rows) != 3000 || rows[n] != fmt.Sprint("a", n) {
					t.Fatalf("%s: of %d rows, number %d is out of place", name, len(rows), n)
				}
			}
			if strings.Contains(notices, "so they are sorted") != c.sorted {
				t.Errorf("%s: the notices are %q", name, notices)
			}
		}
	}
}

func TestFilesAdvanceInStepAndTiesKeepTheirOrder(t *testing.T) {
	rows, _ := inStep(t, 0, minutes(noon, 1, 4), minutes(noon, 0, 2), minutes(noon, 3, 5))
	if got := strings.Join(rows, " "); got != "b0 a1 b1 a2 a3 c3 c4" {
		t.Errorf("the order is %s", got)
	}
}

func TestAPipeWhoseTimesGoBackIsWarnedOf(t *testing.T) {
	forwards := "time,n\n" + strings.Join(minutes(noon, 10, 20), "")
	for content, want := range map[string]bool{forwards: false, forwards + minutes(noon, 5, 6)[0]: true} {
		got := readFrom(t, strings.NewReader(content), Options{Judged: true, Columns: []string{"n"}})
		if strings.Contains(got.notices, "cannot be sorted") != want {
			t.Errorf("the notices are %q", got.notices)
		}
	}
}

func TestTimesThatRepeatBesideTextPointToTheSiteColumn(t *testing.T) {
	at := func(site string, lines []string) (named []string) {
		for _, line := range lines {
			named = append(named, "ok,"+site+","+line)
		}
		return named
	}
	north, south := at("north", minutes(noon, 0, 6000)), at("south", minutes(noon, 0, 6000))
	for name, c := range map[string]struct {
		lines   []string
		options Options
		want    bool
	}{
		"one after the other": {slices.Concat(north, south), Options{}, true},
		"side by side":        {[]string{north[0], south[0], north[1], south[1], north[2], south[2]}, Options{}, true},
		"told apart":          {slices.Concat(north, south), Options{SiteColumn: "site"}, false},
		"one site":            {slices.Concat(north[:2000], north[1940:]), Options{}, false},
	} {
		got := read(t, "status,site,time,n\n"+strings.Join(c.lines, ""), c.options)
		if strings.Contains(got.notices, `"site": rows with the same time`) != c.want || c.want && !strings.Contains(got.notices, "--site-column") {
			t.Errorf("%s: the notices are %q (%v)", name, got.notices, got.err)
		}
	}
}
