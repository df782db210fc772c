// Package harness runs eigenfleet's commands and nats-server as real processes
// for tests, and breaks them and the links between them.
package harness

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/gofrs/flock"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

// built holds the path of each program that this test binary has asked for.
var built = struct {
	sync.Mutex
	paths map[string]string
}{paths: map[string]string{}}

// Binary returns the path of the command in cmd/<name>. Test packages share one
// folder for each checkout, where the Go tool links a command only if its
// sources have changed.
func Binary(t testing.TB, name string) string {
	t.Helper()
	return buildOnce(t, name, func(root string) string {
		statSources(t, root)
		dir := sharedDir(t, fmt.Sprintf("bin-%.8x", sha256.Sum256([]byte(root))))
		path := filepath.Join(dir, name)
		if runtime.GOOS == "windows" {
			path += ".exe"
		}
		goTool(t, root, "build", "-buildvcs=false", "-ldflags=-s -w", "-o", path, "./cmd/"+name)
		return path
	})
}

// NATSServer returns the path of the program that "go tool nats-server" runs.
// Tests start it directly, since killing "go tool" would leave the server alive.
func NATSServer(t testing.TB) string {
	t.Helper()
	return buildOnce(t, "nats-server", func(root string) string {
		// The first call may print a temporary path; it also fills the build cache.
		goTool(t, root, "tool", "-n", "nats-server")
		return goTool(t, root, "tool", "-n", "nats-server")
	})
}

func buildOnce(t testing.TB, name string, build func(root string) string) string {
	t.Helper()
	built.Lock()
	defer built.Unlock()
	if built.paths[name] == "" {
		root := testkit.Root(t)
		lock := flock.New(filepath.Join(sharedDir(t, "locks"), fmt.Sprintf("%s-%.8x", name, sha256.Sum256([]byte(root)))))
		testkit.Check(t, lock.Lock())
		defer lock.Close()
		built.paths[name] = build(root)
	}
	return built.paths[name]
}

func goTool(t testing.TB, root string, args ...string) string {
	t.Helper()
	var stderr bytes.Buffer
	cmd := exec.Command("go", args...)
	cmd.Dir, cmd.Stderr = root, &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("go %s: %v\n%s", strings.Join(args, " "), err, &stderr)
	}
	return strings.TrimSpace(string(out))
}

// statSources reads the commands' folders. The Go tool notes what a test reads,
// and so does not serve a cached result once a command has changed.
func statSources(t testing.TB, root string) {
	t.Helper()
	for _, dir := range []string{"cmd", "internal", "pipeline", "codec", "pca", "manifold"} {
		_ = filepath.WalkDir(filepath.Join(root, dir), func(string, fs.DirEntry, error) error { return nil })
	}
}

// sharedDir returns a folder that all of this user's test processes see.
func sharedDir(t testing.TB, name string) string {
	t.Helper()
	dir := filepath.Join(os.TempDir(), fmt.Sprintf("eigenfleet-tests-%d", os.Getuid()), name)
	testkit.Check(t, os.MkdirAll(dir, 0o700))
	return dir
}
