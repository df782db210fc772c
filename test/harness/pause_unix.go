//go:build unix

package harness

import "syscall"

// Pause freezes the process with its connections open, and returns once all its
// threads have stopped.
func (p *Process) Pause() {
	p.t.Helper()
	p.Signal(syscall.SIGSTOP)
	var status syscall.WaitStatus
	if _, err := syscall.Wait4(p.cmd.Process.Pid, &status, syscall.WUNTRACED, nil); err != nil {
		p.t.Fatalf("pausing %s: %v", p.Name(), err)
	}
}

// Resume wakes a paused process.
func (p *Process) Resume() {
	p.t.Helper()
	p.Signal(syscall.SIGCONT)
}
