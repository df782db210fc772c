package commands

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

func TestFilesWithOtherColumnsAreOneFleetUnderMissingUse(t *testing.T) {
	s, rows := newShell(t), correlated(1, 900, 4)
	saveSome := func(name string, rows [][]float64, i, j, k int) {
		text := fmt.Appendf(nil, "x%d,x%d,x%d\n", i+1, j+1, k+1)
		for _, row := range rows {
			text = fmt.Appendln(text, row[i], ",", row[j], ",", row[k])
		}
		s.write(name, string(text))
	}
	saveSome("a.csv", rows[:300], 0, 1, 2)
	saveSome("b.csv", rows[300:600], 3, 1, 0)
	s.save("c.csv", rows[600:])
	s.refuse(1, "eigenfleet run a.csv b.csv c.csv", "--missing use")
	if m := s.model("eigenfleet run --missing use --rank 2 a.csv b.csv c.csv"); !slices.Equal(m.Cells, []int64{900, 900, 600, 600}) || len(m.Warnings) > 0 {
		t.Errorf("%q have %d cells, and the warnings are %q", m.Columns, m.Cells, m.Warnings)
	}
	s.contains(s.run("eigenfleet run --missing use --rank 2 a.csv b.csv"), `"x3" has the fewest: 300`, `never seen together, and are taken to be unrelated: "x3" with "x4"`)
	s.run("eigenfleet replay --missing use a.csv b.csv c.csv")

	s.write("gaps.json", s.run("eigenfleet run --json --missing use --rank 2 a.csv b.csv c.csv"))
	s.write("whole.json", s.run("eigenfleet run --json --rank 2 c.csv"))
	s.refuse(1, "eigenfleet score --model whole.json a.csv", `missing "x4"`, "--missing use")
	for _, line := range []string{"eigenfleet score --model gaps.json a.csv", "eigenfleet score --missing use --model whole.json a.csv", "eigenfleet transform --model gaps.json a.csv"} {
		if lines := strings.Count(s.run(line), "\n"); lines != 301 {
			t.Errorf("%s prints %d lines", line, lines)
		}
	}
}
