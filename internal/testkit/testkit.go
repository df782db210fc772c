// Package testkit holds what the tests of several packages share.
package testkit

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"sync"
	"testing"
	"time"
)

// Patience is how long a test waits for a condition. It is far longer than any
// step needs, so that a slow machine fails no test.
const Patience = 2 * time.Minute

// Root returns the folder that holds go.mod.
func Root(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	if err != nil {
		t.Fatal(err)
	}
	for {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
		parent := filepath.Dir(dir)
		if parent == dir {
			t.Fatal("no go.mod above the working directory")
		}
		dir = parent
	}
}

// Missing skips the test for want of something, or fails it in CI, where every
// test must run.
func Missing(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf("CI lacks %s", what)
	}
	t.Skipf("needs %s", what)
}

// Absent skips the test, in CI too, for want of something that cannot be installed.
// It adds a line to the file that $SKIPPED_TESTS names, if any.
func Absent(t testing.TB, what string) {
	t.Helper()
	if path := os.Getenv("SKIPPED_TESTS"); path != "" {
		file, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
		Check(t, err)
		_, err = fmt.Fprintf(file, "%s needs %s\n", t.Name(), what)
		Check(t, errors.Join(err, file.Close()))
	}
	t.Skipf("needs %s", what)
}

// Shared returns a path in the folder "shared" beside the checkout, which holds
// the public data sets.
func Shared(t testing.TB, elem ...string) string {
	t.Helper()
	folder := filepath.Join(Root(t), "..", "shared")
	if _, err := os.Stat(folder); err != nil {
		Absent(t, "the public data sets in ../shared")
	}
	path := filepath.Join(folder, filepath.Join(elem...))
	if _, err := os.Stat(path); err != nil {
		Missing(t, path)
	}
	return path
}

// Tool returns the path of an installed program.
func Tool(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		Missing(t, name)
	}
	return path
}

// Eventually polls check until it returns nil, and fails the test with its last
// error once Patience has run out.
func Eventually(t testing.TB, check func() error) {
	t.Helper()
	poll := time.NewTicker(10 * time.Millisecond)
	defer poll.Stop()
	for deadline := time.Now().Add(Patience); ; <-poll.C {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("still after %v: %v", Patience, err)
		}
	}
}

// Start runs a service until the returned function is called or the test ends. It must then
// return nil.
func Start(ctx context.Context, t testing.TB, run func(context.Context) error) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	ended := make(chan error, 1)
	go func() { ended <- run(ctx) }()
	stop = sync.OnceFunc(func() {
		cancel()
		if err := <-ended; err != nil {
			t.Errorf("the service failed: %v", err)
		}
	})
	t.Cleanup(stop)
	return stop
}

// Check fails the test if err is not nil.
func Check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Overlap runs a package's tests so many at a time, unless -parallel says otherwise.
// They mostly wait for timeouts, so the number of processors is no guide.
func Overlap(m *testing.M, tests int) {
	if err := flag.Set("test.parallel", strconv.Itoa(tests)); err != nil {
		panic(err)
	}
	m.Run()
}
