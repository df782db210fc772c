package main

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/prometheus/procfs"
)

// command prepares a program to run with its defaults.
func command(ctx context.Context, path string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, path, args...)
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "EIGENFLEET_") })
	return cmd
}

// program builds nats-server or one of eigenfleet's commands, once.
func (s *session) program(ctx context.Context, name string) (string, error) {
	if s.built[name] == "" {
		path, pkg := filepath.Join(s.dir, name), "github.com/eigenfleet/eigenfleet/cmd/"+name
		if name == "nats-server" {
			pkg = "github.com/nats-io/nats-server/v2"
		}
		if out, err := command(ctx, "go", "build", "-buildvcs=false", "-o", path, pkg).CombinedOutput(); err != nil {
			return "", fmt.Errorf("building %s: %w\n%s", name, err, out)
		}
		s.built[name] = path
	}
	return s.built[name], nil
}

// A process is a running program. If it fails, so does the benchmark.
type process struct {
	cmd     *exec.Cmd
	stopped atomic.Bool
	done    chan struct{}
	err     error // set before done is closed
}

func (s *session) start(cmd *exec.Cmd) (*process, error) {
	var log bytes.Buffer
	cmd.Stderr = &log
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	p, fail := &process{cmd: cmd, done: make(chan struct{})}, s.fail
	go func() {
		defer close(p.done)
		if err := cmd.Wait(); err != nil && !p.stopped.Load() {
			p.err = fmt.Errorf("%s: %w\n%s", filepath.Base(cmd.Path), err, &log)
			fail(p.err)
		}
	}()
	return p, nil
}

func (p *process) wait() error {
	<-p.done
	return p.err
}

func (p *process) stop() {
	p.stopped.Store(true)
	_ = p.cmd.Process.Kill() // it may have ended already
	<-p.done
}

// A footprint is what a process has used so far.
type footprint struct {
	seconds   float64 // of processor time
	megabytes float64 // resident, at the peak
}

// footprint asks /proc, because the peak that wait4 reports includes the parent's.
func (p *process) footprint() (footprint, error) {
	proc, err := procfs.NewProc(p.cmd.Process.Pid)
	if err != nil {
		return footprint{}, err
	}
	stat, err := proc.Stat()
	if err != nil {
		return footprint{}, err
	}
	status, err := proc.NewStatus()
	return footprint{stat.CPUTime(), float64(status.VmHWM) / 1e6}, err
}
