package commands

import (
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

// saveTimed writes rows as CSV, an hour apart from the start of 2020.
func (s *shell) saveTimed(name, header string, rows [][]float64) string {
	var text strings.Builder
	text.WriteString("date,hour," + header + "\n")
	for i, row := range rows {
		text.WriteString(time.Date(2020, 1, 1, i, 0, 0, 0, time.UTC).Format("2006-01-02,15,"))
		text.WriteString(strings.ReplaceAll(strings.Trim(fmt.Sprint(row), "[]"), " ", ",") + "\n")
	}
	return s.write(name, text.String())
}

const sixColumns = "x1,x2,=x3,x4,x5,x6"

// checkStates compares the table of sites, in its order, and the JSON with entries such as "north alarm".
func (s *shell) checkStates(want ...string) {
	s.Helper()
	var table, listed []string
	for _, line := range strings.Split(strings.TrimSpace(s.run("eigenfleet sites")), "\n")[1:] {
		table = append(table, strings.Join(strings.Fields(line)[:2], " "))
	}
	var sites []struct{ Name, State string }
	testkit.Check(s, json.Unmarshal([]byte(s.run("eigenfleet sites --json")), &sites))
	for _, site := range sites {
		listed = append(listed, site.Name+" "+site.State)
	}
	if slices.Sort(listed); !slices.Equal(table, want) || !slices.Equal(listed, slices.Sorted(slices.Values(want))) {
		s.Errorf("the table has %q and the JSON %q, want %q", table, listed, want)
	}
}

func TestFromAnAlarmToItsEvidenceAndAnAnswer(t *testing.T) {
	s := newShell(t)
	s.serve("--rank 2")
	north := s.saveTimed("north.csv", sixColumns, faulty(1, 1100, 1000, 1100))
	s.run("producer", north, s.saveTimed("calm.csv", sixColumns, correlated(2, 600, 6)), s.saveTimed("new.csv", sixColumns, correlated(3, 256, 6)))
	s.run("eigenfleet model --wait-rows 1956")
	s.checkStates("north alarm", "new learning", "calm normal")

	alerts := s.start("eigenfleet alerts")
	alerts.WaitFor(")\n")
	sentence := regexp.MustCompile(`^ALARM at north, (2020-02-11 \d\d:00:00 UTC)(: =x3 is high, \S+ against \S+ expected).* \(id (\w+)\)\n$`).FindStringSubmatch(alerts.Stdout())
	if sentence == nil {
		t.Fatalf("the alerts are %q", alerts.Stdout())
	}
	s.contains(s.run("eigenfleet replay", north), "north, from "+sentence[1], sentence[2])

	table := s.table("eigenfleet evidence north")
	row := slices.IndexFunc(table, func(line []string) bool { return line[0] == "1005" })
	if !strings.HasPrefix(strings.Join(table[0], ","), "row,time,score,limit,observed_=x3,expected_=x3") || row < 0 || s.number(table[1][0]) >= 1000 {
		t.Fatalf("the evidence is %q", table)
	}
	if line := table[row]; line[1] != "2020-02-11T21:00:00Z" || s.number(line[4])-s.number(line[5]) < 4 {
		t.Errorf("a faulty row is %q", line)
	}
	evidence, err := codec.DecodeEvidence([]byte(s.run("eigenfleet evidence --json north", sentence[3])))
	if err != nil || evidence.Alarm != sentence[3] || evidence.Columns[0].Column != "=x3" {
		t.Errorf("the evidence is %+v (%v)", evidence, err)
	}
	s.refuse(1, "eigenfleet evidence calm", `no alarm of "calm"`)
	s.refuse(1, "eigenfleet evidence calm "+sentence[3], "no evidence")
	s.refuse(2, "eigenfleet evidence Le Havre", "quotes")

	s.contains(s.run("eigenfleet ack north"), "Acknowledged north, "+sentence[1])
	s.contains(s.run("eigenfleet ack calm"), "calm has no open alarm")
	s.contains(s.run("eigenfleet silence calm --for 2d"), "calm is silenced until")
	s.checkStates("north acknowledged", "calm silenced", "new learning")
	s.contains(s.run("eigenfleet silence calm --for 0"), "not silenced")
	s.checkStates("north acknowledged", "new learning", "calm normal")
	s.refuse(2, "eigenfleet silence calm", "needs --for")
	for _, line := range []string{"ack nowhere", "silence nowhere --for 1h", "evidence nowhere"} {
		s.refuse(1, "eigenfleet "+line, `there is no site "nowhere"`)
	}
}

func TestAFleetWideEventIsAcknowledgedByItsID(t *testing.T) {
	s := newShell(t)
	s.serve("--rank 2")
	for i, site := range []string{"a", "b", "c"} {
		s.run("producer", s.saveTimed(site+".csv", sixColumns, faulty(uint64(i), 1100, 1000, 1100)))
	}
	s.run("eigenfleet model --wait-rows 3300")
	sites := s.start("eigenfleet sites")
	sites.Succeed()
	id := regexp.MustCompile(`fleet-\w+`).FindString(sites.Stderr())
	s.contains(sites.Stderr(), "3 sites went into alarm together at 2020-02-1", "ALARM at b")
	s.contains(s.run("eigenfleet ack", id), "3 sites", "3 open alarms")
	if table := s.run("eigenfleet sites"); strings.Count(table, "acknowledged") != 3 {
		t.Error(table)
	}
	s.refuse(1, "eigenfleet ack fleet-0123456789abcdef", "there is no fleet-wide event")
}

func TestAnUnknownGroupIsRefusedUnlessItIsTheServicesPattern(t *testing.T) {
	s := newShell(t)
	s.serve("--rank 2")
	s.refuse(1, "eigenfleet sites --group west", `there is no group "west"`)
	s.refuse(1, "eigenfleet alerts --group west", `there is no group "west"`)
	s.run("eigenfleet sites --config", s.write("shared.yaml", "group: plant-*\n"))
}
