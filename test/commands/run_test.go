package commands

import (
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pca"
)

func TestRunSummarisesFilesForAPerson(t *testing.T) {
	s := newShell(t)
	text := "time,flow,temp,state\n2024-01-01 00:00,1,10,on\n2024-01-01 00:01,3,10,on\n2024-01-01 00:02,NA,9,on\n2024-01-01 00:03,2,11,off\n"
	p := s.start("eigenfleet run --rank 1", s.write("a.csv", text), s.write("b.csv", text), s.write("c.csv", text))
	p.Succeed()
	s.contains(p.Stdout(), "9 rows of 2 columns from 3 sites (3 more rows skipped", "rank 1 explains 75.0%", "1.00 flow")
	s.contains(p.Stderr(), "a.csv", "state", "2 more files")
	s.checkTidy()
}

func TestRunPointsOutAColumnThatDrownsTheRest(t *testing.T) {
	s := newShell(t)
	s.write("a.csv", "bar,pascal,volt\n1,9000,2\n2,1000,5\n4,3000,3\n")
	s.contains(s.run("eigenfleet run --rank 1 a.csv"), "Hint: pascal alone", "--standardize")
	if text := s.run("eigenfleet run --rank 1 --standardize a.csv"); strings.Contains(text, "Hint") {
		t.Error(text)
	}
}

func TestEveryFileCountsAsItsOwnSite(t *testing.T) {
	s := newShell(t)
	rows := correlated(1, 40, 4)
	files := []string{s.save("north/log.csv", rows), s.save("south/log.csv", rows), s.save("north/log.txt", rows), "north/log.csv"}
	model := s.model("eigenfleet run --rank 2", files...)
	if model.Sites != 4 {
		t.Errorf("%d sites", model.Sites)
	}
	s.checkPCA(model, slices.Concat(rows, rows, rows, rows), 1, 1e-9)

	text := "unit,a,b\nu1,1,2\nu2,2,5\nu1,4,3\n"
	s.stdin = text
	if m := s.model("eigenfleet run --site-column unit", s.write("1.csv", text), s.write("2.csv", text), "-"); m.Sites != 2 || m.Rows != 9 {
		t.Errorf("with --site-column: %d rows from %d sites", m.Rows, m.Sites)
	}
}

func TestManySitesOfOneRow(t *testing.T) {
	s := newShell(t)
	rows := correlated(2, 300, 5)
	for i := range rows {
		s.save(fmt.Sprint(i, ".csv"), rows[i:i+1])
	}
	// No shell stands in between, so it is the program that expands the pattern.
	model := s.model("eigenfleet run --rank 2 *.csv")
	s.checkPCA(model, rows, 1, 1e-9)
	if model.Revision != 1 {
		t.Errorf("revision %d: models of part of the rows came first, and may have set the signs", model.Revision)
	}
}

func TestAwkwardNumbersGiveThePooledModel(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		n, p         int
		unit, offset float64
		edit         func(row []float64)
	}{
		"more columns than rows": {n: 9, p: 40, unit: 1},
		"mean far above spread":  {n: 90, p: 5, unit: 1, offset: 1e9},
		"huge units":             {n: 90, p: 5, unit: 1e120},
		"tiny units":             {n: 90, p: 5, unit: 1e-120},
		"inexact constant":       {n: 90, p: 5, unit: 1, edit: func(row []float64) { row[0] = 0.1 }},
		"duplicated column":      {n: 90, p: 5, unit: 1, edit: func(row []float64) { row[1] = row[0] }},
	} {
		t.Run(name, func(t *testing.T) {
			s := newShell(t)
			rows, saved := correlated(3, c.n, c.p), correlated(3, c.n, c.p)
			for i, row := range rows {
				if c.edit != nil {
					c.edit(row)
				}
				for j, x := range row {
					saved[i][j] = x*c.unit + c.offset
				}
			}
			// One site has fewer rows than the rank, and one another column order.
			files := []string{s.save("a.csv", saved[:1]), s.save("b.csv", saved[1:c.n/2], 2, 0, 1), s.save("c.csv", saved[c.n/2:])}
			s.checkPCA(s.model("eigenfleet run --rank 2", files...), rows, c.unit, 1e-6)
		})
	}
}

func TestAConstantColumnIsNamedAndHasNoLoading(t *testing.T) {
	s := newShell(t)
	m := s.model("eigenfleet run --standardize --rank 1", s.write("a.csv", "a,stuck,b\n1,0.1,2\n2,0.1,5\n4,0.1,3\n"))
	if m.Scale[1] != 1 || m.Components[0][1] != 0 {
		t.Errorf("scale %v, component %v", m.Scale, m.Components[0])
	}
	s.contains(strings.Join(m.Warnings, "\n"), "stuck")
}

func TestCellsThatAreNotFiniteAreSkippedOrHeld(t *testing.T) {
	s := newShell(t)
	s.write("a.csv", "a,b\n1,2\nInf,3\n4,NaN\n2,7\n5,1\n")
	s.checkPCA(s.model("eigenfleet run --rank 1 a.csv"), [][]float64{{1, 2}, {2, 7}, {5, 1}}, 1, 1e-9)
	s.checkPCA(s.model("eigenfleet run --rank 1 --missing hold a.csv"), [][]float64{{1, 2}, {1, 3}, {4, 3}, {2, 7}, {5, 1}}, 1, 1e-9)
}

func TestRunNamesTheFileThatItCannotUse(t *testing.T) {
	s := newShell(t)
	s.write("good.csv", "a,b,c\n1,2,3\n4,6,5\n9,7,8\n2,2,1\n")
	for name, c := range map[string]struct{ text, flags, want string }{
		"renamed.csv":  {"a,b,z\n1,2,3\n", "good.csv", `"z"`},
		"narrow.csv":   {"a,b\n1,2\n", "good.csv", `"c"`},
		"overflow.csv": {"a,b,c\n1,1e200,3\n2,3,4\n", "good.csv", `"b"`},
		"short.csv":    {"a,b,c\n1,2,3\n2,1,5\n", "--rank 3", "rows"},
		"constant.csv": {"a,b\n0.1,7\n0.1,7\n0.1,7\n", "--rank 1", "var"},
		"empty.csv":    {"", "", "empty"},
	} {
		s.refuse(1, "eigenfleet run "+c.flags+" "+s.write(name, c.text), name, c.want)
	}
	s.refuse(1, "eigenfleet run good.csv absent.csv", "absent.csv")
	s.checkTidy()
}

func TestAnInterruptedRunLeavesNothingBehind(t *testing.T) {
	s := newShell(t)
	p := s.startOnPipe("", "eigenfleet run "+s.write("a.csv", "a,b,note\n1,2,x\n3,5,y\n")+" -")
	p.WaitFor("note")
	p.Signal(os.Interrupt)
	if status := p.Wait(); status != 1 {
		t.Errorf("status %d", status)
	}
	s.contains(p.Stderr(), "interrupted")
	s.checkTidy()
}

func TestCompareMeasuresEveryMethod(t *testing.T) {
	s := newShell(t)
	files := []string{s.save("a.csv", correlated(4, 200, 60)), s.save("b.csv", correlated(5, 200, 60))}
	var trials []struct {
		pca.Comparison
		Method pca.Method
		Rank   int
		Bytes  int `json:"report_bytes"`
	}
	testkit.Check(t, json.Unmarshal([]byte(s.run("eigenfleet run --rank 0.9 --compare --json", files...)), &trials))
	if len(trials) != len(pca.Methods()) {
		t.Fatalf("%+v", trials)
	}
	text, pooled := s.run("eigenfleet run --rank 2 --compare", files...), trials[len(trials)-1]
	for _, trial := range trials {
		exact := trial.Method == pca.Pooled
		if trial.Rank != 2 || trial.Captured < 0.99 || (trial.Distance < 1e-9) != exact || (trial.Bytes >= pooled.Bytes) != exact {
			t.Errorf("%+v", trial)
		}
		s.contains(text, "\n"+string(trial.Method)+" ", fmt.Sprintf("%.4f", trial.Distance))
	}
}
