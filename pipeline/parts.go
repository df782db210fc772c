package pipeline

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nuid"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/limits"
)

// A place is where a payload of any size is stored. One that exceeds the broker's
// limit is cut up: all pieces but the last go to <parts>.<write>.<index>, and the
// last goes to subject as the head. Until the head is stored, readers see what was
// there before, so a write takes effect whole or not at all.
type place struct {
	stream  stream
	subject string
	parts   string
}

// after returns the fence that lets a write follow only the head at seq.
func (p place) after(seq uint64) fence { return fence{p.subject, seq} }

// headerRoom is left free in each message for the headers that nats.go and the
// broker add.
const headerRoom = 1024

// errReplaced means that a head's parts are gone because a newer head is stored.
var errReplaced = errors.New("the message has been replaced")

var writeName = regexp.MustCompile(`^[A-Za-z0-9_-]{1,64}$`)

// A receipt tells where a write went.
type receipt struct {
	head  uint64 // sequence of the head
	first uint64 // sequence of the first part, or of the head if there are none
}

// write stores payload at p. It adds its own headers to header, which may be nil.
func (c *Client) write(ctx context.Context, p place, header nats.Header, payload []byte, f fence) (receipt, error) {
	if len(payload) > limits.MessageBytes {
		return receipt{}, fmt.Errorf("%s: %d bytes exceed the limit of %d", p.subject, len(payload), limits.MessageBytes)
	}
	if header == nil {
		header = nats.Header{}
	}
	id := nuid.Next()
	header.Set(headerWrite, id)
	if header.Get(headerFormat) == "" {
		header.Set(headerFormat, strconv.Itoa(codec.Format))
	}
	head := &nats.Msg{Subject: p.subject, Header: header}
	room := max(int(c.conn.MaxPayload())-head.Size()-headerRoom, 256)

	var r receipt
	for i := 0; len(payload) > room; i++ {
		part := &nats.Msg{Subject: partSubject(p, id, i), Header: nats.Header{headerWrite: {id}}, Data: payload[:room]}
		var partFence fence
		if f.wholeStream() {
			partFence = f
		}
		seq, err := c.put(ctx, p.stream, part, partFence)
		if err != nil {
			return r, err
		}
		if f.wholeStream() {
			f.seq = seq
		}
		if i == 0 {
			r.first = seq
		}
		payload = payload[room:]
		header.Set(headerParts, strconv.Itoa(i+1))
	}
	head.Data = payload
	var err error
	if r.head, err = c.put(ctx, p.stream, head, f); r.first == 0 {
		r.first = r.head
	}
	return r, err
}

func (r receipt) split() bool { return r.first != r.head }

func partSubject(p place, id string, index int) string {
	return p.parts + "." + id + "." + strconv.Itoa(index)
}

// A version is what a writer remembers of the head that it will replace.
type version struct {
	seq   uint64
	split bool
}

func versionOf(head message) version {
	return version{head.seq, head.header.Get(headerParts) != ""}
}

// replace writes over old, fails with errConflict if that is no longer the head,
// and frees the parts of earlier writes, finished or not.
func (c *Client) replace(ctx context.Context, p place, header nats.Header, payload []byte, old version) (version, error) {
	r, err := c.write(ctx, p, header, payload, p.after(old.seq))
	if err == nil && (old.split || r.split()) {
		err = c.purge(ctx, p.stream, p.parts+".>", r.first-1)
	}
	return version{r.head, r.split()}, err
}

// join returns the whole payload that head ends, and where its pieces are.
func (c *Client) join(ctx context.Context, p place, head message) ([]byte, receipt, error) {
	r := receipt{head.seq, head.seq}
	if !versionOf(head).split {
		return head.data, r, nil
	}
	id := head.header.Get(headerWrite)
	count, err := strconv.Atoi(head.header.Get(headerParts))
	if err != nil || count < 1 || !writeName.MatchString(id) {
		return nil, r, fmt.Errorf("%w: its %s or %s header is not valid", codec.ErrDamaged, headerParts, headerWrite)
	}
	var pieces [][]byte
	for i, size := 0, len(head.data); i < count; i++ {
		part, err := c.last(ctx, p.stream, partSubject(p, id, i))
		if err != nil {
			return nil, r, err
		}
		if part.seq == 0 {
			return nil, r, c.missingPart(ctx, p, head, i, count)
		}
		if size += len(part.data); size > limits.MessageBytes {
			return nil, r, fmt.Errorf("%w: its parts exceed %d bytes", codec.ErrDamaged, limits.MessageBytes)
		}
		r.first = min(r.first, part.seq)
		pieces = append(pieces, part.data)
	}
	return slices.Concat(append(pieces, head.data)...), r, nil
}

func (c *Client) missingPart(ctx context.Context, p place, head message, index, count int) error {
	newest, err := c.last(ctx, p.stream, p.subject)
	if err != nil {
		return err
	}
	if newest.seq != head.seq {
		return errReplaced
	}
	return fmt.Errorf("%w: part %d of %d is missing", codec.ErrDamaged, index+1, count)
}

// read returns the head at p with the whole payload as its data, or the zero
// message if there is none.
func (c *Client) read(ctx context.Context, p place) (message, error) {
	for {
		head, err := c.last(ctx, p.stream, p.subject)
		if err != nil {
			return head, err
		}
		if err := checkFormat("message at "+p.subject, head.header.Get(headerFormat), codec.Format); err != nil {
			return head, err
		}
		if head.data, _, err = c.join(ctx, p, head); !errors.Is(err, errReplaced) {
			return head, err
		}
	}
}
