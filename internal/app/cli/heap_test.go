package cli

import (
	"context"
	"errors"
	"runtime"
	"runtime/debug"
	"strings"
	"testing"

	"github.com/rs/zerolog"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

// A lineWriter passes on each line of a log.
type lineWriter chan string

func (w lineWriter) Write(line []byte) (int, error) {
	w <- string(line)
	return len(line), nil
}

func TestAProcessKeepsWithinItsMemoryOrSaysSo(t *testing.T) {
	t.Setenv("GOMEMLIMIT", "")
	before, lines := debug.SetMemoryLimit(-1), make(lineWriter, 1)
	stop := testkit.Start(t.Context(), t, func(ctx context.Context) error {
		KeepWithin(ctx, leastHeap, zerolog.New(lines))
		return nil
	})
	testkit.Eventually(t, func() error {
		if debug.SetMemoryLimit(-1) > leastHeap {
			return errors.New("the collector has no limit")
		}
		return nil
	})
	held := make([]byte, leastHeap)
	runtime.GC()
	if line := <-lines; !strings.Contains(line, "does not fit in --memory") || debug.SetMemoryLimit(-1) <= leastHeap {
		t.Errorf("the limit is %d, after %s", debug.SetMemoryLimit(-1), line)
	}
	runtime.KeepAlive(held)
	stop()
	if after := debug.SetMemoryLimit(-1); after != before {
		t.Errorf("the limit is left at %d", after)
	}
}
