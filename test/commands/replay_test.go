package commands

import (
	"encoding/csv"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/test/harness"
)

// faulty returns n rows whose third column reads 8 too high from one row up to another.
func faulty(seed uint64, n, from, to int) [][]float64 {
	rows := correlated(seed, n, 6)
	for _, row := range rows[from:to] {
		row[2] += 8
	}
	return rows
}

func TestReplayListsIncidentsAndScoresEachRow(t *testing.T) {
	s := newShell(t)
	s.save("north.csv", faulty(1, 2000, 1000, 1200))
	s.save("=south.csv", faulty(2, 4000, 1000, 4000), 5, 4, 3, 2, 1, 0)
	s.save("west.csv", faulty(3, 1500, 1400, 1500))
	s.save("new.csv", correlated(4, 100, 6))
	p := s.start("eigenfleet replay --scores scores.csv north.csv =south.csv west.csv new.csv")
	p.Succeed()
	s.contains(p.Stdout(), "north, rows 100", ": x3 ", "; recovered\n=south, rows 100", "; accepted as the new normal\nwest, rows 140",
		"still in alarm at the end", "3 incidents in 7,600 rows from 4 sites")
	s.contains(p.Stderr(), "too few rows", "new")

	text, err := os.ReadFile(filepath.Join(s.dir, "scores.csv"))
	testkit.Check(t, err)
	lines, err := csv.NewReader(strings.NewReader(string(text))).ReadAll()
	testkit.Check(t, err)
	if len(lines) != 7601 || strings.Join(lines[0], ",") != "site,row,score,limit,state,top_column,time" || strings.Join(lines[1], ",") != "north,0,,,unscored,," {
		t.Fatalf("%d lines, beginning %q", len(lines), lines[:2])
	}
	calm, alarm := lines[1+900], lines[1+1100]
	if calm[4] != "normal" || s.number(calm[2]) > 1 || alarm[4] != "alarm" || s.number(alarm[2]) <= s.number(alarm[3]) || alarm[5] != "x3" {
		t.Errorf("a healthy row is %q and a faulty one %q", calm, alarm)
	}
	if site := lines[2001][0]; strings.HasPrefix(site, "=") {
		t.Errorf("a spreadsheet would take %q for a formula", site)
	}

	s.contains(s.run("eigenfleet replay --pin-after 500 =south.csv"), "still in alarm at the end")
	s.contains(s.run("eigenfleet replay new.csv"), "No incidents in 100 rows from 1 site.")
	s.refuse(2, "eigenfleet replay --scores north.csv north.csv", "would write over")
	s.refuse(2, "eigenfleet replay --pin-after 10 north.csv", "256 or more")
}

func TestReplayGivesTheSameAlertsForFilesAndForAPipeOfInterleavedSites(t *testing.T) {
	s := newShell(t)
	a, b := faulty(1, 2000, 1000, 1200), faulty(2, 2000, 1500, 1600)
	fromFiles := s.run("eigenfleet replay --json", s.save("a.csv", a), s.save("b.csv", b))
	text := []string{"site x1 x2 x3 x4 x5 x6"}
	for i := range a {
		text = append(text, "a "+strings.Trim(fmt.Sprint(a[i]), "[]"), "b "+strings.Trim(fmt.Sprint(b[i]), "[]"))
	}
	s.stdin = strings.Join(text, "\n")
	if fromPipe := s.run("eigenfleet replay --json --site-column site -"); fromPipe != fromFiles {
		t.Errorf("files give\n%s\nand the pipe\n%s", fromFiles, fromPipe)
	}
	var told []string
	for _, alert := range harness.Alerts(t, fromFiles) {
		told = append(told, alert.Site+" "+alert.State)
	}
	if !slices.Equal(told, []string{"a alarm", "a recovered", "b alarm", "b recovered"}) {
		t.Errorf("the alerts are %q", told)
	}
}

func TestReplayWritesAReportAndPrintsTheSame(t *testing.T) {
	s := newShell(t)
	text := []string{"site,time,note,x1,x2,x3,x4,x5,x6"}
	for _, site := range []string{"north", "south"} {
		for i, row := range faulty(uint64(site[0]), 1100, 1000, 1100) {
			at := time.Date(2015, 1, 1, i, 0, 0, 0, time.UTC).Format(time.RFC3339)
			text = append(text, site+","+at+",fine,"+strings.ReplaceAll(strings.Trim(fmt.Sprint(row), "[]"), " ", ","))
		}
	}
	s.write("old.csv", strings.Join(text, "\n"))
	const replay = "eigenfleet replay --site-column site old.csv"
	if plain, reported := s.run(replay), s.run(replay+" --report out.html"); plain != reported {
		t.Errorf("it prints\n%s\nand with a report\n%s", plain, reported)
	}
	page, err := os.ReadFile(filepath.Join(s.dir, "out.html"))
	testkit.Check(t, err)
	// Both incidents are open at the end of the file, and still have their traces.
	s.contains(string(page), "2015-02-11T1", "x3 is high", `"position":[`, `left out \"note\"`)
	_, evidence, _ := strings.Cut(string(page), `"evidence":[`)
	if traces := strings.Count(evidence, `{"column":"x3","observed":[`); traces != 2 {
		t.Errorf("the report has %d traces of x3", traces)
	}
	s.refuse(2, replay+" --report old.csv", "would write over")
	s.refuse(2, replay+" --report out.html --scores out.html", "would write over")
	s.write("bad.csv", "a,b\n1,2\n") // it has no site column
	for _, report := range []string{"out.html", "new.html"} {
		s.refuse(1, replay+" bad.csv --report "+report, "bad.csv")
	}
	kept, err := os.ReadFile(filepath.Join(s.dir, "out.html"))
	if _, made := os.Stat(filepath.Join(s.dir, "new.html")); err != nil || !slices.Equal(kept, page) || made == nil {
		t.Errorf("a failed replay left %d bytes of a report of %d (%v), or an empty new one", len(kept), len(page), err)
	}
}

func TestAcceptEndsAnAlarmAndSaysSo(t *testing.T) {
	s := newShell(t)
	s.serve("--rank 2")
	s.run("producer", s.save("north.csv", faulty(1, 1100, 1000, 1100)))
	s.run("eigenfleet model --wait-rows 1100")
	s.contains(s.run("eigenfleet accept north"), "north, row 1099: accepted as the new normal")
	s.contains(s.run("eigenfleet accept north"), "north has no open alarm")
	s.refuse(1, "eigenfleet accept nowhere", `there is no site "nowhere"`)
}
