package pipeline

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// errConflict means that another writer got there first.
var errConflict = errors.New("another process has written since")

// A message is one message of a stream. The zero value stands for none.
type message struct {
	subject string
	header  nats.Header
	data    []byte
	seq     uint64
	time    time.Time
	pending uint64 // how many more its feed knew of
}

// A fence makes a write conditional: the last message on subject must be the one
// with sequence seq, or there must be none if seq is zero. A subject that ends in
// a wildcard fences the whole stream. The zero fence allows any write.
type fence struct {
	subject string
	seq     uint64
}

func (f fence) wholeStream() bool { return strings.HasSuffix(f.subject, ">") }

func (f fence) options() []jetstream.PublishOpt {
	switch {
	case f.subject == "":
		return nil
	case f.wholeStream():
		return []jetstream.PublishOpt{jetstream.WithExpectLastSequence(f.seq)}
	}
	return []jetstream.PublishOpt{jetstream.WithExpectLastSequencePerSubject(f.seq)}
}

// last returns the newest message on subject, which may hold wildcards.
func (c *Client) last(ctx context.Context, s stream, subject string) (m message, err error) {
	err = c.retry(ctx, "reading "+subject, writeTimeout, func(ctx context.Context) error {
		m, err = c.askLast(ctx, s, subject)
		return err
	})
	return m, err
}

// askLast asks the stream's leader. nats.go would ask any replica of a stream
// that allows it, and a replica can be behind.
func (c *Client) askLast(ctx context.Context, s stream, subject string) (message, error) {
	request, err := json.Marshal(map[string]string{"last_by_subj": subject})
	if err != nil {
		return message{}, finalError{err}
	}
	reply, err := c.conn.RequestWithContext(ctx, jetstream.DefaultAPIPrefix+"STREAM.MSG.GET."+c.streamName(s), request)
	if err != nil {
		return message{}, err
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
	if err := json.Unmarshal(reply.Data, &answer); err != nil {
		return message{}, err
	}
	switch {
	case answer.Error == nil:
	case answer.Error.ErrorCode == jetstream.JSErrCodeMessageNotFound:
		return message{}, nil
	case answer.Error.ErrorCode == jetstream.JSErrCodeStreamNotFound:
		return message{}, finalError{jetstream.ErrStreamNotFound}
	default:
		return message{}, answer.Error
	}
	got := answer.Message
	m := message{subject: got.Subject, data: got.Data, seq: got.Seq, time: got.Time}
	if len(got.Header) > 0 {
		// Headers that cannot be read are as good as none: the payload is still judged.
		m.header, _ = nats.DecodeHeadersMsg(got.Header)
	}
	return m, nil
}

// put stores one message and returns its sequence. A fenced message must carry a
// write header that no other message on its subject has.
func (c *Client) put(ctx context.Context, s stream, msg *nats.Msg, f fence) (seq uint64, err error) {
	err = c.retry(ctx, "storing "+msg.Subject, writeTimeout, func(ctx context.Context) error {
		if c.link.refuses(msg.Subject) {
			return finalError{errDenied}
		}
		ack, err := c.js.PublishMsg(ctx, msg, append(f.options(), jetstream.WithRetryAttempts(0))...)
		switch {
		case err == nil:
			seq = ack.Sequence
			return nil
		case errors.Is(err, jetstream.ErrNoStreamResponse):
			if _, gone := c.js.Stream(ctx, c.streamName(s)); errors.Is(gone, jetstream.ErrStreamNotFound) {
				return finalError{gone}
			}
			return err
		case !hasCode(err, jetstream.JSErrCodeStreamWrongLastSequence, jetstream.JSErrCodeStreamWrongLastSequenceConstant):
			return err
		}
		// An earlier attempt may have been stored and its answer lost.
		newest, readErr := c.askLast(ctx, s, f.subject)
		switch {
		case readErr != nil:
			return readErr
		case newest.subject == msg.Subject && newest.header.Get(headerWrite) == msg.Header.Get(headerWrite):
			seq = newest.seq
			return nil
		case newest.seq == f.seq:
			return err // a write is still on its way through the cluster
		}
		return finalError{errConflict}
	})
	return seq, err
}

// purge frees the messages that match filter, up to and including the sequence
// through.
//
// The filter must never be empty or a bare ">", although the broker frees whole
// blocks faster that way. If every message after through is gone already, such a
// purge leaves nats-server 2.15 with a wrong count for its last block, and the next
// one drops messages beyond its bound.
func (c *Client) purge(ctx context.Context, s stream, filter string, through uint64) error {
	if through == 0 {
		return nil // the broker takes a bound of 0 or 1 to mean everything
	}
	return c.onStream(ctx, s, fmt.Sprintf("freeing %s", s), writeTimeout, func(ctx context.Context, handle jetstream.Stream) error {
		return handle.Purge(ctx, jetstream.WithPurgeSubject(filter), jetstream.WithPurgeSequence(through+1))
	})
}
