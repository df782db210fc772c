package natsstore

import (
	"context"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// Last implements [store.Backend]. It asks the stream's leader: nats.go would ask any
// replica of a stream that allows it, and a replica can be behind.
func (c *Conn) Last(ctx context.Context, s store.Stream, subject string) (store.Message, error) {
	if c.lacks(s) {
		return store.Message{}, store.ErrNoStream
	}
	request, err := json.Marshal(map[string]string{"last_by_subj": subject})
	if err != nil {
		return store.Message{}, store.Final(err)
	}
	var answer struct {
		Error   *jetstream.APIError `json:"error"`
		Message struct {
			Subject string    `json:"subject"`
			Seq     uint64    `json:"seq"`
			Header  []byte    `json:"hdrs"`
			Data    []byte    `json:"data"`
			Time    time.Time `json:"time"`
		} `json:"message"`
	}
	err = c.call(ctx, writeTimeout, func(ctx context.Context) error {
		reply, err := c.NATS.RequestWithContext(ctx, jetstream.DefaultAPIPrefix+"STREAM.MSG.GET."+c.streamName(s), request)
		if err == nil {
			err = json.Unmarshal(reply.Data, &answer)
		}
		if err == nil && answer.Error != nil && answer.Error.ErrorCode != jetstream.JSErrCodeMessageNotFound {
			return answer.Error
		}
		return err
	})
	got := answer.Message
	m := store.Message{Subject: got.Subject, Data: got.Data, Seq: got.Seq, Time: got.Time}
	if len(got.Header) > 0 {
		// Headers that cannot be read are as good as none: the payload is still judged.
		header, _ := nats.DecodeHeadersMsg(got.Header)
		m.Header = store.Header(header)
	}
	return m, err
}

// Put implements [store.Backend].
func (c *Conn) Put(ctx context.Context, s store.Stream, m store.Message, f store.Fence) (seq uint64, err error) {
	if c.lacks(s) {
		return 0, store.ErrNoStream
	}
	if c.link.refuses(m.Subject) {
		return 0, store.Final(store.ErrDenied)
	}
	options := []jetstream.PublishOpt{jetstream.WithRetryAttempts(0)}
	if f.WholeStream() {
		options = append(options, jetstream.WithExpectLastSequence(f.Seq))
	} else if f.Subject != "" {
		options = append(options, jetstream.WithExpectLastSequencePerSubject(f.Seq))
	}
	err = c.call(ctx, writeTimeout, func(ctx context.Context) error {
		// nats.go adds the fence to the header that it is given.
		ack, err := c.js.PublishMsg(ctx, &nats.Msg{Subject: m.Subject, Header: nats.Header(maps.Clone(m.Header)), Data: m.Data}, options...)
		if err == nil {
			seq = ack.Sequence
		} else if errors.Is(err, jetstream.ErrNoStreamResponse) {
			if _, gone := c.js.Stream(ctx, c.streamName(s)); errors.Is(gone, jetstream.ErrStreamNotFound) {
				return gone
			}
		}
		return err
	})
	return seq, err
}

// Purge implements [store.Backend].
func (c *Conn) Purge(ctx context.Context, s store.Stream, filter string, through uint64) error {
	return c.onStream(ctx, s, writeTimeout, func(ctx context.Context, handle jetstream.Stream) error {
		return handle.Purge(ctx, jetstream.WithPurgeSubject(filter), jetstream.WithPurgeSequence(through+1))
	})
}

// Delete implements [store.Backend].
func (c *Conn) Delete(ctx context.Context, s store.Stream, seq uint64) error {
	return c.onStream(ctx, s, writeTimeout, func(ctx context.Context, handle jetstream.Stream) error {
		if err := handle.DeleteMsg(ctx, seq); !errors.Is(err, jetstream.ErrMsgDeleteUnsuccessful) {
			return err
		}
		return nil // it is gone already
	})
}

// Info implements [store.Backend].
func (c *Conn) Info(ctx context.Context, s store.Stream, filter string) (found store.Info, err error) {
	timeout := lookupTimeout
	if filter != "" {
		timeout = writeTimeout
	}
	err = c.onStream(ctx, s, timeout, func(ctx context.Context, handle jetstream.Stream) error {
		info, err := handle.Info(ctx, jetstream.WithSubjectFilter(filter))
		if err != nil {
			return err
		}
		if info.Cluster != nil && len(info.Cluster.Replicas) > 0 && info.Cluster.Leader == "" {
			// Some replica answered in the leader's stead, and may be behind.
			return &jetstream.APIError{ErrorCode: codeUnavailable, Code: 503, Description: "the stream has no leader"}
		}
		found = store.Info{
			Identity: info.Config.Metadata[metadataIdentity], MaxBytes: info.Config.MaxBytes, Time: info.TimeStamp,
			FirstSeq: info.State.FirstSeq, LastSeq: info.State.LastSeq, Messages: info.State.Msgs,
			Subjects: slices.Sorted(maps.Keys(info.State.Subjects)),
		}
		return nil
	})
	return found, err
}

func (c *Conn) onStream(ctx context.Context, s store.Stream, timeout time.Duration, op func(context.Context, jetstream.Stream) error) error {
	return c.call(ctx, timeout, func(ctx context.Context) error {
		handle, err := c.handle(ctx, s)
		if err != nil {
			return err
		}
		return op(ctx, handle)
	})
}

func (c *Conn) handle(ctx context.Context, s store.Stream) (jetstream.Stream, error) {
	c.mu.Lock()
	handle := c.handles[s]
	c.mu.Unlock()
	if handle != nil {
		return handle, nil
	}
	handle, err := c.js.Stream(ctx, c.streamName(s))
	if err != nil {
		return nil, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.handles[s] = handle
	return handle, nil
}
