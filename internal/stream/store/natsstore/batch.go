package natsstore

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/nats-io/nuid"

	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

const (
	// leastBatch is the fewest messages that repay a batch, which costs the broker several syncs.
	leastBatch = 16
	// batchRest is how long messages go one by one after a batch has failed.
	batchRest = 10 * time.Second
)

var errNoBatch = errors.New("these messages are better sent one by one")

// syncsBatchesOnce reports whether the server stores an atomic batch with one sync.
func (c *Conn) syncsBatchesOnce() bool {
	version := c.NATS.ConnectedServerVersion()
	return version != "" && !isOlder(version, oldestForBatches)
}

// allowBatches sets whether a stream takes atomic batches, and reports whether that is a change.
// A replicated stream does not: its log already syncs many messages at once, and a replica on
// an older server could not read a batch.
func (c *Conn) allowBatches(s store.Stream, cfg *jetstream.StreamConfig) (changed bool) {
	if s != store.Shards && s != store.Checkpoints && s != store.Reports || !c.syncsBatchesOnce() {
		return false
	}
	before := cfg.AllowAtomicPublish
	cfg.AllowAtomicPublish = cfg.Replicas <= 1
	return cfg.AllowAtomicPublish != before
}

// PutBatch implements [store.Batcher].
func (c *Conn) PutBatch(ctx context.Context, writes []store.Write) error {
	if len(writes) < leastBatch || !c.syncsBatchesOnce() || time.Now().UnixNano() < c.noBatchUntil.Load() {
		return errNoBatch
	}
	err := c.call(ctx, writeTimeout, func(ctx context.Context) error { return c.publishBatch(ctx, writes) })
	if err != nil && !errors.Is(err, store.ErrFenced) {
		c.noBatchUntil.Store(time.Now().Add(batchRest).UnixNano())
		c.opts.Logger.Debug().Err(err).Msg("the broker has not taken a batch, so messages go one by one for a while")
	}
	return err
}

func (c *Conn) publishBatch(ctx context.Context, writes []store.Write) error {
	id := []string{nuid.Next()}
	message := func(i int) *nats.Msg {
		w, header := writes[i], nats.Header{store.HeaderBatch: id, "Nats-Batch-Sequence": {strconv.Itoa(i + 1)}}
		maps.Copy(header, w.Header)
		if w.Fence.Subject != "" {
			header[jetstream.ExpectedLastSubjSeqHeader] = store.Number(w.Fence.Seq)
		}
		return &nats.Msg{Subject: w.Subject, Header: header, Data: w.Data}
	}
	for i := range len(writes) - 1 {
		if err := c.NATS.PublishMsg(message(i)); err != nil {
			return err
		}
	}
	last := message(len(writes) - 1)
	last.Header.Set("Nats-Batch-Commit", "1")
	reply, err := c.NATS.RequestMsgWithContext(ctx, last)
	if err != nil {
		return err
	}
	var answer struct {
		Error *jetstream.APIError `json:"error"`
		Count int                 `json:"count"`
	}
	switch err := json.Unmarshal(reply.Data, &answer); {
	case err != nil:
		return err
	case answer.Error != nil:
		return answer.Error
	case answer.Count != len(writes):
		// A server that knows no batches stores each message alone, and answers only for the last.
		return fmt.Errorf("the broker vouches for %d of %d messages", answer.Count, len(writes))
	}
	return nil
}
