package commands

import (
	"encoding/json"
	"regexp"
	"testing"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

var anID = regexp.MustCompile(`\b[0-9a-f]{16}\b`)

func TestAVerdictIsGivenListedNamedInALaterAlarmAndTakenBack(t *testing.T) {
	s := newShell(t)
	s.serve("--rank 2")
	s.run("producer", s.saveTimed("pump-3.csv", sixColumns, faulty(1, 1400, 1000, 1100)))
	alerts := s.start("eigenfleet alerts")
	alerts.WaitFor("recovered")
	id := anID.FindString(alerts.Stdout())

	s.refuse(1, "eigenfleet verdict 0123456789abcdef real", "no such id", "eigenfleet alerts")
	s.refuse(2, "eigenfleet verdict "+id+" maybe", "not real, expected or false")
	s.refuse(2, "eigenfleet verdict "+id, "the id of an alarm")
	s.contains(s.run("eigenfleet verdicts --json"), "[]")
	s.contains(s.run("eigenfleet verdict "+id+" false --for-group"), "Judged false for its group: pump-3, 2020-02-11")
	s.contains(s.run("eigenfleet verdict "+id+" real --note", "bearing \x1b[2Jreplaced"), "Judged real")
	s.contains(s.run("eigenfleet verdicts"), id+"  real", `bearing \x1b[2Jreplaced`, "=x3 is high")

	s.run("producer", s.saveTimed("pump-7.csv", sixColumns, faulty(2, 1300, 1200, 1300)))
	alerts.WaitFor(`    like pump-3 on 11 February: real, bearing \x1b[2Jreplaced`)
	s.run("eigenfleet model --wait-rows 2700")
	s.run("eigenfleet ack pump-7 --note", "fitter on the way")
	sites := s.start("eigenfleet sites")
	sites.Succeed()
	s.contains(sites.Stderr(), "pump-7 is acknowledged by", ": fitter on the way")

	s.contains(s.run("eigenfleet verdict "+id+" none"), "No verdict now")
	s.contains(s.run("eigenfleet verdicts --json"), "[]")
}

func TestSilencesArePlannedListedAndEnded(t *testing.T) {
	s := newShell(t)
	s.serve("--rank 2 --group {group}-*")
	rows := correlated(1, 300, 6)
	s.run("producer", s.saveTimed("pump-1.csv", sixColumns, rows), s.saveTimed("pump-2.csv", sixColumns, rows), s.saveTimed("fan-1.csv", sixColumns, rows))
	s.run("eigenfleet model --wait-rows 900")
	silenced := func(want string) {
		t.Helper()
		var sites []struct{ Name, State string }
		testkit.Check(t, json.Unmarshal([]byte(s.run("eigenfleet sites --json")), &sites))
		for _, site := range sites {
			if (site.State == "silenced") != regexp.MustCompile(want).MatchString(site.Name) {
				t.Errorf("the sites are %+v, want %s silenced", sites, want)
			}
		}
	}
	s.refuse(1, "eigenfleet silence valve-* --for 1h", `no site matches "valve-*"`)
	s.refuse(1, "eigenfleet silence --group valve --for 1h", `there is no group "valve"`)
	s.refuse(1, "eigenfleet silence pump-* --for 0", "no silence was given")
	s.refuse(1, "eigenfleet silences --end 0123456789abcdef", "no silence that is open")
	s.refuse(2, "eigenfleet silence --for 1h", "needs the name")
	s.refuse(2, "eigenfleet silence pump-* --for 1h --from soon", "is not a time")
	s.refuse(2, "eigenfleet silence pump-* --for 1h --time-zone Mars", "the zone")
	s.refuse(2, "eigenfleet silence pump-* --for 2d --repeat daily", "never pause")
	s.contains(s.run("eigenfleet silences --json"), "[]")

	weekly := s.run("eigenfleet silence --group fan --for 3h --repeat weekly --time-zone Europe/Paris --skip-rows --from 2091-05-05T22:00")
	s.contains(weekly, "covers 1 site from Sat 2091-05-05 22:00 until 2091-05-06 01:00 Europe/Paris, and then weekly")
	s.run("eigenfleet silence pump-* --for 5h")
	s.contains(s.run("eigenfleet silence pump-* --for 1h --note overhaul"), `covers 2 sites until`, `"pump-1", "pump-2"`)
	silenced("pump")
	s.run("eigenfleet silence fan-1 --for 1h")
	s.contains(s.run("eigenfleet silences"), anID.FindString(weekly), "overhaul", "fan-1")
	var silences []codec.Silence
	testkit.Check(t, json.Unmarshal([]byte(s.run("eigenfleet silences --json")), &silences))
	if len(silences) != 3 {
		t.Fatalf("the silences are %+v", silences)
	}
	s.refuse(1, "eigenfleet silence pump-1 --for 0", "still silenced with other sites", silences[0].ID)
	s.contains(s.run("eigenfleet silence pump-* --for 0"), "Ended 1 silence")
	silenced("fan")
	for _, silence := range silences[1:] {
		s.run("eigenfleet silences --end", silence.ID)
	}
	silenced("none")
	s.contains(s.run("eigenfleet silences --json"), "[]")
}
