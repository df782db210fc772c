//go:build unix && !linux

package ingest

import "os"

// birth is not needed on macOS, whose file system does not reuse inodes.
func birth(*os.File) int64 { return 0 }
