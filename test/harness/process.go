package harness

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

// starting is held from the fork of a child until its exec.
var starting sync.Mutex

// Command describes a process.
type Command struct {
	Name  string // labels the log; the default is the program's file name
	Path  string
	Args  []string
	Env   []string // added to the test's environment, less its EIGENFLEET_ variables
	Dir   string
	Stdin io.Reader
}

// Process is a program that can be stopped and started again, and that never
// outlives its test. If the test fails, the end of its log is printed. Only
// Stdout and Stderr may be called concurrently with other methods.
type Process struct {
	cache          string
	t              testing.TB
	command        Command
	stdout, stderr output
	cmd            *exec.Cmd     // the latest run
	done           chan struct{} // closed when that run has ended
}

// Start runs the command in cmd/<name>.
func Start(t testing.TB, name string, args ...string) *Process {
	t.Helper()
	return Command{Path: Binary(t, name), Args: args}.Start(t)
}

// Run runs the command in cmd/<name> to its end, which must be a success, and
// returns its standard output.
func Run(t testing.TB, name string, args ...string) string {
	t.Helper()
	p := Start(t, name, args...)
	p.Succeed()
	return p.Stdout()
}

// Start runs the command.
func (c Command) Start(t testing.TB) *Process {
	t.Helper()
	p := c.Prepare(t)
	p.Start()
	return p
}

// Prepare returns a process that has not been started yet.
func (c Command) Prepare(t testing.TB) *Process {
	if c.Name == "" {
		c.Name = filepath.Base(c.Path)
	}
	p := &Process{t: t, command: c, done: make(chan struct{})}
	close(p.done)
	t.Cleanup(func() {
		p.Kill()
		if t.Failed() {
			p.showLog()
		}
	})
	return p
}

// Name returns the label of the process.
func (p *Process) Name() string { return p.command.Name }

// Start runs the program, if it is not running. Its output adds to that of earlier runs.
func (p *Process) Start() {
	p.t.Helper()
	if p.Running() {
		return
	}
	cmd := exec.Command(p.command.Path, p.command.Args...)
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "EIGENFLEET_") })
	if strings.HasPrefix(filepath.Base(cmd.Path), "producer") { // a gateway remembers things in the user's cache
		if p.cache == "" {
			p.cache = p.t.TempDir()
		}
		cmd.Env = append(cmd.Env, "XDG_CACHE_HOME="+p.cache)
	}
	cmd.Env = append(cmd.Env, p.command.Env...)
	cmd.Dir, cmd.Stdin = p.command.Dir, p.command.Stdin
	cmd.Stdout, cmd.Stderr = &p.stdout, &p.stderr
	cmd.SysProcAttr = dieWithParent()
	started, done := make(chan error), make(chan struct{})
	go func() {
		defer close(done)
		// Linux ties the child's life to the thread that forked it.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		starting.Lock()
		err := cmd.Start()
		starting.Unlock()
		if started <- err; err == nil {
			_ = cmd.Wait() // Wait reads the outcome from ProcessState
		}
	}()
	testkit.Check(p.t, <-started)
	p.cmd, p.done = cmd, done
}

// Running reports whether the process is alive, paused or not.
func (p *Process) Running() bool {
	select {
	case <-p.done:
		return false
	default:
		return true
	}
}

// Kill ends the process as kill -9 does, waits until it is gone, and reports
// whether it was the signal that ended it.
func (p *Process) Kill() bool {
	if !p.Running() {
		return false
	}
	_ = p.cmd.Process.Kill() // it may have just ended
	<-p.done
	return p.cmd.ProcessState.ExitCode() == -1
}

// Signal sends a signal to the running process.
func (p *Process) Signal(signal os.Signal) {
	p.t.Helper()
	if err := p.cmd.Process.Signal(signal); err != nil {
		p.t.Fatalf("%s: %v", p.Name(), err)
	}
}

// Stop asks the process to end, and fails the test unless it exits with status 0.
func (p *Process) Stop() {
	p.t.Helper()
	p.Signal(os.Interrupt)
	p.Succeed()
}

// Wait returns the exit status once the process has ended, or -1 if a signal ended it.
func (p *Process) Wait() int {
	p.t.Helper()
	select {
	case <-p.done:
	case <-time.After(testkit.Patience):
		p.t.Fatalf("%s is still running after %v", p.Name(), testkit.Patience)
	}
	return p.cmd.ProcessState.ExitCode()
}

// Succeed waits for the process to end, and fails the test unless its status is 0.
func (p *Process) Succeed() {
	p.t.Helper()
	if status := p.Wait(); status != 0 {
		p.t.Fatalf("%s exited with status %d", p.Name(), status)
	}
}

// Stdout returns what all runs have written to standard output so far.
func (p *Process) Stdout() string { return p.stdout.String() }

// Stderr returns what all runs have logged so far.
func (p *Process) Stderr() string { return p.stderr.String() }

// WaitFor waits until the process has written text to either output.
func (p *Process) WaitFor(text string) {
	p.t.Helper()
	testkit.Eventually(p.t, func() error {
		running := p.Running()
		if strings.Contains(p.Stderr(), text) || strings.Contains(p.Stdout(), text) {
			return nil
		}
		if !running {
			p.t.Fatalf("%s ended without writing %q", p.Name(), text)
		}
		return fmt.Errorf("%s has not written %q", p.Name(), text)
	})
}
