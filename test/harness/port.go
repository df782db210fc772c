package harness

import (
	"math/rand/v2"
	"net"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/gofrs/flock"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

// Ports come from below the range that Linux, macOS and Windows give to outgoing
// connections, so that none is taken while its server is down.
const (
	firstPort = 21000
	portCount = 2000
)

// Port returns a loopback port that belongs to the test until it ends, whether
// or not anything listens on it. A lock file keeps other test processes off it.
func Port(t testing.TB) int {
	t.Helper()
	dir := sharedDir(t, "locks")
	for _, i := range rand.Perm(portCount) {
		port := firstPort + i
		lock := flock.New(filepath.Join(dir, strconv.Itoa(port)))
		locked, err := lock.TryLock()
		testkit.Check(t, err)
		if locked && isFree(port) {
			t.Cleanup(func() { _ = lock.Close() })
			return port
		}
		_ = lock.Close()
	}
	t.Fatal("no free port")
	return 0
}

// Address is like Port, and returns "127.0.0.1:port".
func Address(t testing.TB) string {
	t.Helper()
	return loopback(Port(t))
}

func loopback(port int) string { return "127.0.0.1:" + strconv.Itoa(port) }

func isFree(port int) bool {
	// A process forked meanwhile would hold the listener until it execs.
	starting.Lock()
	defer starting.Unlock()
	listener, err := net.Listen("tcp", loopback(port))
	return err == nil && listener.Close() == nil
}
