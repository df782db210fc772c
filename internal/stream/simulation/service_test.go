package simulation

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/stream/aggregate"
	"github.com/eigenfleet/eigenfleet/internal/stream/config"
	"github.com/eigenfleet/eigenfleet/internal/stream/estimate"
	"github.com/eigenfleet/eigenfleet/internal/stream/member"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
	"github.com/eigenfleet/eigenfleet/internal/stream/store/memstore"
	"github.com/eigenfleet/eigenfleet/internal/stream/term"
	"github.com/eigenfleet/eigenfleet/pca"
)

// Metrics are only written, so all schedules can use the same.
var (
	estimatorMetrics  = estimate.NewMetrics(nil)
	aggregatorMetrics = aggregate.NewMetrics(nil)
)

// A service stands for a running estimator or aggregator. Its loop does what that of the
// package pipeline does, with a draw wherever that has a race.
type service struct {
	*process
	world      *world
	aggregator bool
	store      *store.Store
	group      *member.Group
	notifier   *process // while it leads, in a schedule that has receivers

	nextBeat    time.Time
	cutOffUntil time.Time // from the others' heartbeats
	lookAt      time.Time // when its view may have changed
	named       bool
	stopping    bool
	overslept   bool  // its term has lasted through a long pause
	leastRows   int64 // that were reported when its term began
}

func (w *world) startService(aggregator bool) *service {
	s := &service{world: w, aggregator: aggregator, store: w.connect()}
	w.started++
	name, sites := fmt.Sprint("estimator ", w.started), []string(nil)
	if aggregator {
		name = fmt.Sprint("aggregator ", w.started)
	} else if w.chance(w.plan.named) {
		s.named, sites = true, []string{pick(&w.scheduler, w.fleet()...).name}
	}
	s.group = member.Join(member.Config{
		ID: name, Sites: sites, Clock: w,
		Send: func(data []byte) bool {
			w.heartbeats = append(w.heartbeats, heartbeat{s, data})
			return true
		},
		Changed: func(after time.Duration) {
			if at := w.now.Add(after); at.After(s.lookAt) || s.lookAt.IsZero() {
				s.lookAt = at
			}
		},
	})
	s.process = w.start(name, s.run)
	w.services = append(w.services, s)
	return s
}

func (s *service) assign() (member.Assignment, bool) {
	if s.aggregator {
		return member.Lead(s.group.View())
	}
	return member.Divide(s.group.View())
}

func (s *service) run(ctx context.Context) {
	w := s.world
	for ctx.Err() == nil && !s.stopping {
		var err error
		if assignment, busy := s.assign(); busy {
			w.count("terms")
			err = s.serve(ctx, assignment)
			w.tracef("%s ends a term, by a conflict: %t", s.name, errors.Is(err, store.ErrConflict))
		}
		switch {
		case errors.Is(err, store.ErrConflict):
			w.count("conflicts")
		case err == nil, ctx.Err() != nil, errors.Is(err, term.ErrStartOver), errors.Is(err, estimate.ErrNoSettings), errors.Is(err, store.ErrStreamReplaced):
		default:
			w.failf("%s has failed: %v", s.name, err)
		}
		_ = w.Sleep(ctx, w.upTo(member.BeatEvery)) // the loop's condition sees the end
	}
	if ctx.Err() == nil {
		s.group.Leave()
	}
}

// An input is a reader with what is done to its messages.
type input struct {
	*store.Reader
	take func(context.Context, store.Message) error
}

func (s *service) serve(ctx context.Context, assignment member.Assignment) error {
	w, st := s.world, s.store
	s.overslept = false
	changes, err := record.SettingChanges(ctx, st)
	if err != nil {
		return err
	}
	if s.aggregator {
		if w.plan.faults[memstore.StaleRead] == 0 { // or else it may know only what the last event did
			s.leastRows = w.checker.reportedRows()
		}
		settings := config.Settings{Settings: pca.Settings{Method: pca.Pooled, Rank: pick(&w.scheduler, w.plan.ranks...)}}
		t, err := aggregate.Begin(ctx, aggregate.Config{Store: st, Clock: w, Settings: settings, Metrics: aggregatorMetrics, CaughtUp: func(*record.Roster) {}})
		if err != nil {
			return err
		}
		if w.plan.notifies {
			s.notifier = w.start(s.name+"'s notifier", s.notify)
			defer w.crash(s.notifier)
		}
		return s.drive(ctx, assignment, t, input{st.Follow(ctx, changes), t.SettingChanged})
	}
	t, err := estimate.Begin(ctx, estimate.Config{
		Store: st, Clock: w, Assignment: assignment, Memory: w.plan.memory, Parallel: 1, NewSites: w.plan.newSites, Metrics: estimatorMetrics,
		Parked: func(reason error) { w.tracef("%s parks a site: %v", s.name, reason) },
	})
	if err != nil {
		return err
	}
	models := store.Selection{Stream: store.Events, Subjects: []string{st.Subjects.Event(record.EventArrow).Subject}}
	offer := func(_ context.Context, head store.Message) error {
		t.OfferModel(head)
		return nil
	}
	inputs := []input{{st.Follow(ctx, changes), t.SettingChanged}, {st.Follow(ctx, models), offer}}
	if seals, wanted := t.Seals(); wanted {
		inputs = append(inputs, input{st.Follow(ctx, seals), t.TakeSeal})
	}
	return s.drive(ctx, assignment, t, inputs...)
}

func (s *service) drive(ctx context.Context, assignment member.Assignment, t term.Term, inputs ...input) error {
	w := s.world
	tick, deposed := w.now.Add(t.Period()), false
	choices := []func() error{
		func() error {
			if w.now.Before(tick) {
				return store.ErrIdle
			}
			tick = w.now.Add(t.Period())
			return t.Tick(ctx)
		},
		func() error {
			if at := t.WakeAt(); at.IsZero() || w.now.Before(at) {
				return store.ErrIdle
			}
			return t.Wake(ctx)
		},
		func() error {
			if !s.lookAt.IsZero() {
				next, busy := s.assign()
				if deposed = deposed || !busy || !next.Equal(assignment); !w.now.Before(s.lookAt) {
					s.lookAt = time.Time{}
				}
			}
			if !deposed && !s.stopping {
				return store.ErrIdle
			}
			if err := t.Finish(ctx); err != nil {
				return err
			}
			return term.ErrStartOver
		},
	}
	for _, in := range append(inputs, input{s.store.Follow(ctx, t.Input()), t.Take}) {
		choices = append(choices, func() error {
			m, err := in.Poll()
			if err != nil {
				return err
			}
			return in.take(ctx, m)
		})
	}
	for {
		err := store.ErrIdle
		for i, first := 0, w.random.IntN(len(choices)); i < len(choices) && errors.Is(err, store.ErrIdle); i++ {
			err = choices[(first+i)%len(choices)]()
		}
		until := tick
		if at := t.WakeAt(); !at.IsZero() && at.Before(until) {
			until = at
		}
		if errors.Is(err, store.ErrIdle) {
			err = w.idle(ctx, until)
		} else if err == nil {
			err = w.Sleep(ctx, 0)
		}
		if err != nil {
			return err
		}
	}
}

type heartbeat struct {
	from *service
	data []byte
}

// beat sends the heartbeats that are due. They go on whatever else a service is doing,
// unless it is paused.
func (w *world) beat() {
	awake := func(s *service) bool { return !s.pausedUntil.After(w.now) }
	for _, s := range w.services {
		if awake(s) && !s.nextBeat.After(w.now) && w.alive(s.process) {
			s.nextBeat = w.now.Add(member.BeatEvery)
			s.group.Beat()
		}
	}
	for ; len(w.heartbeats) > 0; w.heartbeats = w.heartbeats[1:] {
		h := w.heartbeats[0]
		for _, s := range w.services {
			if s != h.from && s.aggregator == h.from.aggregator && awake(s) && w.alive(s.process) && !s.cutOffUntil.After(w.now) && !h.from.cutOffUntil.After(w.now) {
				s.group.Hear(h.data)
			}
		}
	}
}
