package pipeline

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

const (
	defaultInterval = 250 * time.Millisecond
	// grace is how long a service that must stop may take to store what it holds.
	// What it fails to store is still in the streams.
	grace = 5 * time.Second
)

// errStartOver ends a term whose premises have changed.
var errStartOver = errors.New("starting over")

// A service works in terms. A term loads what it needs from the streams and works
// until its duty changes or it loses a write; nothing in memory outlives it.
type service[D any] struct {
	client *Client
	role   string
	sites  []string
	alone  bool
	status *status

	// duty derives this service's work from the members. It reports false for none.
	duty func(self string, all []member) (D, bool)
	same func(a, b D) bool
	// term works until stop is closed, then stores what it holds while ctx lasts.
	term func(ctx context.Context, stop <-chan struct{}, duty D) error
}

func (s *service[D]) run(ctx context.Context) error {
	ctx = patiently(ctx)
	defer s.status.set(errors.New("stopped"))
	if err := s.client.Ensure(ctx); err != nil {
		return unlessDone(ctx, err)
	}
	members, leave, err := s.client.enrol(s.role, s.sites, s.alone)
	if err != nil {
		return err
	}
	defer leave()
	var pause backoff
	for ctx.Err() == nil {
		began := time.Now()
		err := s.serve(ctx, members)
		if errors.Is(err, jetstream.ErrStreamNotFound) || errors.Is(err, errStreamReplaced) {
			s.client.log.Warn().Err(err).Msg("a stream is gone; starting over")
			err = s.client.Ensure(ctx)
		} else if errors.Is(err, errConflict) {
			s.client.sparse.Info().Err(err).Msg("starting over from the stored state")
		} else if errors.Is(err, errStartOver) {
			continue
		}
		if err != nil && !errors.Is(err, errConflict) {
			return unlessDone(ctx, err)
		}
		if time.Since(began) > time.Second {
			pause = backoff{}
		}
		_ = pause.wait(ctx) // the loop's condition sees the end
	}
	return nil
}

// serve runs one term, or stands by until the members change.
func (s *service[D]) serve(ctx context.Context, members *membership) error {
	self, all := members.view()
	duty, busy := s.duty(self, all)
	if !busy {
		if len(all) > 0 {
			s.status.set(nil)
			s.client.log.Info().Int("members", len(all)).Msg(s.role + " is standing by")
		}
		select {
		case <-members.changed:
		case <-ctx.Done():
		}
		return errStartOver
	}

	work, cancel := context.WithCancelCause(context.WithoutCancel(ctx))
	stop := make(chan struct{})
	var watching sync.WaitGroup
	defer watching.Wait()
	defer cancel(nil)
	watching.Go(func() {
		s.awaitChange(ctx, work, members, duty)
		close(stop)
		if s.client.conn.IsConnected() {
			select {
			case <-time.After(grace):
			case <-work.Done():
			}
		}
		cancel(errStartOver)
	})
	if err := s.term(work, stop, duty); err != nil {
		return err
	}
	return errStartOver
}

// awaitChange returns once duty is no longer this service's, or either context ends.
func (s *service[D]) awaitChange(ctx, work context.Context, members *membership, duty D) {
	for {
		select {
		case <-members.changed:
			if next, busy := s.duty(members.view()); !busy || !s.same(next, duty) {
				return
			}
		case <-ctx.Done():
			return
		case <-work.Done():
			return
		}
	}
}

// unlessDone drops an error that merely comes of ctx having ended.
func unlessDone(ctx context.Context, err error) error {
	if ctx.Err() != nil && errors.Is(err, context.Cause(ctx)) {
		return nil
	}
	return err
}

// A status says why a service is not ready.
type status struct {
	mu      sync.Mutex
	started bool
	problem error
}

func (s *status) set(problem error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.started, s.problem = true, problem
}

func (s *status) get(c *Client) error {
	if err := c.connected(); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.started {
		return errors.New("starting")
	}
	return s.problem
}
