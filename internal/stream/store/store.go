// Package store reads and writes a pipeline's streams: conditional writes, payloads of
// any size, and readers that miss nothing, all repeated until the broker answers.
//
// It needs only a [Backend] and a clock. Package natsstore is the backend on JetStream,
// and package memstore one in memory for simulations.
package store

import (
	"context"
	"errors"
	"time"

	"github.com/rs/zerolog"

	"github.com/eigenfleet/eigenfleet/internal/stream/clock"
)

// ErrConflict means that another writer got there first.
var ErrConflict = errors.New("another process has written since")

// Options configure a Store.
type Options struct {
	Pipeline string
	Clock    clock.Clock
	Log      zerolog.Logger
	// Wait makes every call as patient as one under [Patiently].
	Wait bool
}

// A Store is one pipeline's streams. It is safe for concurrent use if its backend is.
type Store struct {
	Subjects Subjects
	Log      zerolog.Logger
	// Sparse is for lines that a broken sensor or an outage would repeat without end.
	Sparse zerolog.Logger

	backend Backend
	clock   clock.Clock
	wait    bool
}

// New returns the store that a backend holds.
func New(backend Backend, o Options) *Store {
	return &Store{
		Subjects: Subjects{o.Pipeline}, Log: o.Log, Sparse: o.Log.Sample(&zerolog.BurstSampler{Burst: 10, Period: 10 * time.Second}),
		backend: backend, clock: o.Clock, wait: o.Wait,
	}
}

// MaxPayload is the size of the largest message.
func (st *Store) MaxPayload() int { return st.backend.MaxPayload() }

// Link describes the connection.
func (st *Store) Link() Link { return st.backend.Link() }

// Last returns the newest message on subject, which may hold wildcards.
func (st *Store) Last(ctx context.Context, s Stream, subject string) (m Message, err error) {
	err = st.Retry(ctx, "reading "+subject, func() error {
		m, err = st.backend.Last(ctx, s, subject)
		return err
	})
	return m, err
}

// Info describes a stream, and lists the subjects that match filter unless it is empty.
func (st *Store) Info(ctx context.Context, s Stream, filter string) (info Info, err error) {
	err = st.Retry(ctx, "looking up the "+string(s)+" stream", func() error {
		info, err = st.backend.Info(ctx, s, filter)
		return err
	})
	return info, err
}

// AwaitStream returns once a stream exists.
func (st *Store) AwaitStream(ctx context.Context, s Stream) error {
	for pause := NewBackoff(st.clock); ; {
		if _, err := st.Info(ctx, s, ""); !errors.Is(err, ErrNoStream) {
			return err
		}
		if err := pause.Wait(ctx); err != nil {
			return err
		}
	}
}

// Put stores one message and returns its sequence, or fails with ErrConflict. A fenced
// message must carry a HeaderWrite that no other message on its subject has.
func (st *Store) Put(ctx context.Context, s Stream, m Message, f Fence) (seq uint64, err error) {
	err = st.Retry(ctx, "storing "+m.Subject, func() error {
		if seq, err = st.backend.Put(ctx, s, m, f); !errors.Is(err, ErrFenced) {
			return err
		}
		// An earlier attempt may have been stored and its answer lost.
		newest, readErr := st.backend.Last(ctx, s, f.Subject)
		switch {
		case readErr != nil:
			return readErr
		case newest.Subject == m.Subject && newest.Header.Get(HeaderWrite) == m.Header.Get(HeaderWrite):
			seq = newest.Seq
			return nil
		case newest.Seq == f.Seq:
			return err // a write is still on its way through the cluster
		}
		return Final(ErrConflict)
	})
	return seq, err
}

// Purge frees the messages that match filter, up to and including the sequence
// through.
//
// The filter must never be empty or a bare ">", although the broker frees whole
// blocks faster that way. If every message after through is gone already, such a
// purge leaves nats-server 2.15 with a wrong count for its last block, and the next
// one drops messages beyond its bound.
func (st *Store) Purge(ctx context.Context, s Stream, filter string, through uint64) error {
	if through == 0 {
		return nil // the broker would free everything
	}
	return st.Retry(ctx, "freeing "+string(s), func() error { return st.backend.Purge(ctx, s, filter, through) })
}

// Delete frees one message.
func (st *Store) Delete(ctx context.Context, s Stream, seq uint64) error {
	return st.Retry(ctx, "deleting from "+string(s), func() error { return st.backend.Delete(ctx, s, seq) })
}
