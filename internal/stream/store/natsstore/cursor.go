package natsstore

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

const (
	pullMessages  = 4096 // asked for at a time
	pullBytes     = 8 << 20
	pullHeartbeat = 2 * time.Second
	pullExpiry    = 5 * pullHeartbeat
)

// A cursor is a consumer that the broker keeps in memory and that acknowledges nothing.
type cursor struct {
	conn     *Conn
	ctx      context.Context
	alive    context.Context // ends when the connection breaks, or permissions refuse a request
	consumer jetstream.Consumer
	messages jetstream.MessagesContext
	received uint64
	unwatch  [2]func() bool
}

// Open implements [store.Backend].
func (c *Conn) Open(ctx context.Context, sel store.Selection) (store.Cursor, error) {
	cur := &cursor{conn: c, ctx: ctx, alive: c.link.current()}
	err := c.onStream(ctx, sel.Stream, lookupTimeout, func(ctx context.Context, handle jetstream.Stream) (err error) {
		cur.consumer, err = handle.CreateConsumer(ctx, jetstream.ConsumerConfig{
			DeliverPolicy:     jetstream.DeliverByStartSequencePolicy,
			OptStartSeq:       sel.After + 1,
			FilterSubjects:    sel.Subjects,
			HeadersOnly:       sel.HeadersOnly,
			AckPolicy:         jetstream.AckNonePolicy,
			InactiveThreshold: 30 * time.Second,
			MemoryStorage:     true,
			Replicas:          1,
		})
		return err
	})
	if err != nil {
		return nil, err
	}
	// The broker would refuse each request beyond its limits, and the client would not say so.
	allowed := cur.consumer.CachedInfo().Config
	expiry := within(pullExpiry, allowed.MaxRequestExpires)
	cur.messages, err = cur.consumer.Messages(
		jetstream.PullMaxMessagesWithBytesLimit(within(pullMessages, allowed.MaxRequestBatch), within(max(pullBytes, 2*c.MaxPayload()), allowed.MaxRequestMaxBytes)),
		jetstream.PullExpiry(expiry), jetstream.PullHeartbeat(min(pullHeartbeat, expiry/2)))
	if err != nil {
		cur.dropConsumer()
		return nil, classify(err)
	}
	cur.unwatch = [...]func() bool{context.AfterFunc(ctx, cur.messages.Stop), context.AfterFunc(cur.alive, cur.messages.Stop)}
	return cur, nil
}

// within returns want, or the limit if there is one and it is lower.
func within[T int | int64 | time.Duration](want, limit T) T {
	if limit > 0 {
		return min(want, limit)
	}
	return want
}

func (cur *cursor) Next() (store.Message, uint64, error) {
	msg, err := cur.messages.Next(jetstream.NextMaxWait(2 * pullHeartbeat))
	if errors.Is(err, nats.ErrTimeout) && cur.ctx.Err() == nil {
		if err = cur.conn.attempt(cur.ctx, lookupTimeout, cur.checkSilence); err == nil {
			err = store.ErrIdle
		}
	}
	if errors.Is(err, jetstream.ErrMsgIteratorClosed) {
		err = cmp.Or(context.Cause(cur.alive), err)
	}
	if err != nil {
		return store.Message{}, 0, advise(err)
	}
	meta, err := msg.Metadata()
	if err != nil {
		return store.Message{}, 0, err
	}
	cur.received++
	return store.Message{
		Subject: msg.Subject(), Header: store.Header(msg.Headers()), Data: msg.Data(),
		Seq: meta.Sequence.Stream, Time: meta.Timestamp, Pending: meta.NumPending,
	}, meta.Sequence.Consumer, nil
}

func (cur *cursor) Close() {
	for _, unwatch := range cur.unwatch {
		unwatch()
	}
	cur.messages.Stop()
	cur.dropConsumer()
}

// dropConsumer asks for the consumer's removal. One that is left behind expires.
func (cur *cursor) dropConsumer() {
	info := cur.consumer.CachedInfo()
	cur.conn.tell("CONSUMER.DELETE." + info.Stream + "." + info.Name)
}

// checkSilence returns nil if the consumer is silent because there is nothing to
// deliver. It can also be silent because its last messages were lost on the way,
// or because it lives on a server that is cut off from the stream's leader.
func (cur *cursor) checkSilence(ctx context.Context) error {
	own, err := cur.consumer.Info(ctx)
	if err != nil {
		return err
	}
	if own.Delivered.Consumer != cur.received || own.NumPending > 0 {
		return errors.New("the broker has messages and does not deliver them; read its log, and check that this user may use $JS.API.CONSUMER.MSG.NEXT")
	}
	if own.Cluster == nil {
		return nil
	}
	handle, err := cur.conn.js.Stream(ctx, own.Stream)
	if err != nil {
		return err
	}
	if !hostIsCurrent(own.Cluster.Leader, handle.CachedInfo().Cluster) {
		return errors.New("the consumer's server is behind")
	}
	return nil
}

// hostIsCurrent reports whether the named server leads a stream or keeps up with
// its leader.
func hostIsCurrent(host string, cluster *jetstream.ClusterInfo) bool {
	if cluster == nil || cluster.Leader == host {
		return true
	}
	for _, peer := range cluster.Replicas {
		if peer.Name == host {
			return cluster.Leader != "" && peer.Current && !peer.Offline
		}
	}
	return false
}
