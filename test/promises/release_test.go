//go:build slow && unix

// Package promises builds the last release from the repository's history, and checks
// that whatever was written against it works with this checkout.
package promises

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/test/harness"
)

// released is the commit whose names, flags, routes, fields and stores must keep working.
const released = "3b3ecef"

// releasedFormat is the format of that release's checkpoints.
const releasedFormat = 5

var (
	programs = []string{"eigenfleet", "producer", "local-estimator", "aggregator"}
	packages = []string{"codec", "manifold", "pca", "pipeline"}
)

// A version is a tree of sources with its programs.
type version struct {
	*testing.T
	root   string
	binary func(name string) string
}

func current(t *testing.T) version {
	return version{t, testkit.Root(t), func(name string) string { return harness.Binary(t, name) }}
}

// The folder's path is part of the build cache's keys, so it is always the same.
var (
	releaseDir   = filepath.Join(os.TempDir(), fmt.Sprintf("eigenfleet-%s-%d", released, os.Getuid()))
	buildRelease sync.Once
	errRelease   error
)

func release(t *testing.T) version {
	t.Helper()
	git := func(args ...string) *exec.Cmd {
		return exec.Command(testkit.Tool(t, "git"), append([]string{"-C", testkit.Root(t)}, args...)...)
	}
	if git("cat-file", "-e", released).Run() != nil {
		testkit.Absent(t, "commit "+released+" in the repository's history")
	}
	buildRelease.Do(func() {
		archive := filepath.Join(t.TempDir(), "release.tar")
		errRelease = os.MkdirAll(releaseDir, 0o700)
		for _, step := range []*exec.Cmd{
			git("archive", "--output", archive, released),
			exec.Command("tar", "-xf", archive),
			exec.Command("go", "build", "-buildvcs=false", "-ldflags=-s -w", "-o", "bin/", "./cmd/..."),
		} {
			step.Dir = releaseDir
			if output, err := step.CombinedOutput(); err != nil {
				errRelease = errors.Join(errRelease, fmt.Errorf("%s: %w\n%s", step, err, output))
			}
		}
	})
	testkit.Check(t, errRelease)
	return version{t, releaseDir, func(name string) string { return filepath.Join(releaseDir, "bin", name) }}
}

func (v version) start(name string, args ...string) *harness.Process {
	v.Helper()
	return harness.Command{Path: v.binary(name), Args: args}.Start(v.T)
}

func (v version) run(name string, args ...string) string {
	v.Helper()
	p := v.start(name, args...)
	p.Succeed()
	return p.Stdout()
}

// keeps fails the test for each entry that list finds in the release and not here.
// The samples show that list finds anything.
func keeps(t *testing.T, list func(version) []string, samples ...string) {
	t.Parallel()
	before, now := list(release(t)), list(current(t))
	for _, sample := range samples {
		if !slices.Contains(before, sample) {
			t.Errorf("%q is not among what was found in the release", sample)
		}
	}
	slices.Sort(before)
	for _, entry := range slices.Compact(before) {
		if !slices.Contains(now, entry) {
			t.Errorf("lost since %s: %s", released, entry)
		}
	}
}
