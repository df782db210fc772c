// Package storetest gives a test a store of its own, with empty streams.
package storetest

import (
	"context"
	"testing"

	"github.com/eigenfleet/eigenfleet/internal/app/broker/brokertest"
	"github.com/eigenfleet/eigenfleet/internal/stream/clock"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
	"github.com/eigenfleet/eigenfleet/internal/stream/store/memstore"
	"github.com/eigenfleet/eigenfleet/internal/stream/store/natsstore"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

// The pipeline's name, and the limits of both kinds of store.
const (
	Pipeline   = "default"
	MaxPayload = 1 << 20
	Backlog    = 32 << 20
)

func patience(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), testkit.Patience)
	t.Cleanup(cancel)
	return ctx
}

// Conn connects to a new NATS server. The context lasts for as long as a test may take.
func Conn(t testing.TB) (context.Context, *natsstore.Conn) {
	t.Helper()
	ctx := patience(t)
	conn, err := natsstore.Connect(ctx, brokertest.Start(t).URL(), natsstore.Options{Pipeline: Pipeline, Backlog: Backlog, Wait: true})
	testkit.Check(t, err)
	t.Cleanup(conn.NATS.Close)
	testkit.Check(t, conn.Ensure(ctx))
	return ctx, conn
}

// JetStream returns the store of a new Conn.
func JetStream(t testing.TB) (context.Context, *store.Store) {
	t.Helper()
	ctx, conn := Conn(t)
	return ctx, conn.Store
}

// Memory returns a connection without faults to a new broker in memory.
func Memory(t testing.TB) (context.Context, *memstore.Conn) {
	broker := &memstore.Broker{Subjects: store.Subjects{Pipeline: Pipeline}, Clock: clock.System{}, MaxPayload: MaxPayload, Backlog: Backlog}
	return patience(t), &memstore.Conn{Broker: broker}
}
