package commands

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

func TestReplayShowsTimesInAChosenZone(t *testing.T) {
	s := newShell(t)
	s.saveTimed("north.csv", sixColumns, faulty(1, 2300, 2000, 2200)) // the fault lasts into summer time
	s.contains(s.run("eigenfleet replay north.csv"), "north, 2020-03-24 08:00:00 to 2020-04-0", ":00 UTC (rows")
	berlin := s.start("eigenfleet replay --display-zone Europe/Berlin north.csv")
	berlin.Succeed()
	s.contains(berlin.Stdout(), "north, 2020-03-24 09:00:00 UTC+1 to 2020-04-0", ":00 UTC+2 (rows")
	s.contains(berlin.Stderr(), "give --time-zone too")
	s.contains(s.run("eigenfleet replay --time-zone +05:30 --display-zone +05:30 north.csv"), "north, 2020-03-24 08:00:00 to ", ":00 UTC+5:30 (rows")
	if s.run("eigenfleet replay --json north.csv") != s.run("eigenfleet replay --json --display-zone Asia/Tokyo north.csv") {
		t.Error("the zone changes the JSON")
	}
	s.refuse(2, "eigenfleet replay --display-zone Mars north.csv", "--display-zone", "such as Europe/Berlin")
	s.refuse(2, "eigenfleet serve --display-zone Mars", "--display-zone", "such as Europe/Berlin")

	lines := hourlyLines(2020, correlated(1, 400, 6))
	s.stdin = timedHeader + strings.Join(append(lines, hourlyLines(2010, correlated(2, 400, 6))...), "")
	jumped := s.start("eigenfleet replay --display-zone +05:30 -")
	jumped.Succeed()
	s.contains(jumped.Stderr(), "clock jumped from 2020-01-17 20:30:00 to 2010-01-17 20:30:00 UTC+5:30, and")
}

func TestCommandsAndNotificationsShowTimesInAChosenZone(t *testing.T) {
	s := newShell(t)
	var (
		mu     sync.Mutex
		posted = map[string]string{} // by path
	)
	receiver := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		mu.Lock()
		defer mu.Unlock()
		posted[r.URL.Path] += string(body)
	}))
	t.Cleanup(receiver.Close)
	s.write("zone.yaml", "display-zone: Asia/Kolkata\n")
	s.serve("--rank 2 --config zone.yaml --webhook " + receiver.URL + "/hook --alertmanager " + receiver.URL)
	s.run("producer", s.saveTimed("north.csv", sixColumns, faulty(1, 1100, 1000, 1100)))
	s.run("eigenfleet model --wait-rows 1100")

	s.env = append(s.env, "EIGENFLEET_DISPLAY_ZONE=local", "TZ=Asia/Kolkata")
	const alarm = "north, 2020-02-11 21:30:00 UTC+5:30: "
	alerts := s.start("eigenfleet alerts")
	alerts.WaitFor("ALARM at " + alarm)
	sites := s.start("eigenfleet sites")
	sites.Succeed()
	s.contains(sites.Stderr(), alarm)
	testkit.Eventually(t, func() error {
		mu.Lock()
		defer mu.Unlock()
		for _, path := range []string{"/hook", "/api/v2/alerts"} {
			if !strings.Contains(posted[path], alarm) || !strings.Contains(posted[path], `"first_time":"2020-02-11T16:00:00Z"`) {
				return fmt.Errorf("%s got %s", path, posted[path])
			}
		}
		return nil
	})
	for _, line := range []string{"ack north", "verdict " + anID.FindString(alerts.Stdout()) + " real", "verdicts", "model", "silence north --for 1h"} {
		if got := s.run("eigenfleet " + line); !strings.Contains(got, " UTC+5:30") || regexp.MustCompile(`UTC[^+]`).MatchString(got) {
			t.Errorf("%s prints %s", line, got)
		}
	}
	s.contains(s.run("eigenfleet verdicts --json"), `"first_time":"2020-02-11T16:00:00Z"`)

	const plan = "eigenfleet silence north --for 3h --repeat weekly --from 2091-05-05T22:00"
	planned := s.start(plan)
	planned.Succeed()
	s.contains(planned.Stderr(), "the clocks of Asia/Kolkata")
	s.contains(planned.Stdout(), "from Sat 2091-05-05 22:00 until")
	s.contains(s.run(plan+" --display-zone -03:00"), "from Sat 2091-05-05 22:00 until 2091-05-06 01:00 UTC-03:00, and then weekly")
	s.contains(s.run(plan+" --time-zone Europe/Paris --display-zone UTC"), "20:00 until 2091-05-05 23:00 UTC, and then weekly by the clocks of Europe/Paris")
	s.contains(s.run("eigenfleet silences --json"), `"from":"2091-05-05T16:30:00Z"`, `"zone":"Asia/Kolkata"`, `"from":"2091-05-06T01:00:00Z"`, `"zone":"-03:00"`)
	s.contains(s.run("eigenfleet silences --display-zone Asia/Tokyo"), "from Sun 2091-05-06 01:30 until 2091-05-06 04:30 Asia/Tokyo")
}
