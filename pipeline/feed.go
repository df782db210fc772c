package pipeline

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

const (
	feedBytes     = 8 << 20 // asked for at a time
	feedHeartbeat = 2 * time.Second
)

// errStreamReplaced means that a stream was deleted and made again, or put back
// from an older copy, so that the sequences read from it mean nothing.
var errStreamReplaced = errors.New("the stream has been replaced")

// A selection says what a feed delivers.
type selection struct {
	stream      stream
	subjects    []string // all, if empty
	after       uint64
	identity    string // of the stream that after refers to, if known
	headersOnly bool
}

// A feed delivers a stream's messages in order, each once and with none left out,
// through restarts of the broker. It acknowledges nothing, and the broker keeps no
// durable record of it: at any doubt it starts a new consumer after the last
// message that it delivered.
type feed struct {
	messages <-chan message // closed when the feed ends
	err      error          // why, once it has
	stop     context.CancelFunc
}

// follow starts a feed, which the caller must close.
func (c *Client) follow(ctx context.Context, sel selection) *feed {
	ctx, cancel := context.WithCancel(ctx)
	out := make(chan message)
	f := &feed{messages: out, stop: cancel}
	go func() {
		defer close(out)
		var pause backoff
		for {
			from := sel.after
			if f.err = c.consume(ctx, &sel, out); f.err != nil {
				return
			}
			if sel.after > from {
				pause = backoff{}
			}
			if f.err = pause.wait(ctx); f.err != nil {
				return
			}
		}
	}()
	return f
}

func (f *feed) close() {
	f.stop()
	for range f.messages { // waits for the feed to end
	}
}

// through hands each message to visit until the one at seq has passed.
func (f *feed) through(seq uint64, visit func(message) error) error {
	for m := range f.messages {
		if err := visit(m); err != nil || m.seq >= seq {
			return err
		}
	}
	return f.err
}

// consume runs one consumer, and returns nil when it is time for another.
func (c *Client) consume(ctx context.Context, sel *selection, out chan<- message) error {
	alive := c.link.current()
	consumer, err := c.openConsumer(ctx, sel)
	if err != nil {
		return err
	}
	defer c.dropConsumer(consumer)
	messages, err := consumer.Messages(
		jetstream.PullMaxMessagesWithBytesLimit(4096, max(feedBytes, 2*int(c.conn.MaxPayload()))),
		jetstream.PullExpiry(5*feedHeartbeat), jetstream.PullHeartbeat(feedHeartbeat))
	if err != nil {
		return nil
	}
	defer messages.Stop()
	defer context.AfterFunc(ctx, messages.Stop)()
	defer context.AfterFunc(alive, messages.Stop)()

	for delivered := uint64(0); ; {
		msg, err := messages.Next(jetstream.NextMaxWait(2 * feedHeartbeat))
		if err != nil {
			if ctx.Err() == nil && c.idleForGood(ctx, consumer, delivered, err) {
				continue
			}
			return context.Cause(ctx)
		}
		meta, err := msg.Metadata()
		if delivered++; err != nil || meta.Sequence.Consumer != delivered || meta.Sequence.Stream <= sel.after {
			return nil
		}
		select {
		case out <- message{msg.Subject(), msg.Headers(), msg.Data(), meta.Sequence.Stream, meta.Timestamp, meta.NumPending}:
			sel.after = meta.Sequence.Stream
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

func (c *Client) openConsumer(ctx context.Context, sel *selection) (consumer jetstream.Consumer, err error) {
	info, err := c.info(ctx, sel.stream, "")
	if err != nil {
		return nil, err
	}
	if sel.identity != "" && sel.identity != identity(info) || info.State.LastSeq < sel.after {
		return nil, fmt.Errorf("%s: %w", c.streamName(sel.stream), errStreamReplaced)
	}
	sel.identity = identity(info)
	err = c.onStream(ctx, sel.stream, "reading "+string(sel.stream), lookupTimeout, func(ctx context.Context, handle jetstream.Stream) error {
		consumer, err = handle.CreateConsumer(ctx, jetstream.ConsumerConfig{
			DeliverPolicy:     jetstream.DeliverByStartSequencePolicy,
			OptStartSeq:       sel.after + 1,
			FilterSubjects:    sel.subjects,
			HeadersOnly:       sel.headersOnly,
			AckPolicy:         jetstream.AckNonePolicy,
			InactiveThreshold: 30 * time.Second,
			MemoryStorage:     true,
			Replicas:          1,
		})
		return err
	})
	return consumer, err
}

// dropConsumer asks for the consumer's removal and waits for no answer: one that
// is left behind expires.
func (c *Client) dropConsumer(consumer jetstream.Consumer) {
	info := consumer.CachedInfo()
	_ = c.conn.PublishRequest(jetstream.DefaultAPIPrefix+"CONSUMER.DELETE."+info.Stream+"."+info.Name, c.conn.NewRespInbox(), nil)
}
