package estimate

import (
	"context"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
	"github.com/eigenfleet/eigenfleet/internal/stream/term"
)

// Known sites go first. A commit takes in only so many new names, and the first shards of any others
// wait in memory, to be counted a few at a time when the input pauses. A name that sends a second shard
// is counted at once. Waiting shards stay in the stream, so a crash loses none.

const (
	// inputPause is how long the input must have paused before waiting shards are counted.
	inputPause = 5 * time.Millisecond
	// restPerRound gives a busy input this many times as long as the waiting shards get.
	restPerRound = 3
	// shardOverhead is about the memory of a waiting shard beside its data.
	shardOverhead = 1024
)

// newcomers holds the waiting shards.
type newcomers struct {
	byToken map[string]store.Message
	order   []string // of arrival; it may name tokens that wait no longer, but not as its first
	bytes   int64

	taken     int       // new names since the last commit
	lastInput time.Time // when a shard was last read
	restUntil time.Time // when they are next counted even if the input does not pause
	warned    bool
}

func (n *newcomers) add(m store.Message) {
	n.byToken[m.Token()], n.order = m, append(n.order, m.Token())
	n.bytes += int64(len(m.Data)) + shardOverhead
}

func (n *newcomers) remove(token string) (m store.Message, waited bool) {
	m, waited = n.byToken[token]
	if waited {
		delete(n.byToken, token)
		n.bytes -= int64(len(m.Data)) + shardOverhead
	}
	for len(n.order) > 0 && !n.waits(n.order[0]) {
		n.order = n.order[1:]
	}
	return m, waited
}

func (n *newcomers) waits(token string) bool { return n.byToken[token].Seq != 0 }

// before returns the highest sequence, up to through, that precedes every waiting shard.
func (n *newcomers) before(through uint64) uint64 {
	for _, m := range n.byToken {
		through = min(through, m.Seq-1)
	}
	return through
}

// wakeAt returns when to count some waiting shards, or the zero time if there are none.
func (n *newcomers) wakeAt() time.Time {
	if len(n.order) == 0 {
		return time.Time{}
	}
	return term.Earlier(n.lastInput.Add(inputPause), n.restUntil)
}

// known reports whether a site is stored, or about to be, and not known to be forgotten.
func (t *Term) known(token string) bool { return t.stored[token] && !t.tombstones[token] }

// newPerCommit is how many new names a commit takes in: fewer, the wider a site is.
func (t *Term) newPerCommit() int { return max(t.NewSites*t.parallelism()/t.Parallel, 1) }

// takeOrHold counts a shard, unless it is the first of a new name and must wait.
func (t *Term) takeOrHold(ctx context.Context, m store.Message) error {
	n, token := &t.newcomers, m.Token()
	n.lastInput = t.Clock.Now()
	if first, waited := n.remove(token); waited {
		if err := t.takeShard(ctx, first); err != nil {
			return err
		}
		return t.takeShard(ctx, m)
	}
	if t.known(token) || t.engine.Columns() == nil || t.surveying != nil || !t.Assignment.Holds(token) {
		return t.takeShard(ctx, m)
	}
	if len(n.order) == 0 && n.taken < t.newPerCommit() {
		n.taken++
		return t.takeShard(ctx, m)
	}
	if len(n.order) == 0 {
		n.restUntil, n.warned = n.lastInput.Add(time.Second), false
	}
	n.add(m)
	if len(n.byToken) >= limits.FloodSites && !n.warned {
		n.warned = true
		t.Store.Sparse.Warn().Msgf("over %d new sites have come at once, such as %s, and are counted after the known ones: %s",
			limits.FloodSites, names.Quote(names.Site(token)), record.FloodAdvice)
	}
	room := t.Memory / 8
	if backlog := t.shardStream.MaxBytes; backlog > 0 {
		room = min(room, backlog/4)
	}
	for n.bytes > room {
		if err := t.takeOldest(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (t *Term) takeOldest(ctx context.Context) error {
	m, _ := t.newcomers.remove(t.newcomers.order[0])
	return t.relieve(ctx, t.takeShard(ctx, m))
}

// takeNewcomers counts and commits some of the waiting shards.
func (t *Term) takeNewcomers(ctx context.Context) error {
	n, began := &t.newcomers, t.Clock.Now()
	for i := 0; i < t.newPerCommit() && len(n.order) > 0; i++ {
		if err := t.takeOldest(ctx); err != nil {
			return err
		}
	}
	t.Metrics.lag.Set(float64(len(n.byToken)))
	err := t.commit(ctx)
	n.lastInput = t.Clock.Now() // the input has had no chance meanwhile
	n.restUntil = n.lastInput.Add(restPerRound * n.lastInput.Sub(began))
	return err
}
