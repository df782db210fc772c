package store

import (
	"context"
	"errors"
	"strings"
	"time"
)

// A Backend holds a pipeline's streams. Each call is one attempt: after an error that
// is not [Final] it may or may not have taken effect, and [Store] repeats it. On a
// stream that does not exist, each fails with [ErrNoStream].
type Backend interface {
	// Last returns the newest message on subject, which may hold wildcards, or the
	// zero message.
	Last(ctx context.Context, s Stream, subject string) (Message, error)
	// Put stores the subject, header and data of m and returns its sequence, or fails
	// with ErrFenced. For two minutes it stores no second message with the same HeaderID.
	Put(ctx context.Context, s Stream, m Message, f Fence) (uint64, error)
	// Purge frees the messages that match filter, up to and including through, which is
	// not zero.
	Purge(ctx context.Context, s Stream, filter string, through uint64) error
	// Delete frees one message, unless it is gone already.
	Delete(ctx context.Context, s Stream, seq uint64) error
	// Info describes a stream, and lists the subjects that match filter unless it is empty.
	Info(ctx context.Context, s Stream, filter string) (Info, error)
	// Open starts to deliver a selection, until ctx ends or the cursor is closed.
	Open(ctx context.Context, sel Selection) (Cursor, error)
	// MaxPayload is the size of the largest message, with its subject and header.
	MaxPayload() int
	// Link describes the connection.
	Link() Link
}

// A Cursor delivers stored messages. It may lose or repeat them, and may deliver one
// that has since been freed or replaced. A [Reader] puts that right.
type Cursor interface {
	// Next returns a message and the number of its delivery, counted from 1. It fails
	// with ErrIdle if there is none at present. After any other error the cursor is spent.
	Next() (m Message, delivery uint64, err error)
	Close()
}

// The errors of a Backend.
var (
	ErrNoStream = errors.New("the stream does not exist")
	ErrFenced   = errors.New("the last sequence is not the expected one")
	ErrIdle     = errors.New("there is nothing to deliver")
	ErrDenied   = errors.New("the broker's permissions refuse this client")
)

// A Stream is one of a pipeline's streams.
type Stream string

// The streams.
const (
	Shards      Stream = "shards"
	Checkpoints Stream = "checkpoints"
	Reports     Stream = "reports"
	Events      Stream = "events"
	Alerts      Stream = "alerts"
	Rejected    Stream = "rejected"
	Settings    Stream = "settings"
	State       Stream = "state"
	Evidence    Stream = "evidence"
	// Peers holds the groups' sealed intervals.
	Peers Stream = "peers"
	// Withheld holds the evidence that stays behind a leaf node.
	Withheld Stream = "withheld"
)

// A Message is one message of a stream. The zero value stands for none.
type Message struct {
	Subject string
	Header  Header
	Data    []byte
	Seq     uint64
	Time    time.Time // when it was stored, by the broker's clock
	Pending uint64    // how many more its cursor knew of
}

// Token returns the last token of the subject, which names the site.
func (m Message) Token() string { return LastToken(m.Subject) }

// Copied reports whether the broker copied the message from another domain's stream.
func (m Message) Copied() bool { return m.Header.Get("Nats-Stream-Source") != "" }

// A Fence makes a write conditional: the last message on Subject must be the one
// with sequence Seq, or there must be none if Seq is zero. A subject that ends in
// a wildcard fences the whole stream. The zero fence allows any write.
type Fence struct {
	Subject string
	Seq     uint64
}

// WholeStream reports whether Seq is compared with the stream's last sequence.
func (f Fence) WholeStream() bool { return strings.HasSuffix(f.Subject, ">") }

// Info is the state of a stream.
type Info struct {
	Identity          string // differs once a stream is deleted and made again
	FirstSeq, LastSeq uint64
	Messages          uint64
	MaxBytes          int64     // not positive if there is no limit
	Time              time.Time // by the broker's clock
	Subjects          []string  // sorted
}

// Tokens returns the last token of each subject.
func (i Info) Tokens() map[string]bool {
	set := make(map[string]bool, len(i.Subjects))
	for _, subject := range i.Subjects {
		set[LastToken(subject)] = true
	}
	return set
}

// A Selection says which messages to deliver.
type Selection struct {
	Stream      Stream
	Subjects    []string // all, if empty
	After       uint64
	Identity    string // of the stream that After refers to, if known
	HeadersOnly bool
}

// A Link is the state of the connection to the broker.
type Link struct {
	Up         bool
	Reconnects uint64
}
