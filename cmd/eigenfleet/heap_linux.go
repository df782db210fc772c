package main

import (
	"runtime"
	"syscall"
)

// useHugePages asks the kernel to back the heap's next 256 MiB with huge pages. Many systems
// give them only on request, which Go's runtime never makes, and on a virtual machine faulting
// in small ones takes a third of a short run. Pages that are never touched cost nothing.
func useHugePages() {
	// In pieces, since the runtime clears the whole of one that overlaps memory used before.
	var pieces [32][]byte
	for i := range pieces {
		pieces[i] = make([]byte, 8<<20)
		_ = syscall.Madvise(pieces[i], syscall.MADV_HUGEPAGE) // a refusal costs only speed
	}
	runtime.KeepAlive(&pieces)
	runtime.GC() // hands the advised range back to the allocator
}
