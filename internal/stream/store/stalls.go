package store

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"
)

// stalledAfter is how long attempts must have failed for that to be told.
const stalledAfter = time.Second

// Stalls lists the work that keeps failing under some contexts. It is safe for concurrent
// use, and its zero value is empty.
type Stalls struct {
	mu      sync.Mutex
	stalled []*attempts // the oldest first
}

type stallsKey struct{}

// Watch returns a context whose calls and readers are listed while they keep failing.
func (s *Stalls) Watch(ctx context.Context) context.Context {
	return context.WithValue(ctx, stallsKey{}, s)
}

// Err returns the reason for the oldest stall, or nil.
func (s *Stalls) Err() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.stalled) == 0 {
		return nil
	}
	return s.stalled[0].reason
}

// set lists a with a reason, or with nil takes it off the list.
func (s *Stalls) set(a *attempts, reason error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if a.reason = reason; reason == nil {
		s.stalled = slices.DeleteFunc(s.stalled, func(other *attempts) bool { return other == a })
	} else if !slices.Contains(s.stalled, a) {
		s.stalled = append(s.stalled, a)
	}
}

// attempts follows the failures of one piece of work. Whatever is repeated goes through
// it, so that nothing is repeated in silence.
type attempts struct {
	store *Store
	ctx   context.Context
	what  string
	pause Backoff

	since   time.Time // zero unless the last attempt has failed
	stalled bool
	reason  error // guarded by the Stalls
}

func (st *Store) attempts(ctx context.Context, what string) *attempts {
	return &attempts{store: st, ctx: ctx, what: what, pause: NewBackoff(st.clock)}
}

// failed records a failure, tells of it if failures have lasted, and waits for the next turn.
func (a *attempts) failed(err error) error {
	if now := a.store.clock.Now(); a.since.IsZero() {
		a.since = now
	} else if now.Sub(a.since) > stalledAfter && a.ctx.Err() == nil {
		if a.stalled = true; a.pause.Seldom() {
			a.store.Sparse.Warn().Err(err).Msg(a.what + ": still trying")
		}
		a.list(fmt.Errorf("%s: %w", a.what, err))
	}
	return a.pause.Wait(a.ctx)
}

// over records that the work has succeeded, or is given up.
func (a *attempts) over(succeeded bool) {
	if a.stalled {
		if a.list(nil); succeeded {
			a.store.Sparse.Info().Msg(a.what + ": working again")
		}
	}
	a.since, a.stalled = time.Time{}, false
	a.pause.Reset()
}

func (a *attempts) list(reason error) {
	if stalls, ok := a.ctx.Value(stallsKey{}).(*Stalls); ok {
		stalls.set(a, reason)
	}
}
