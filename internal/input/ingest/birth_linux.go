package ingest

import (
	"os"

	"golang.org/x/sys/unix"
)

// birth tells apart the files that have had one inode, where the file system
// records when each was created.
func birth(file *os.File) int64 {
	var stat unix.Statx_t
	if unix.Statx(int(file.Fd()), "", unix.AT_EMPTY_PATH, unix.STATX_BTIME, &stat) != nil || stat.Mask&unix.STATX_BTIME == 0 {
		return 0
	}
	return stat.Btime.Sec*1e9 + int64(stat.Btime.Nsec)
}
