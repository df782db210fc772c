package harness

import (
	"os/exec"
	"testing"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

// NeedPython skips the test, or under CI fails it, unless [Python] can import a module.
func NeedPython(t *testing.T, module string) {
	t.Helper()
	if exec.Command(testkit.Tool(t, "/usr/bin/python3"), "-c", "import "+module).Run() != nil {
		testkit.Missing(t, module)
	}
}
