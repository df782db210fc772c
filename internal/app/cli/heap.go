package cli

import (
	"context"
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"time"

	"github.com/rs/zerolog"
	"github.com/spf13/pflag"
)

// CollectEarly keeps the heap near what is in use, unless GOGC is set. That is cheap if the
// heap is a few large buffers.
func CollectEarly() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(25)
	}
}

// CollectLate lets the heap reach 96 MiB between collections until ctx ends, unless GOGC is set. A
// service's heap is small and turns over fast, so it would otherwise be collected, and its pages
// given back and fetched again, many times a second.
func CollectLate(ctx context.Context) {
	const floor, goFloor = 96 << 20, 4 << 20 // Go multiplies its own by the percentage too
	if os.Getenv("GOGC") != "" {
		return
	}
	if ctx.Err() != nil {
		debug.SetGCPercent(100)
		return
	}
	live := max(liveHeap(), goFloor)
	debug.SetGCPercent(int(max(100, 100*(floor-live)/live)))
	runtime.AddCleanup(new([64]byte), CollectLate, ctx) // which the next collection calls
}

// liveHeap returns the bytes that were in use at the last collection.
func liveHeap() int64 {
	sample := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(sample)
	return int64(sample[0].Value.Uint64())
}

// leastHeap is what a process needs whatever its sites.
const leastHeap = 128 << 20

// BindMemory declares --memory, whose default is what target holds.
func BindMemory(flags *pflag.FlagSet, target *int64) {
	parsedVar(flags, target, "memory", fmt.Sprintf("`size` that the process keeps within (default %dGiB)", *target>>30), parseSize)
}

// KeepWithin has garbage collected before the process exceeds so many bytes, until ctx ends. If what
// is in use leaves no room for that, it warns and allows more, since collecting would only slow the
// work. GOMEMLIMIT overrides it.
func KeepWithin(ctx context.Context, bytes int64, log zerolog.Logger) {
	if os.Getenv("GOMEMLIMIT") != "" {
		return
	}
	bytes = max(bytes, leastHeap)
	CollectLate(ctx)
	// The rest is for the program's code, and for what is allocated while a collection runs.
	heap := bytes - bytes/8
	defer debug.SetMemoryLimit(debug.SetMemoryLimit(heap))
	seldom := log.Sample(&zerolog.BurstSampler{Burst: 1, Period: 10 * time.Minute})
	for tick := time.Tick(250 * time.Millisecond); ; {
		select {
		case <-ctx.Done():
			return
		case <-tick:
		}
		needed := liveHeap() * 5 / 4
		debug.SetMemoryLimit(max(heap, needed))
		if needed > bytes {
			seldom.Warn().Int64("needed_bytes", needed).Msg("the work does not fit in --memory, so the process takes more; raise it, or forget sites or drop columns")
		}
	}
}
