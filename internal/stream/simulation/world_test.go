package simulation

import (
	"context"
	"fmt"
	"math/rand/v2"
	"runtime/debug"
	"slices"
	"sync"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/stream/member"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
	"github.com/eigenfleet/eigenfleet/internal/stream/store/memstore"
)

// stuckAfter is how long the services may take to finish once nothing goes wrong any more.
const stuckAfter = 2 * time.Minute

// longPause outlasts the two minutes for which the broker remembers a message's ID.
const longPause = 130 * time.Second

// A plan says what a schedule is like. Rates are chances at each opportunity.
type plan struct {
	warm       bool // whether the history has been counted, or still waits
	changes    bool // whether an operator adds, renames and drops columns
	peers      bool // whether the sites are those of a group that is compared
	notifies   bool // whether there are receivers, and storms of alerts for them
	maxPayload int
	backlog    int64
	memory     int64
	newSites   int     // that a commit takes in, and at least one
	ranks      []int   // that an aggregator may ask for
	named      float64 // rate of estimators that serve only one site
	spares     int     // services of each role beyond the first
	turmoil    time.Duration
	lull       time.Duration // the part of that for which one site sends nothing
	longPauses bool          // whether a pause may be one
	faults     map[memstore.Fault]float64
	mishaps    map[mishap]float64

	crashAt int // unless 0, the step after which the service that took it crashes
	// tamper, unless it is nil, takes some protection off a write.
	tamper func(store.Stream, *store.Message, *store.Fence)
}

// A mishap befalls a service, or the broker.
type mishap string

const (
	crash     mishap = "crash"
	pause     mishap = "pause"
	stop      mishap = "clean stop"
	cutOff    mishap = "lost heartbeats"
	fullStore mishap = "full store"
)

var mishaps = []mishap{crash, pause, stop, cutOff, fullStore}

// A world is one schedule.
type world struct {
	scheduler
	plan    plan
	broker  *memstore.Broker
	checker *checker
	trace   func(line string) // nil unless somebody reads it

	calmAt     time.Time // from when nothing goes wrong
	fullUntil  time.Time
	wakesAt    time.Time // when the long pause ends, if there is one
	services   []*service
	started    int
	senders    []*process
	heartbeats []heartbeat
	pagers     map[string]*pager // by host

	counts  map[string]int
	failure error
}

// draw returns the world of a seed. Each fault is on in half of them, since some failures
// need one that another would cover up.
func draw(seed uint64) *world {
	w := &world{scheduler: scheduler{random: rand.New(rand.NewPCG(seed, 0))}}
	s := &w.scheduler
	w.plan = plan{
		warm: s.chance(0.8), maxPayload: pick(s, 1<<20, 1<<20, 5000), backlog: pick[int64](s, 0, 5000), memory: pick[int64](s, 1<<30, 1<<30, 1),
		newSites: pick(s, 1, 256), ranks: pick(s, []int{2}, []int{1, 2}), named: pick(s, 0, 0.3), spares: pick(s, 0, 1, 1, 2), turmoil: time.Second + s.upTo(12*time.Second),
		faults: map[memstore.Fault]float64{}, mishaps: map[mishap]float64{},
	}
	if w.plan.changes = s.chance(0.4); s.chance(0.1) {
		w.plan.lull = 20 * time.Second
		w.plan.turmoil += w.plan.lull
	}
	w.plan.longPauses, w.plan.peers = s.chance(0.1), s.chance(0.1)
	for _, f := range memstore.Faults {
		w.plan.faults[f] = pick(s, 0, 0, 0.02, 0.1)
	}
	for _, m := range mishaps {
		w.plan.mishaps[m] = pick(s, 0, 0, 0.003, 0.015)
	}
	w.plan.notifies = seed%20 == 0
	return w
}

func (w *world) failf(format string, args ...any) {
	if w.failure == nil {
		w.failure = fmt.Errorf(format, args...)
	}
}

func (w *world) tracef(format string, args ...any) {
	if w.trace != nil {
		w.trace(w.now.Format("04:05.000000 ") + fmt.Sprintf(format, args...))
	}
}

func (w *world) count(what string) { w.counts[what]++ }

func (w *world) strikes(what string, rate float64) bool {
	if !w.now.Before(w.calmAt) || !w.chance(rate) {
		return false
	}
	w.count(what)
	w.tracef("%s: %s", w.running.name, what)
	return true
}

type tampered struct {
	*memstore.Conn
	tamper func(store.Stream, *store.Message, *store.Fence)
}

func (t tampered) Put(ctx context.Context, s store.Stream, m store.Message, f store.Fence) (uint64, error) {
	if t.tamper != nil {
		t.tamper(s, &m, &f)
	}
	return t.Conn.Put(ctx, s, m, f)
}

func (w *world) open(strikes func(memstore.Fault) bool) *store.Store {
	step := func(ctx context.Context) error { return w.Sleep(ctx, 0) }
	conn := &memstore.Conn{Broker: w.broker, Step: step, Strikes: strikes, Random: w.random}
	return store.New(tampered{conn, w.plan.tamper}, store.Options{Pipeline: w.broker.Subjects.Pipeline, Clock: w, Wait: true})
}

// connect returns a store whose connection has the plan's faults, and sound one without.
func (w *world) connect() *store.Store {
	return w.open(func(f memstore.Fault) bool { return w.strikes(string(f), w.plan.faults[f]) })
}

func (w *world) sound() *store.Store { return w.open(nil) }

// A past is the state from which schedules begin.
type past struct {
	now     time.Time
	broker  *memstore.Broker
	checker *checker
}

// pasts holds those of the two fleets, by whether that is the group of peers.
var pasts = sync.OnceValue(func() map[bool]map[bool]past {
	return map[bool]map[bool]past{false: pastsOf(false), true: pastsOf(true)}
})

// pastsOf returns one in which the sites' history waits in the shard stream, and one in which it
// has been counted, by whether they are warm.
func pastsOf(peers bool) map[bool]past {
	w := &world{scheduler: scheduler{random: rand.New(rand.NewPCG(0, 0))}, plan: plan{peers: peers, maxPayload: 1 << 20, memory: 1 << 30, ranks: []int{2}}}
	w.resume(past{time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC), &memstore.Broker{Subjects: store.Subjects{Pipeline: "p"}}, newChecker()})
	for _, s := range w.fleet() {
		w.send(s.name, w.sound(), s.history, func() time.Duration { return historyPause }, nil)
	}
	w.until(func() bool { return len(w.processes) == 0 })
	cold := past{w.now, w.broker.Clone(), w.checker.clone()}
	w.startService(true)
	w.startService(false)
	w.until(w.settled)
	return map[bool]past{false: cold, true: must(past{w.now, w.broker, w.checker}, w.end())}
}

func (w *world) resume(p past) {
	w.now, w.broker, w.checker, w.counts = p.now, p.broker.Clone(), p.checker.clone(), map[string]int{}
	w.broker.Clock, w.broker.MaxPayload, w.broker.Backlog = w, w.plan.maxPayload, w.plan.backlog
	w.broker.Stored = func(s store.Stream, m store.Message) {
		w.tracef("%s %d is %s", s, m.Seq, m.Token())
		if err := w.checker.observe(w, s, m); err != nil {
			w.failf("%w", err)
		}
		w.wakeIdle()
	}
}

// run plays the schedule and returns the first thing that was wrong.
func (w *world) run() (err error) {
	defer func() {
		if reason := recover(); reason != nil {
			err = fmt.Errorf("panic: %v\n%s", reason, debug.Stack())
		}
	}()
	w.resume(pasts()[w.plan.peers][w.plan.warm])
	w.calmAt = w.now.Add(w.plan.turmoil)
	for range 1 + w.plan.spares {
		w.startService(true)
		w.startService(false)
	}
	w.sendLater()
	w.until(func() bool { return w.now.After(w.calmAt) })
	w.plan.named = 0
	if !slices.ContainsFunc(w.services, func(s *service) bool { return !s.aggregator && !s.named }) {
		w.startService(false)
	}
	w.until(func() bool { return w.now.After(w.wakesAt.Add(2 * time.Second)) })
	if w.until(w.settled); w.failure == nil {
		w.failure = w.checker.conclude(w)
	}
	if w.plan.notifies && w.failure == nil {
		w.raiseStorms()
		w.until(func() bool { return w.now.After(w.calmAt) })
		w.concludePages()
	}
	return w.end()
}

func (w *world) end() error {
	for len(w.processes) > 0 {
		w.crash(w.processes[0])
	}
	return w.failure
}

// settled reports whether everything has been sent, counted and published.
func (w *world) settled() bool {
	return !slices.ContainsFunc(w.senders, w.alive) && w.checker.upToDate(w.plan) && !w.arrive() && len(w.broker.Messages(store.Shards)) == 0
}

// arrive carries out a delayed request, as the act of no process.
func (w *world) arrive() bool {
	w.running = nil
	return w.broker.Arrive()
}

func (w *world) until(done func() bool) {
	for deadline := w.now.Add(stuckAfter + longPause); w.failure == nil && !done(); {
		if w.now.After(deadline) {
			w.failf("it is stuck, with %d shards waiting and the last event headed %v", len(w.broker.Messages(store.Shards)), w.checker.event)
		}
		w.beat()
		w.broker.Full = w.now.Before(w.fullUntil)
		acted := w.step(member.BeatEvery / 2)
		if w.chance(0.05) {
			w.arrive()
		}
		if s := w.serviceOf(acted); s != nil && (acted == s.process || w.alive(acted)) {
			w.running = acted
			w.disturb(s)
		}
	}
}

func (w *world) serviceOf(p *process) *service {
	if i := slices.IndexFunc(w.services, func(s *service) bool { return s.process == p || s.notifier == p && p != nil }); i >= 0 {
		return w.services[i]
	}
	return nil
}

// disturb may bring a mishap on the service that has just taken a step, and replaces it if
// it has ended.
func (w *world) disturb(s *service) {
	w.count("steps")
	strikes := func(m mishap) bool { return w.strikes(string(m), w.plan.mishaps[m]) }
	switch {
	case w.counts["steps"] == w.plan.crashAt || strikes(crash):
		w.crash(s.process)
	case w.plan.longPauses && w.wakesAt.IsZero() && w.strikes("long pauses", 0.01):
		w.wakesAt = w.now.Add(longPause)
		s.pausedUntil, s.overslept = w.wakesAt, true
	case strikes(pause):
		s.pausedUntil = w.now.Add(w.upTo(pick(&w.scheduler, time.Second, 20*time.Second)))
	case strikes(stop):
		s.stopping = true
	case strikes(cutOff):
		s.cutOffUntil = w.now.Add(w.upTo(15 * time.Second))
	case strikes(fullStore):
		w.fullUntil = w.now.Add(w.upTo(2 * time.Second))
	}
	if s.notifier != nil {
		s.notifier.pausedUntil = s.pausedUntil
	}
	if !w.alive(s.process) {
		w.services = slices.DeleteFunc(w.services, func(other *service) bool { return other == s })
		if next := w.startService(s.aggregator); w.now.Before(w.calmAt) && w.chance(0.3) {
			next.cutOffUntil = w.now.Add(w.upTo(5 * time.Second)) // so it takes over at once
		}
	}
}
