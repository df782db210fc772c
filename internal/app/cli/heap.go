package cli

import (
	"os"
	"runtime/debug"
)

// CollectEarly keeps the heap near what is in use, unless GOGC is set. That is cheap if the
// heap is a few large buffers.
func CollectEarly() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(25)
	}
}
