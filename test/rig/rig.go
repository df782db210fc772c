// Package rig runs a pipeline as separate processes, feeds it generated rows and
// checks that, whatever a test does to it, it counts each of them once.
package rig

import (
	"context"
	"slices"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pipeline"
	"github.com/eigenfleet/eigenfleet/test/harness"
)

// modelFlags ask for the exact method, whose result no fault may change.
var modelFlags = []string{"--method", "pooled", "--rank", "3"}

// A Rig is the pipeline "default" on the servers at URL.
type Rig struct {
	Rows
	URL string

	t       testing.TB
	watcher *watcher
}

// New begins to watch the events at url, where no server need be up yet.
func New(t testing.TB, url string, shape Shape) *Rig {
	t.Helper()
	for _, name := range []string{"producer", "local-estimator", "aggregator", "eigenfleet"} {
		harness.Binary(t, name) // so that no link step holds up a scenario
	}
	return &Rig{Rows: newRows(t, shape), URL: url, t: t, watcher: watch(t, url)}
}

// Context lasts for as long as a test waits for any one thing.
func Context(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(context.Background(), testkit.Patience)
	t.Cleanup(cancel)
	return ctx
}

// Client connects to the pipeline at url, and waits out any outage.
func Client(t testing.TB, url string) *pipeline.Client {
	t.Helper()
	client, err := pipeline.Connect(Context(t), url, pipeline.Options{Wait: true})
	testkit.Check(t, err)
	t.Cleanup(client.Close)
	return client
}

// JetStream connects a client that knows nothing of eigenfleet.
func JetStream(t testing.TB, url string) jetstream.JetStream {
	t.Helper()
	conn, err := nats.Connect(url, nats.RetryOnFailedConnect(true), nats.MaxReconnects(-1),
		nats.ReconnectWait(reconnectWait), nats.ReconnectJitter(0, 0),
		nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {}))
	testkit.Check(t, err)
	t.Cleanup(conn.Close)
	js, err := jetstream.New(conn)
	testkit.Check(t, err)
	return js
}

// StreamName spells the name of one of the pipeline's streams, such as "shards".
func StreamName(kind string) string { return "eigenfleet_default_" + kind }

// Stream waits until one of the pipeline's streams answers and passes check, which
// may be nil, and returns its state.
func Stream(t testing.TB, js jetstream.JetStream, kind string, check func(*jetstream.StreamInfo) error) (info *jetstream.StreamInfo) {
	t.Helper()
	testkit.Eventually(t, func() error {
		stream, err := js.Stream(t.Context(), StreamName(kind))
		if err != nil {
			return err
		}
		if info = stream.CachedInfo(); check == nil {
			return nil
		}
		return check(info)
	})
	return info
}

// Producer starts a producer of a file that Batch wrote. Flags given here, as to
// the other services, override the rig's.
func (r *Rig) Producer(file string, flags ...string) *harness.Process {
	r.t.Helper()
	return harness.Start(r.t, "producer", slices.Concat([]string{"--nats", r.URL, "--site-column", siteColumn, file}, flags)...)
}

// Send returns once a new batch of rows is acknowledged.
func (r *Rig) Send(rows int, flags ...string) {
	r.t.Helper()
	r.Producer(r.Batch(rows), flags...).Succeed()
}

// Estimator starts an estimator.
func (r *Rig) Estimator(flags ...string) *Service {
	r.t.Helper()
	return r.service("local-estimator", flags)
}

// Aggregator starts an aggregator.
func (r *Rig) Aggregator(flags ...string) *Service {
	r.t.Helper()
	return r.service("aggregator", slices.Concat(modelFlags, flags))
}

// Subscribe returns a plain subscription that the server already knows of.
func Subscribe(t testing.TB, conn *nats.Conn, subject string) *nats.Subscription {
	t.Helper()
	sub, err := conn.SubscribeSync(subject)
	testkit.Check(t, err)
	testkit.Eventually(t, conn.Flush)
	return sub
}

// Next waits for a subscription's next message.
func Next(t testing.TB, sub *nats.Subscription) *nats.Msg {
	t.Helper()
	msg, err := sub.NextMsg(testkit.Patience)
	if err != nil {
		t.Fatalf("waiting for %s: %v", sub.Subject, err)
	}
	return msg
}

// Drain returns what the server has sent to a subscription so far.
func Drain(t testing.TB, conn *nats.Conn, sub *nats.Subscription) (messages []*nats.Msg) {
	t.Helper()
	testkit.Eventually(t, conn.Flush)
	pending, _, err := sub.Pending()
	testkit.Check(t, err)
	for range pending {
		messages = append(messages, Next(t, sub))
	}
	return messages
}
