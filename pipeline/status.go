package pipeline

import (
	"cmp"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// A service is going round in circles once so many terms have failed, each within
// restlessFor of the one before. A takeover costs one or two.
const (
	restlessTerms = 5
	restlessFor   = 10 * time.Second
)

// A status says why a service is not ready.
type status struct {
	stalls store.Stalls

	mu      sync.Mutex
	started bool
	problem error

	failedTerms int
	lastFailure error
	failedAt    time.Time
}

func (s *status) set(problem error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.started, s.problem = true, problem
}

// termFailed records the end of a term, and reports whether the service is going round in circles.
func (s *status) termFailed(cause error, now time.Time) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if now.Sub(s.failedAt) > restlessFor {
		s.failedTerms = 0
	}
	s.failedTerms, s.lastFailure, s.failedAt = s.failedTerms+1, cause, now
	return s.failedTerms >= restlessTerms
}

func (s *status) get(c *Client) error {
	if err := cmp.Or(c.connected(), s.stalls.Err()); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case !s.started:
		return errors.New("starting")
	case s.problem == nil && s.failedTerms >= restlessTerms && time.Since(s.failedAt) <= restlessFor:
		return fmt.Errorf("it keeps starting over (%w): see that services can hear each other on %s, and that nothing else writes to their streams",
			s.lastFailure, c.store.Subjects.Of("member", "*"))
	}
	return s.problem
}

func (c *Client) connected() error {
	if !c.conn.NATS.IsConnected() {
		return errors.New("not connected to NATS")
	}
	return nil
}
