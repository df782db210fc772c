//go:build slow

// Package accuracy checks "eigenfleet run" on public fleets against pooled PCA
// as numpy computes it.
package accuracy

import (
	"os/exec"
	"testing"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/test/harness"
)

func TestPublicFleetsMatchNumpy(t *testing.T) {
	python := testkit.Tool(t, "/usr/bin/python3")
	if exec.Command(python, "-c", "import numpy").Run() != nil {
		testkit.Missing(t, "numpy")
	}
	args := []string{testkit.Shared(t, "tools", "accuracy.py"), harness.Binary(t, "eigenfleet")}
	p := harness.Command{Path: python, Args: args, Dir: t.TempDir()}.Start(t)
	if status := p.Wait(); status != 0 {
		t.Errorf("status %d", status)
	}
	t.Log(p.Stdout())
}
