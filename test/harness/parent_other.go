//go:build !linux

package harness

import "syscall"

// dieWithParent has no counterpart outside Linux, where cleanup alone ends a process.
func dieWithParent() *syscall.SysProcAttr { return nil }
