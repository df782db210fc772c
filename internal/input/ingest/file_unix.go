//go:build unix

package ingest

import (
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

// openShared opens a file that others may write, rename and delete.
func openShared(path string) (*os.File, error) { return os.Open(path) }

// identify returns what stays the same as a file grows or is renamed. Device
// numbers are left out because they can change at a reboot.
func identify(file *os.File) (string, error) {
	var stat unix.Stat_t
	err := unix.Fstat(int(file.Fd()), &stat)
	return fmt.Sprint(stat.Ino, " ", birth(file)), err
}
