package harness_test

import (
	"strings"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/test/harness"
)

func dial(address string) (*nats.Conn, error) {
	return nats.Connect(address, nats.NoReconnect(), nats.Timeout(testkit.Patience))
}

func TestAServerRestartsOnItsPortAndEndsWithItsTest(t *testing.T) {
	var server *harness.Server
	t.Run("owner", func(t *testing.T) {
		server = harness.NewServer(t, harness.Command{}).Up()
		if !server.Kill() || server.Kill() {
			t.Error("Kill must report true once")
		}
		nc, err := dial(server.Up().URL())
		testkit.Check(t, err)
		nc.Close()
	})
	if server.Running() {
		t.Error("the server outlived its test")
	}
}

func TestAProxyRecordsCutsAndMends(t *testing.T) {
	proxy := harness.NewProxy(t, harness.NewServer(t, harness.Command{}).Up().Address)
	nc, err := dial(proxy.Address())
	testkit.Check(t, err)
	testkit.Check(t, nc.Publish("greeting", nil))
	testkit.Check(t, nc.FlushTimeout(testkit.Patience))
	if !strings.Contains(proxy.Sent(), "PUB greeting") {
		t.Errorf("recorded %q", proxy.Sent())
	}

	proxy.Cut()
	if nc.FlushTimeout(testkit.Patience) == nil {
		t.Error("a connection survived the cut")
	}
	if _, err := dial(proxy.Address()); err == nil {
		t.Error("a connection passed the cut")
	}

	proxy.Mend()
	nc, err = dial(proxy.Address())
	testkit.Check(t, err)
	nc.Close()
}

func TestNoPortIsGivenTwice(t *testing.T) {
	seen := map[int]bool{}
	for range 150 {
		seen[harness.Port(t)] = true
	}
	if len(seen) != 150 {
		t.Errorf("%d distinct ports", len(seen))
	}
}
