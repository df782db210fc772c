package commands

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/test/harness"
)

const timedHeader = "time,x1,x2,x3,x4,x5,x6\n"

// hourlyLines returns rows as lines of CSV, an hour apart from the start of a year.
func hourlyLines(year int, rows [][]float64) (lines []string) {
	for i, row := range rows {
		cells := strings.ReplaceAll(strings.Trim(fmt.Sprint(row), "[]"), " ", ",")
		lines = append(lines, time.Date(year, 1, 1, i, 0, 0, 0, time.UTC).Format(time.RFC3339)+","+cells+"\n")
	}
	return lines
}

func (s *shell) saveLines(name string, lines ...[]string) string {
	return s.write(name, timedHeader+strings.Join(slices.Concat(lines...), ""))
}

func (s *shell) alerts(text string) (list []codec.Alert, told string) {
	list = harness.Alerts(s, text)
	for _, a := range list {
		told += a.Site + " " + a.Reason + ", "
	}
	return list, told
}

func TestAFileInAnyOrderGivesTheAlertsOfTheSortedOne(t *testing.T) {
	s := newShell(t)
	lines := hourlyLines(2020, faulty(1, 2000, 1500, 1600))
	reversed := slices.Clone(lines)
	slices.Reverse(reversed)
	want := s.run("eigenfleet replay --json", s.saveLines("sorted/a.csv", lines))
	if _, told := s.alerts(want); told != "a deviation, a normal, " {
		t.Fatalf("the sorted file gives %s", told)
	}
	for _, file := range []string{s.saveLines("newest/a.csv", reversed), s.saveLines("joined/a.csv", lines[1200:], lines[:1200])} {
		p := s.start("eigenfleet replay --json", file)
		if p.Succeed(); p.Stdout() != want {
			t.Errorf("%s gives\n%s", file, p.Stdout())
		}
		s.contains(p.Stderr(), "so they are sorted", `using \"time\" as each row's time`)
	}

	s.serve("--rank 2")
	s.run("producer newest/a.csv")
	s.run("eigenfleet model --wait-rows 2000")
	sorted, _ := s.alerts(want)
	s.start("eigenfleet alerts").WaitFor(sorted[0].ID())

	s.stdin = timedHeader + strings.Join(reversed, "")
	for _, command := range []string{"eigenfleet replay -", "producer --site piped -"} {
		p := s.start(command)
		p.Succeed()
		s.contains(p.Stderr(), "cannot be sorted")
	}
}

func TestReplayAdvancesAllSitesInStep(t *testing.T) {
	s := newShell(t)
	s.saveLines("a.csv", hourlyLines(2020, faulty(1, 2000, 1500, 1600)))
	s.saveLines("b.csv", hourlyLines(2020, faulty(2, 2000, 1000, 1550)))
	if _, told := s.alerts(s.run("eigenfleet replay --json --scores scores.csv a.csv b.csv")); told != "b deviation, a deviation, b normal, a normal, " {
		t.Errorf("the alerts are %s", told)
	}
	text, err := os.ReadFile(filepath.Join(s.dir, "scores.csv"))
	testkit.Check(t, err)
	lines, err := csv.NewReader(strings.NewReader(string(text))).ReadAll()
	testkit.Check(t, err)
	inOrder := slices.IsSortedFunc(lines[1:], func(a, b []string) int { return strings.Compare(a[6], b[6]) })
	if len(lines) != 4001 || !inOrder || strings.Join(lines[4], ",") != "b,1,,,unscored,,2020-01-01T01:00:00Z" {
		t.Errorf("%d lines of scores, beginning %q", len(lines), lines[:5])
	}
	s.checkTidy()
}

func TestReplayFollowsAClockThatRestartsAndSaysSo(t *testing.T) {
	s := newShell(t)
	p := s.start("eigenfleet replay --json", s.saveLines("a.csv", hourlyLines(2020, correlated(1, 1000, 6)), hourlyLines(1970, faulty(2, 200, 50, 100))))
	p.Succeed()
	if list, told := s.alerts(p.Stdout()); told != "a deviation, a normal, " || list[0].LastTime.Year() != 1970 {
		t.Errorf("the alerts are %+v", list)
	}
	s.contains(p.Stderr(), `site \"a\": the site's clock jumped from 2020-02-11 15:00:00 to 1970-01-01 00:00:00`)
}

func TestReplayTakesFilesWhoseColumnsDiffer(t *testing.T) {
	s := newShell(t)
	rows := faulty(1, 1200, 1000, 1100)
	s.save("all.csv", rows)
	for i := range rows {
		rows[i] = rows[i][:4]
	}
	s.save("fewer.csv", rows)
	s.write("other.csv", "a,b\n1,2\n")
	for _, files := range []string{"all.csv fewer.csv other.csv", "other.csv fewer.csv all.csv"} {
		p := s.start("eigenfleet replay --report out.html " + files)
		p.Succeed()
		s.contains(p.Stdout(), "all, rows 100", "fewer, rows 100", "2 incidents in 2,401 rows from 3 sites")
		s.contains(p.Stderr(), "fewer.csv: it lacks")
	}
}

func TestSitesAndTheDashboardAgreeOnASitesState(t *testing.T) {
	s := newShell(t)
	_, urls := s.serve("--rank 2")
	s.run("producer", s.save("new.csv", correlated(1, 100, 6)), s.save("old.csv", correlated(2, 500, 6)), s.save("sick.csv", faulty(3, 1100, 1000, 1100)))
	s.run("eigenfleet model --wait-rows 1700")
	s.checkStates("sick alarm", "new learning", "old normal")
	testkit.Eventually(t, func() error {
		var sites []struct{ Name, State string }
		testkit.Check(t, json.Unmarshal([]byte(s.get(urls["Dashboard"]+"/api/sites?sort=name")), &sites))
		if got := fmt.Sprint(sites); got != "[{new learning} {old normal} {sick alarm}]" {
			return fmt.Errorf("the dashboard has %s", got)
		}
		return nil
	})
}
