package pipeline

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/stream/clock"
	"github.com/eigenfleet/eigenfleet/internal/stream/member"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
	"github.com/eigenfleet/eigenfleet/internal/stream/term"
)

// grace is how long a service that must stop may take to store what it holds.
// What it fails to store is still in the streams.
const grace = 5 * time.Second

// A service works in terms, each of which lasts until its assignment changes or it loses a write.
type service struct {
	client *Client
	role   string
	sites  []string
	alone  bool
	status *status

	// assign derives this service's work from the members. It reports false for none.
	assign func(member.View) (member.Assignment, bool)
	// term works until stop is closed, then stores what it holds while ctx lasts.
	term func(ctx context.Context, stop <-chan struct{}, a member.Assignment, changes *feed) error
}

func (s *service) run(ctx context.Context) error {
	ctx, st := s.status.stalls.Watch(store.Patiently(ctx)), s.client.store
	defer s.status.set(errors.New("stopped"))
	if err := s.client.Ensure(ctx); err != nil {
		return unlessDone(ctx, err)
	}
	members, leave, err := s.client.enrol(s.role, s.sites, s.alone)
	if err != nil {
		return err
	}
	defer leave()
	for pause := store.NewBackoff(clock.System{}); ctx.Err() == nil; {
		began := time.Now()
		cause := s.serve(ctx, members)
		err := cause
		if errors.Is(err, store.ErrNoStream) || errors.Is(err, store.ErrStreamReplaced) {
			st.Log.Warn().Err(err).Msg("a stream is gone; starting over")
			err = s.client.Ensure(ctx)
		} else if errors.Is(err, store.ErrConflict) {
			st.Sparse.Info().Err(err).Msg("starting over from the stored state")
		} else if errors.Is(err, term.ErrStartOver) {
			continue
		}
		if err != nil && !errors.Is(err, store.ErrConflict) {
			return unlessDone(ctx, err)
		}
		if s.status.termFailed(cause, time.Now()) {
			st.Sparse.Warn().Err(s.status.get(s.client)).Msg(s.role + " makes no progress")
		}
		if time.Since(began) > time.Second {
			pause.Reset()
		}
		_ = pause.Wait(ctx) // the loop's condition sees the end
	}
	return nil
}

// serve runs one term, or stands by until the members change.
func (s *service) serve(ctx context.Context, members membership) error {
	st, view := s.client.store, members.View()
	assignment, busy := s.assign(view)
	if !busy {
		if len(view.All) > 0 {
			s.status.set(nil)
			st.Log.Info().Int("members", len(view.All)).Msg(s.role + " is standing by")
		}
		select {
		case <-members.changed:
		case <-ctx.Done():
		}
		return term.ErrStartOver
	}

	work, cancel := context.WithCancelCause(context.WithoutCancel(ctx))
	stop := make(chan struct{})
	var watching sync.WaitGroup
	defer watching.Wait()
	defer cancel(nil)
	watching.Go(func() {
		s.awaitChange(ctx, work, members, assignment)
		close(stop)
		if st.Link().Up {
			select {
			case <-time.After(grace):
			case <-work.Done():
			}
		}
		cancel(term.ErrStartOver)
	})
	sel, err := record.SettingChanges(work, st)
	if err != nil {
		return err
	}
	changes := s.client.follow(work, sel)
	defer changes.close()
	if err := s.term(work, stop, assignment, changes); err != nil {
		return err
	}
	return term.ErrStartOver
}

// awaitChange returns once the assignment is no longer this service's, or either context ends.
func (s *service) awaitChange(ctx, work context.Context, members membership, assignment member.Assignment) {
	for {
		select {
		case <-members.changed:
			if next, busy := s.assign(members.View()); !busy || !next.Equal(assignment) {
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
