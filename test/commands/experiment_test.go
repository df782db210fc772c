package commands

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

func TestAnExperimentPrintsAndSavesItsFigures(t *testing.T) {
	s := newShell(t)
	out := filepath.Join(t.TempDir(), "new folder")
	const line = "eigenfleet experiment intrinsic --quick --repeats 1 --out"
	text := s.run(line, out)
	s.contains(text, "p = 200", "Euclidean", "intrinsic-size.png")
	for name, want := range map[string]string{"intrinsic-means.csv": "\nLRC,270,", "intrinsic-means.png": "\x89PNG"} {
		content, err := os.ReadFile(filepath.Join(out, name))
		testkit.Check(t, err)
		s.contains(string(content), want)
	}
	if s.run(line, out) != text || s.run(line, out, "--seed", "2") == text {
		t.Error("the seed does not decide the result")
	}
	s.refuse(2, "eigenfleet experiment wishart", "intrinsic, dpca or extrinsic")
}
