//go:build unix

package commands

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

func TestABackupIsTakenWhileServeRunsAndRestoredOnlyWhenAsked(t *testing.T) {
	s := newShell(t)
	s.refuse(1, "eigenfleet backup fleet.tar.gz", "no store in that folder", "--store")
	s.refuse(2, "eigenfleet backup -", "takes no pipe")
	server, _ := s.serve("--rank 2")
	rows := correlated(1, 300, 4)
	s.run("producer", s.save("a.csv", rows[:100]))
	s.contains(s.run("eigenfleet backup fleet.tar.gz"), `1 pipeline ("default")`, "fleet.tar.gz")
	s.refuse(1, "eigenfleet backup fleet.tar.gz", "that file exists")
	s.refuse(1, "eigenfleet backup weekly/", "there is no folder weekly")
	s.run("producer", s.save("b.csv", rows[100:]))

	nightly := t.TempDir()
	s.contains(s.run("eigenfleet backup", nightly), filepath.Join(nightly, "eigenfleet-2"))
	if files, err := os.ReadDir(nightly); err != nil || len(files) != 1 {
		t.Errorf("the folder holds %v (%v)", files, err)
	}
	s.refuse(1, "eigenfleet restore --replace fleet.tar.gz", "in use by another eigenfleet")
	server.Stop()

	s.refuse(1, "eigenfleet restore --replace a.csv", "not a file that")
	s.refuse(1, "eigenfleet restore fleet.tar.gz", "holds a store already", "--replace")
	s.refuse(1, "eigenfleet restore fleet.tar.gz --config "+s.write("rash.yaml", "replace: true\n"), "holds a store already")
	said := s.run("eigenfleet restore --replace fleet.tar.gz")
	server, _ = s.serve("--rank 2")
	s.checkPCA(s.model("eigenfleet model --wait-rows 100"), rows[:100], 1, 1e-9)
	s.run("producer a.csv b.csv")
	s.checkPCA(s.model("eigenfleet model --wait-rows 300"), rows, 1, 1e-9)
	server.Stop()

	// The store that was replaced is still whole.
	aside, err := filepath.Glob(filepath.Join(s.dir, "eigenfleet-store", "replaced-*"))
	testkit.Check(t, err)
	if len(aside) != 1 {
		t.Fatalf("moved aside: %v", aside)
	}
	s.contains(said, filepath.Base(aside[0]))
	server, _ = s.serve("--rank 2 --store " + aside[0])
	s.checkPCA(s.model("eigenfleet model --wait-rows 300"), rows, 1, 1e-9)
	server.Stop()
}
