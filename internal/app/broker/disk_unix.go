//go:build linux || darwin || freebsd

package broker

import "golang.org/x/sys/unix"

// freeBytes returns the space that is left on the disk of a folder.
func freeBytes(dir string) (int64, error) {
	var fs unix.Statfs_t
	err := unix.Statfs(dir, &fs)
	return int64(fs.Bavail) * int64(fs.Bsize), err //nolint:unconvert // the types differ by system
}
