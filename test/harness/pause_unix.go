//go:build unix

package harness

import "syscall"

// Pause freezes the process, with its connections open.
func (p *Process) Pause() {
	p.t.Helper()
	p.Signal(syscall.SIGSTOP)
}

// Resume wakes a paused process.
func (p *Process) Resume() {
	p.t.Helper()
	p.Signal(syscall.SIGCONT)
}
