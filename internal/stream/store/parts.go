package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"

	"github.com/nats-io/nuid"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/limits"
)

// A Place is where a payload of any size is stored. One that exceeds the broker's
// limit is cut up: all pieces but the last go to <Parts>.<write>.<index>, and the
// last goes to Subject as the head. Until the head is stored, readers see what was
// there before, so a write takes effect whole or not at all.
type Place struct {
	Stream  Stream
	Subject string
	Parts   string
}

func (p Place) part(write string, index int) string {
	return p.Parts + "." + write + "." + strconv.Itoa(index)
}

// headerRoom is left free in each message for the headers that nats.go and the
// broker add.
const headerRoom = 1024

// Fits reports whether a message can be stored whole.
func (st *Store) Fits(m Message) bool {
	return len(m.Subject)+m.Header.Size()+len(m.Data)+headerRoom <= st.MaxPayload()
}

// ErrReplaced means that a head's parts are gone because a newer head is stored.
var ErrReplaced = errors.New("the message has been replaced")

var writeName = regexp.MustCompile(`^[A-Za-z0-9_-]{1,64}$`)

// A Receipt tells where a write went.
type Receipt struct {
	Head  uint64 // sequence of the head
	First uint64 // sequence of the first part, or of the head if there are none
}

// Split reports whether there are parts.
func (r Receipt) Split() bool { return r.First != r.Head }

// Write stores payload at p. It adds its own headers to header, which may be nil.
func (st *Store) Write(ctx context.Context, p Place, header Header, payload []byte, f Fence) (Receipt, error) {
	if len(payload) > limits.MessageBytes {
		return Receipt{}, fmt.Errorf("%s: %d bytes exceed the limit of %d", p.Subject, len(payload), limits.MessageBytes)
	}
	if header == nil {
		header = Header{}
	}
	id := nuid.Next()
	if header[HeaderWrite] = []string{id}; header[HeaderFormat] == nil {
		header[HeaderFormat] = Number(codec.Format)
	}
	room := max(st.MaxPayload()-len(p.Subject)-header.Size()-headerRoom, 256)

	var r Receipt
	for i := 0; len(payload) > room; i++ {
		part, partFence := Message{Subject: p.part(id, i), Header: Header{HeaderWrite: {id}}, Data: payload[:room]}, Fence{}
		if f.WholeStream() {
			// The part may stay the stream's last message, from which the next writer goes on.
			part.Header[HeaderRevision], part.Header[HeaderReports], partFence = header[HeaderRevision], header[HeaderReports], f
		}
		seq, err := st.Put(ctx, p.Stream, part, partFence)
		if err != nil {
			return r, err
		}
		if f.WholeStream() {
			f.Seq = seq
		}
		if i == 0 {
			r.First = seq
		}
		payload = payload[room:]
		header[HeaderParts] = Number(uint64(i + 1))
	}
	var err error
	if r.Head, err = st.Put(ctx, p.Stream, Message{Subject: p.Subject, Header: header, Data: payload}, f); r.First == 0 {
		r.First = r.Head
	}
	return r, err
}

// A Version is what a writer remembers of the head that it will replace.
type Version struct {
	Seq   uint64
	Split bool
}

// Version returns the version of a head.
func (m Message) Version() Version { return Version{m.Seq, m.Header.Get(HeaderParts) != ""} }

// Replace writes over old, fails with ErrConflict if that is no longer the head,
// and frees the parts of earlier writes, finished or not.
func (st *Store) Replace(ctx context.Context, p Place, header Header, payload []byte, old Version) (Version, error) {
	r, err := st.Write(ctx, p, header, payload, Fence{p.Subject, old.Seq})
	if err == nil && (old.Split || r.Split()) {
		err = st.FreeEarlierParts(ctx, p, r)
	}
	return Version{r.Head, r.Split()}, err
}

// FreeEarlierParts frees the parts at p that were stored before those of r.
func (st *Store) FreeEarlierParts(ctx context.Context, p Place, r Receipt) error {
	return st.Purge(ctx, p.Stream, p.Parts+".>", r.First-1)
}

// Overwrite stores payload at p, whatever is there.
func (st *Store) Overwrite(ctx context.Context, p Place, payload []byte) error {
	for {
		old, err := st.Head(ctx, p)
		if err == nil {
			_, err = st.Replace(ctx, p, nil, payload, old.Version())
		}
		if !errors.Is(err, ErrConflict) {
			return err
		}
	}
}

// Head returns the newest head at p, or the zero message.
func (st *Store) Head(ctx context.Context, p Place) (Message, error) {
	return st.Last(ctx, p.Stream, p.Subject)
}

// Join returns the whole payload that head ends, and where its pieces are.
func (st *Store) Join(ctx context.Context, p Place, head Message) ([]byte, Receipt, error) {
	r := Receipt{head.Seq, head.Seq}
	if !head.Version().Split {
		return head.Data, r, nil
	}
	id := head.Header.Get(HeaderWrite)
	count, err := strconv.Atoi(head.Header.Get(HeaderParts))
	if err != nil || count < 1 || !writeName.MatchString(id) {
		return nil, r, fmt.Errorf("%w: its %s or %s header is not valid", codec.ErrDamaged, HeaderParts, HeaderWrite)
	}
	var pieces [][]byte
	for i, size := 0, len(head.Data); i < count; i++ {
		part, err := st.readPart(ctx, p, head, p.part(id, i))
		if err != nil {
			return nil, r, err
		}
		if part.Seq == 0 {
			return nil, r, fmt.Errorf("%w: part %d of %d is missing", codec.ErrDamaged, i+1, count)
		}
		if size += len(part.Data); size > limits.MessageBytes {
			return nil, r, fmt.Errorf("%w: its parts exceed %d bytes", codec.ErrDamaged, limits.MessageBytes)
		}
		r.First = min(r.First, part.Seq)
		pieces = append(pieces, part.Data)
	}
	return slices.Concat(append(pieces, head.Data)...), r, nil
}

// readPart returns the zero message if the part is missing although its head stands. It looks
// twice, since the first answer may have come from a server that had neither.
func (st *Store) readPart(ctx context.Context, p Place, head Message, subject string) (Message, error) {
	for range 2 {
		part, err := st.Last(ctx, p.Stream, subject)
		if err != nil || part.Seq != 0 {
			return part, err
		}
		var newest Message
		err = st.Doubt(ctx, func() (_ bool, err error) {
			newest, err = st.Head(ctx, p)
			return newest.Seq >= head.Seq, err
		})
		if err != nil || newest.Seq != head.Seq {
			return part, cmp.Or(err, ErrReplaced)
		}
	}
	return Message{}, nil
}

// Read returns the head at p with the whole payload as its data, or the zero
// message if there is none.
func (st *Store) Read(ctx context.Context, p Place) (Message, error) {
	for {
		head, err := st.Head(ctx, p)
		if err != nil {
			return head, err
		}
		if err := CheckFormat("message at "+p.Subject, head.Header.Get(HeaderFormat), codec.Format); err != nil {
			return head, err
		}
		if head.Data, _, err = st.Join(ctx, p, head); !errors.Is(err, ErrReplaced) {
			return head, err
		}
	}
}
