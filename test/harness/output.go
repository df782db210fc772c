package harness

import (
	"os"
	"path/filepath"
	"strings"
	"sync"
)

// tailLines is how much of each log a failed test prints.
const tailLines = 15

// output collects what a process writes.
type output struct {
	mu   sync.Mutex
	text strings.Builder
}

func (o *output) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.Write(p)
}

func (o *output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}

// showLog prints the end of the log. The whole of it goes among the test's
// artifacts, which "go test -artifacts" keeps.
func (p *Process) showLog() {
	log := p.Stderr()
	if log == "" {
		return
	}
	lines := strings.Split(strings.TrimSpace(log), "\n")
	p.t.Logf("the log of %s ends:\n%s", p.Name(), strings.Join(lines[max(0, len(lines)-tailLines):], "\n"))
	if file, err := os.CreateTemp(p.t.ArtifactDir(), filepath.Base(p.Name())+"-*.log"); err == nil {
		_, _ = file.WriteString(log)
		_ = file.Close()
	}
}
