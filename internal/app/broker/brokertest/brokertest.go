// Package brokertest gives a test a real NATS server of its own.
package brokertest

import (
	"testing"

	"github.com/eigenfleet/eigenfleet/internal/app/broker"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

// Start runs a broker on a free loopback port with a throw-away store until the
// test ends. Each change may alter its options first.
func Start(t testing.TB, changes ...func(*broker.Options)) *broker.Broker {
	t.Helper()
	options := broker.Options{Port: broker.AnyPort, Scratch: true}
	for _, change := range changes {
		change(&options)
	}
	b, err := broker.Start(options)
	testkit.Check(t, err)
	t.Cleanup(b.Close)
	return b
}
