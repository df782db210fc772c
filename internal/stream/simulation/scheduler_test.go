package simulation

import (
	"context"
	"errors"
	"iter"
	"math/rand/v2"
	"slices"
	"time"
)

var errCrashed = errors.New("the process has crashed")

// A scheduler runs processes one at a time, in an order that it draws. It is their clock.
type scheduler struct {
	random    *rand.Rand
	now       time.Time
	processes []*process
	running   *process
}

// A process is a coroutine that hands back control at each step of the store and each sleep.
type process struct {
	name        string
	asleepUntil time.Time
	pausedUntil time.Time
	idle        bool // it sleeps only until a message is stored

	yield  func(struct{}) bool
	resume func() (struct{}, bool)
	end    func()
}

func (s *scheduler) start(name string, body func(context.Context)) *process {
	ctx, cancel := context.WithCancelCause(context.Background())
	p := &process{name: name}
	resume, stop := iter.Pull(func(yield func(struct{}) bool) {
		p.yield = yield
		body(ctx)
	})
	p.resume, p.end = resume, func() { cancel(errCrashed); stop() }
	s.processes = append(s.processes, p)
	return p
}

// crash ends a process where it stands: no further call of its reaches the broker.
func (s *scheduler) crash(p *process) {
	p.end()
	s.processes = slices.DeleteFunc(s.processes, func(other *process) bool { return other == p })
}

func (s *scheduler) alive(p *process) bool { return slices.Contains(s.processes, p) }

func (s *scheduler) Now() time.Time { return s.now }

func (s *scheduler) Sleep(ctx context.Context, d time.Duration) error {
	if ctx.Err() == nil {
		s.running.asleepUntil = s.now.Add(d)
		s.running.yield(struct{}{})
	}
	return context.Cause(ctx)
}

// idle sleeps until a message is stored, or else until the given time.
func (s *scheduler) idle(ctx context.Context, until time.Time) error {
	p := s.running
	p.idle = true
	defer func() { p.idle = false }()
	return s.Sleep(ctx, until.Sub(s.now))
}

func (s *scheduler) wakeIdle() {
	for _, p := range s.processes {
		if p.idle {
			p.asleepUntil = s.now
		}
	}
}

// step lets one process act and returns it. If none can, it lets at most limit pass.
func (s *scheduler) step(limit time.Duration) *process {
	var chosen *process
	next, ready := s.now.Add(limit), 0
	for _, p := range s.processes {
		at := p.asleepUntil
		if p.pausedUntil.After(at) {
			at = p.pausedUntil
		}
		if !at.After(s.now) {
			if ready++; s.random.IntN(ready) == 0 {
				chosen = p
			}
		} else if at.Before(next) {
			next = at
		}
	}
	if chosen == nil {
		s.now = next
		return nil
	}
	s.now = s.now.Add(s.upTo(2 * time.Millisecond))
	s.running = chosen
	if _, more := chosen.resume(); !more {
		s.crash(chosen)
	}
	return chosen
}

func (s *scheduler) upTo(d time.Duration) time.Duration {
	return 1 + time.Duration(s.random.Int64N(int64(d)))
}

func (s *scheduler) chance(p float64) bool { return p > 0 && s.random.Float64() < p }

func pick[T any](s *scheduler, choices ...T) T { return choices[s.random.IntN(len(choices))] }
