package store

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/stream/clock"
)

const (
	// giveUpAfter bounds a call that is not patient.
	giveUpAfter = 15 * time.Second
	// StaleFor is about how long a server that has lost the lead of a stream can go on
	// answering reads from its own copy.
	StaleFor = 10 * time.Second
)

type finalError struct{ error }

func (e finalError) Unwrap() error { return e.error }

// Final marks err as an answer that trying again would not change.
func Final(err error) error { return finalError{err} }

// IsFinal reports whether a call that failed with err is not repeated.
func IsFinal(err error) bool { return errors.As(err, &finalError{}) || errors.Is(err, ErrNoStream) }

type patienceKey struct{}

// Patiently marks work that outlasts any outage.
func Patiently(ctx context.Context) context.Context {
	return context.WithValue(ctx, patienceKey{}, true)
}

func (st *Store) patient(ctx context.Context) bool {
	return st.wait || ctx.Value(patienceKey{}) != nil
}

// Retry calls op until it succeeds or fails for good, and tells of failures that last. Since
// a call that timed out may have taken effect, op must be safe to repeat.
func (st *Store) Retry(ctx context.Context, what string, op func() error) (err error) {
	tries := st.attempts(ctx, what)
	defer func() { tries.over(err == nil) }()
	tries.since = st.clock.Now()
	var last error
	for refusals := 0; ctx.Err() == nil || last == nil; {
		if err = op(); err == nil {
			return nil
		}
		if ctx.Err() != nil {
			break
		}
		if errors.Is(err, ErrDenied) {
			refusals++ // a few may have been meant for other requests
		}
		if IsFinal(err) || !st.patient(ctx) && (st.clock.Now().Sub(tries.since) > giveUpAfter || refusals > 2) {
			return fmt.Errorf("%s: %w", what, err)
		}
		last = err
		_ = tries.failed(err) // the loop's condition sees the end
	}
	if tries.stalled && errors.Is(ctx.Err(), context.DeadlineExceeded) {
		return fmt.Errorf("%w while %s: %w", context.Cause(ctx), what, last)
	}
	return context.Cause(ctx)
}

// Doubt repeats a read whose answer is older than something that the caller has seen. If
// that lasts for StaleFor, messages have really been deleted, and the last answer stands.
func (st *Store) Doubt(ctx context.Context, read func() (plausible bool, err error)) error {
	var since time.Time
	for pause := NewBackoff(st.clock); ; {
		last := !since.IsZero() && st.clock.Now().Sub(since) > StaleFor
		if plausible, err := read(); plausible || last || err != nil {
			return err
		}
		if since.IsZero() {
			since = st.clock.Now()
		}
		if err := pause.Wait(ctx); err != nil {
			return err
		}
	}
}

// A Backoff spaces attempts, from 10 ms to half a second apart.
type Backoff struct {
	clock clock.Clock
	pause time.Duration
	told  time.Time
}

// NewBackoff returns a backoff that has not waited yet.
func NewBackoff(c clock.Clock) Backoff { return Backoff{clock: c} }

// Reset makes the next wait the shortest.
func (b *Backoff) Reset() { b.pause = 0 }

// Wait sleeps for twice as long as last time.
func (b *Backoff) Wait(ctx context.Context) error {
	b.pause = min(max(2*b.pause, 10*time.Millisecond), 500*time.Millisecond)
	return b.clock.Sleep(ctx, b.pause)
}

// Seldom is true at first and then every ten seconds.
func (b *Backoff) Seldom() bool {
	now := b.clock.Now()
	if now.Sub(b.told) < 10*time.Second {
		return false
	}
	b.told = now
	return true
}
