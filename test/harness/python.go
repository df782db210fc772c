package harness

import (
	"os/exec"
	"testing"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

// Python runs a script that needs numpy and must succeed. It logs and returns the output.
func Python(t *testing.T, args ...string) string {
	t.Helper()
	python := testkit.Tool(t, "/usr/bin/python3")
	if exec.Command(python, "-c", "import numpy").Run() != nil {
		testkit.Missing(t, "numpy")
	}
	// A script bounds its own steps, and may take longer than a test waits for one.
	cmd := exec.CommandContext(t.Context(), python, args...)
	cmd.Dir, cmd.Stderr = t.TempDir(), t.Output()
	out, err := cmd.Output()
	if t.Log(string(out)); err != nil {
		t.Fatal(err)
	}
	return string(out)
}
