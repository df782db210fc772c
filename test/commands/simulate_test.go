package commands

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestSimulatedFilesDependOnTheSeedAloneAndReplaceNothing(t *testing.T) {
	r := &reader{shell: newShell(t)}
	r.contains(r.run("eigenfleet simulate --fleet 2 --duration 1d --out day"), "2 files of 96 rows")
	r.run("eigenfleet simulate --fleet 3 --duration 2d --out deep/days")
	r.run("eigenfleet simulate --fleet 2 --duration 1d --out other --seed 2")
	day := r.file("day/Bergen.csv")
	if strings.Count(day, "\n") != 97 || !strings.HasPrefix(r.file("deep/days/Bergen.csv"), day) || r.file("other/Bergen.csv") == day {
		t.Errorf("a longer file must continue this one, and another seed's must differ:\n%s", day)
	}

	r.write("mine/Bergen.csv", "kept")
	r.refuse(1, "eigenfleet simulate --out mine", "Bergen.csv", "already exists")
	if files, err := os.ReadDir(filepath.Join(r.dir, "mine")); err != nil || len(files) != 1 || r.file("mine/Bergen.csv") != "kept" {
		t.Errorf("the folder now holds %v, %v", files, err)
	}
	r.refuse(2, "eigenfleet simulate --out new --fail-after 1m", "--fail-after has no effect with --out")
	r.refuse(2, "eigenfleet simulate --out new --duration 1m", "15 minutes apart")
}
