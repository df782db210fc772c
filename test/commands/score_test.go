package commands

import (
	"encoding/csv"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

func TestScoreBlamesTheFaultyColumnInAnyOrder(t *testing.T) {
	s := newShell(t)
	s.write("model.json", s.run("eigenfleet run --json --rank 2", s.save("normal.csv", correlated(1, 500, 8))))
	rows := correlated(2, 3, 8)
	rows[1][4] += 10
	rows[2][6], rows[2][0] = rows[2][6]-10, math.NaN()
	got := s.table("eigenfleet score --model model.json", s.save("new.csv", rows))
	if header := strings.Join(got[0], ","); header != "row,t2,spe,t2_alarm,spe_alarm,top_column" || len(got) != 4 {
		t.Fatal(got)
	}
	if verdicts := fmt.Sprint(got[1][3:5], got[2][4:], got[3][0], got[3][4:]); verdicts != "[0 0] [1 x5]3[1 x7]" {
		t.Error(verdicts)
	}
	for i := range rows {
		rows[i] = append(rows[i], 1) // a column that the model lacks
	}
	if shuffled := s.table("eigenfleet score --model model.json", s.save("shuffled.csv", rows, 3, 1, 0, 2)); !slices.EqualFunc(got, shuffled, slices.Equal) {
		t.Errorf("%v differs from %v", shuffled, got)
	}
	s.refuse(1, "eigenfleet score --model model.json "+s.save("narrow.csv", correlated(3, 5, 7)), "narrow.csv", `"x8"`)
	s.refuse(1, "eigenfleet score --model normal.csv new.csv", "normal.csv is not a model")
	s.refuse(1, "eigenfleet score --model model.json --calibrate new.csv new.csv", "new.csv", "100")
}

func TestTransformAndItsInverseReturnTheRowsAtFullRank(t *testing.T) {
	s := newShell(t)
	rows := correlated(1, 50, 3)
	s.write("model.json", "\ufeff"+s.run("eigenfleet run --json --rank 3 --standardize", s.save("a.csv", rows)))
	s.stdin = s.run("eigenfleet transform --model model.json", s.save("b.csv", rows, 2, 0, 1))
	back := s.table("eigenfleet transform --model model.json --inverse -")
	if !strings.HasPrefix(s.stdin, "pc1,pc2,pc3\n") || strings.Join(back[0], ",") != "x1,x2,x3" || len(back) != len(rows)+1 {
		t.Fatalf("%s gives %v", s.stdin, back)
	}
	for i, row := range rows {
		for j, want := range row {
			if got := s.number(back[i+1][j]); math.Abs(got-want) > 1e-9 {
				t.Fatalf("row %d, column %d: %v, want %v", i+1, j+1, got, want)
			}
		}
	}
}

// plantSites saves the Tennessee Eastman training rows as four sites without
// headers. The published file holds a variable in each line.
func plantSites(s *shell) (files []string) {
	data, err := os.ReadFile(testkit.Shared(s, "data", "tep", "d00.dat"))
	testkit.Check(s, err)
	rows := make([]string, 500)
	for i, cell := range strings.Fields(string(data)) {
		rows[i%len(rows)] += " " + cell
	}
	for site := range slices.Chunk(rows, len(rows)/4) {
		files = append(files, s.write(fmt.Sprint(len(files), ".dat"), strings.Join(site, "\n")))
	}
	return files
}

// missedDetections returns how far each fault's missed-detection rates, for T2
// and for SPE, lie above the published ones.
func missedDetections(s *shell, method string) (excess [2][]float64) {
	const healthyRows = 160
	plant := func(name string) string { return testkit.Shared(s, "data", "tep", name) }
	data, err := os.ReadFile(plant("published-missed-detection.csv"))
	testkit.Check(s, err)
	published, err := csv.NewReader(strings.NewReader(string(data))).ReadAll()
	testkit.Check(s, err)
	s.write("model.json", s.run("eigenfleet run --json --standardize --rank 11 --method "+method, plantSites(s)...))
	for _, fault := range published[1:] {
		file := plant(fmt.Sprintf("d%02.0f_te.dat", s.number(fault[0])))
		faulty := s.table("eigenfleet score --model model.json --alpha 0.01 --calibrate", plant("d00_te.dat"), file)[1+healthyRows:]
		for statistic := range excess {
			missed := 0.0
			for _, row := range faulty {
				missed += 1 - s.number(row[3+statistic])
			}
			excess[statistic] = append(excess[statistic], missed/float64(len(faulty))-s.number(fault[1+statistic]))
		}
	}
	return excess
}

func TestTennesseeEastmanPooledMatchesEveryPublishedRate(t *testing.T) {
	excess := missedDetections(newShell(t), "pooled")
	all := slices.Concat(excess[:]...)
	if len(all) != 42 || slices.Min(all) < -0.035 || slices.Max(all) > 0.035 {
		t.Errorf("differences from the published rates: %.3f", excess)
	}
}

func TestTennesseeEastmanLRCMissesNoMoreOnAverage(t *testing.T) {
	for statistic, excess := range missedDetections(newShell(t), "lrc") {
		if mean := stat.Mean(excess, nil); !(mean <= 0.015) {
			t.Errorf("statistic %d misses %.4f more than published", statistic, mean)
		}
	}
}

func TestScoreAndTransformKeepWhatJoinsThemToTheInput(t *testing.T) {
	s := newShell(t)
	s.write("model.json", s.run("eigenfleet run --json --rank 1", s.save("normal.csv", correlated(1, 50, 2))))
	s.write("pump 7.csv", `Date;Time;batch;T2;x1;x2
20.12.2026;14:10:00;"=A, ""b""";-3.5;1;2
20.12.2026;broken;007;;2;1
`)
	for _, command := range []string{"score", "transform"} {
		plain := s.table("eigenfleet "+command+" --model model.json", "pump 7.csv")
		got := s.table("eigenfleet "+command+" --model model.json --time-zone +01:00 --keep time,site,batch --keep T2,2", "pump 7.csv")
		t2 := map[string]string{"score": "input_T2", "transform": "T2"}[command]
		for i, want := range [][]string{
			{"time", "site", "batch", t2, "input_Time"},
			{"2026-12-20T13:10:00Z", "pump 7", `'=A, "b"`, "-3.5", "14:10:00"},
			{"", "pump 7", "007", "", "broken"},
		} {
			if want = append(want, plain[i]...); !slices.Equal(got[i], want) {
				t.Errorf("%s gives %q, want %q", command, got[i], want)
			}
		}
	}
	s.refuse(1, "eigenfleet score --model model.json --keep lot normal.csv", `--keep: no column "lot" among "x1"`)
	s.refuse(1, "eigenfleet score --model model.json --keep time normal.csv", "--keep time: the rows have no dates")
}
