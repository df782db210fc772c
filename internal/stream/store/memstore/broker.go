// Package memstore keeps a pipeline's streams in memory, for tests. A connection to it
// can be made to fail as one to JetStream does, at moments that follow from a seed.
// Nothing here is safe for concurrent use.
package memstore

import (
	"errors"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/stream/clock"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// duplicateWindow is how long a message's ID is remembered.
const duplicateWindow = 2 * time.Minute

var (
	errFull     = errors.New("insufficient resources")
	errTooLarge = store.Final(errors.New("maximum payload exceeded"))
)

// A Broker holds the streams, and remembers every state that they have been in. It drops
// nothing from the histories of events, alerts and rejections.
type Broker struct {
	Subjects   store.Subjects
	Clock      clock.Clock
	MaxPayload int
	Backlog    int64 // bytes of shards that it holds, if positive
	Full       bool  // while it is, nothing can be stored
	// Stored, unless it is nil, sees each message as it is stored.
	Stored func(store.Stream, store.Message)

	streams map[store.Stream]stream
	changes int      // how many there have been; a moment is a value of this
	delayed []func() // requests whose senders no longer wait for them
}

// A stream holds every message that was ever stored in it; the first has sequence 1.
type stream []entry

type entry struct {
	store.Message
	stored, freed int // it is in the stream from the first moment up to the second
}

func (e *entry) liveAt(moment int) bool { return e.stored <= moment && moment < e.freed }

// Clone returns a broker that starts with the same messages.
func (b *Broker) Clone() *Broker {
	clone := *b
	clone.streams, clone.delayed = maps.Clone(b.streams), nil
	for name, s := range clone.streams {
		clone.streams[name] = slices.Clone(s)
	}
	return &clone
}

// Messages returns what a stream holds.
func (b *Broker) Messages(s store.Stream) (messages []store.Message) {
	for _, e := range b.streams[s] {
		if e.liveAt(b.changes) {
			messages = append(messages, e.Message)
		}
	}
	return messages
}

// Arrive carries out the oldest request that was delayed, and reports false if there is none.
func (b *Broker) Arrive() bool {
	if len(b.delayed) == 0 {
		return false
	}
	request := b.delayed[0]
	b.delayed = b.delayed[1:]
	request()
	return true
}

func (b *Broker) last(s store.Stream, filter string, moment int) store.Message {
	for i := len(b.streams[s]) - 1; i >= 0; i-- {
		if e := &b.streams[s][i]; e.liveAt(moment) && matches(filter, e.Subject) {
			return e.Message
		}
	}
	return store.Message{}
}

func (b *Broker) put(s store.Stream, m store.Message, f store.Fence) (uint64, error) {
	if len(m.Subject)+m.Header.Size()+len(m.Data) > b.MaxPayload {
		return 0, errTooLarge
	}
	m.Header, m.Data = maps.Clone(m.Header), slices.Clone(m.Data)
	m.Seq, m.Time = uint64(len(b.streams[s]))+1, b.Clock.Now()
	if f.WholeStream() && f.Seq != m.Seq-1 || !f.WholeStream() && f.Subject != "" && f.Seq != b.last(s, m.Subject, b.changes).Seq {
		return 0, store.ErrFenced
	}
	if id := m.Header.Get(store.HeaderID); id != "" {
		for _, e := range b.streams[s] {
			if e.Header.Get(store.HeaderID) == id && m.Time.Sub(e.Time) < duplicateWindow {
				return e.Seq, nil
			}
		}
	}
	if b.Full || s == store.Shards && b.Backlog > 0 && b.shardBytes()+int64(len(m.Data)) > b.Backlog {
		return 0, errFull
	}
	switch s {
	case store.Shards:
		m.Subject = b.Subjects.Slot(store.SlotOf(m.Token()), m.Token())
		b.changes++
	case store.Checkpoints, store.Reports, store.Settings, store.State, store.Evidence, store.Withheld:
		b.free(s, func(e *entry) bool { return e.Subject == m.Subject })
	default:
		b.changes++
	}
	if b.streams == nil {
		b.streams = map[store.Stream]stream{}
	}
	if b.streams[s] = append(b.streams[s], entry{m, b.changes, math.MaxInt}); b.Stored != nil {
		b.Stored(s, m)
	}
	return m.Seq, nil
}

func (b *Broker) shardBytes() (bytes int64) {
	for _, m := range b.Messages(store.Shards) {
		bytes += int64(len(m.Data))
	}
	return bytes
}

// free makes one change, which frees the messages that pass a test.
func (b *Broker) free(s store.Stream, test func(*entry) bool) {
	b.changes++
	for i := range b.streams[s] {
		if e := &b.streams[s][i]; e.freed > b.changes && test(e) {
			e.freed = b.changes
		}
	}
}

func (b *Broker) info(s store.Stream, filter string, moment int) store.Info {
	info := store.Info{Identity: string(s), Time: b.Clock.Now()}
	if s == store.Shards {
		info.MaxBytes = b.Backlog
	}
	for i := range b.streams[s] {
		e := &b.streams[s][i]
		if e.stored <= moment {
			info.LastSeq = e.Seq
		}
		if !e.liveAt(moment) {
			continue
		}
		if info.Messages++; info.Messages == 1 {
			info.FirstSeq = e.Seq
		}
		if filter != "" && matches(filter, e.Subject) {
			info.Subjects = append(info.Subjects, e.Subject)
		}
	}
	slices.Sort(info.Subjects)
	info.Subjects = slices.Compact(info.Subjects)
	return info
}

// matches reports whether a filter, in which "*" stands for one token and a final ">" for
// one or more, covers a subject.
func matches(filter, subject string) bool {
	for {
		want, restOfFilter, filterGoesOn := strings.Cut(filter, ".")
		got, restOfSubject, subjectGoesOn := strings.Cut(subject, ".")
		if want == ">" {
			return true
		}
		if want != "*" && want != got || filterGoesOn != subjectGoesOn {
			return false
		}
		if !filterGoesOn {
			return true
		}
		filter, subject = restOfFilter, restOfSubject
	}
}
