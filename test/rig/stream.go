package rig

import (
	"fmt"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/eigenfleet/eigenfleet/test/harness"
)

// Busy starts a producer of a new batch for the servers at url, and returns as soon
// as they have stored a shard, so that a fault can catch the others on their way.
func (r *Rig) Busy(url string, rows int) *harness.Process {
	r.t.Helper()
	js := JetStream(r.t, url)
	defer js.Conn().Close()
	before := Stream(r.t, js, "shards", nil).State.LastSeq
	producer := r.Producer(r.Batch(rows), "--nats", url)
	Stream(r.t, js, "shards", Beyond(before))
	return producer
}

// Beyond passes a stream that has stored a message after seq.
func Beyond(seq uint64) func(*jetstream.StreamInfo) error {
	return func(info *jetstream.StreamInfo) error {
		if info.State.LastSeq <= seq {
			return fmt.Errorf("%s has stored nothing after %d", info.Config.Name, seq)
		}
		return nil
	}
}

// Empty passes a stream that holds no message.
func Empty(info *jetstream.StreamInfo) error {
	if info.State.Msgs > 0 {
		return fmt.Errorf("%s holds %d messages", info.Config.Name, info.State.Msgs)
	}
	return nil
}
