package harness

import (
	"os/exec"
	"testing"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

const python = "/usr/bin/python3"

// NeedPython skips the test, or under CI fails it, unless [Python] can import a module.
func NeedPython(t *testing.T, module string) {
	t.Helper()
	if exec.Command(testkit.Tool(t, python), "-c", "import "+module).Run() != nil {
		testkit.Missing(t, module)
	}
}

// Python runs a script that needs numpy and must succeed. It logs and returns the output.
func Python(t *testing.T, args ...string) string {
	t.Helper()
	NeedPython(t, "numpy")
	// A script bounds its own steps, and may take longer than a test waits for one.
	cmd := exec.CommandContext(t.Context(), testkit.Tool(t, python), args...)
	cmd.Dir, cmd.Stderr = t.TempDir(), t.Output()
	out, err := cmd.Output()
	if t.Log(string(out)); err != nil {
		t.Fatal(err)
	}
	return string(out)
}
