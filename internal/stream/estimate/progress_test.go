package estimate

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/eigenfleet/eigenfleet/internal/stream/member"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
	"github.com/eigenfleet/eigenfleet/internal/stream/store/storetest"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

// A backlog is a shard stream beside a list of what it should hold.
type backlog struct {
	t     *testing.T
	store *store.Store
	want  []store.Message
}

func (b *backlog) publish(ctx context.Context, token string, size int) {
	b.t.Helper()
	seq, err := b.store.Put(ctx, store.Shards, store.Message{Subject: b.store.Subjects.Shard(token), Data: make([]byte, size)}, store.Fence{})
	testkit.Check(b.t, err)
	b.want = append(b.want, store.Message{Subject: b.store.Subjects.Slot(store.SlotOf(token), token), Seq: seq})
}

// free does what an estimator does that has read its own shards and committed.
func (b *backlog) free(ctx context.Context, s member.Assignment, read []store.Message) {
	b.t.Helper()
	var p progress
	for _, m := range read {
		if s.Holds(m.Token()) {
			p.pass(m)
		}
	}
	for _, filter := range p.filters(b.store.Subjects, s) {
		testkit.Check(b.t, b.store.Purge(ctx, store.Shards, filter, p.through))
	}
	b.want = slices.DeleteFunc(b.want, func(m store.Message) bool { return m.Seq <= p.through && s.Holds(m.Token()) })
}

// check compares the stream's count, and what a reader gets from it, with the list.
func (b *backlog) check(ctx context.Context) {
	b.t.Helper()
	info, err := b.store.Info(ctx, store.Shards, "")
	testkit.Check(b.t, err)
	var got, want []uint64
	for _, m := range b.want {
		want = append(want, m.Seq)
	}
	if info.Messages != uint64(len(want)) {
		b.t.Fatalf("the stream counts %d shards of %d", info.Messages, len(want))
	}
	if len(want) > 0 {
		reader := b.store.Follow(ctx, store.Selection{Stream: store.Shards, HeadersOnly: true})
		defer reader.Close()
		testkit.Check(b.t, reader.Through(slices.Max(want), func(m store.Message) error {
			got = append(got, m.Seq)
			return nil
		}))
	}
	if diff := cmp.Diff(want, got); diff != "" {
		b.t.Fatalf("the stream holds (-want +got):\n%s", diff)
	}
}

func slotsWhere(holds func(slot int) bool) (s member.Assignment) {
	for slot := range s.Slots {
		s.Slots[slot] = holds(slot)
	}
	return s
}

func TestUnreadShardsOutliveTheCommitsAfterATakeover(t *testing.T) {
	ctx, st := storetest.JetStream(t)
	b := &backlog{t: t, store: st}
	all := slotsWhere(func(int) bool { return true })
	for _, token := range []string{"theirs", "theirs", "ours", "ours"} {
		b.publish(ctx, token, 10)
	}
	b.free(ctx, slotsWhere(func(slot int) bool { return slot == store.SlotOf("ours") }), b.want)
	b.free(ctx, all, b.want)

	for range 3 {
		b.publish(ctx, "ours", 10)
	}
	b.free(ctx, all, b.want[:1])
	b.check(ctx)
}

func TestCommitsInAnyOrderFreeExactlyWhatTheyRead(t *testing.T) {
	assignments := []member.Assignment{
		slotsWhere(func(int) bool { return true }),
		slotsWhere(func(slot int) bool { return slot%2 == 0 }),
		slotsWhere(func(slot int) bool { return slot%2 == 1 }),
		{Named: map[string]bool{"site0": true}},
	}
	// The large shards fill several of the broker's blocks, and the small ones never one.
	for size, rounds := range map[int]int{10: 300, 500_000: 60} {
		t.Run(fmt.Sprint(size, " bytes"), func(t *testing.T) {
			t.Parallel()
			ctx, st := storetest.JetStream(t)
			b, rng := &backlog{t: t, store: st}, rand.New(rand.NewPCG(1, uint64(size)))
			var late []store.Message // read by an estimator that has yet to commit
			for range rounds {
				for range rng.IntN(8) {
					b.publish(ctx, fmt.Sprint("site", rng.IntN(4)), 1+rng.IntN(size))
				}
				for range rng.IntN(4) {
					read := slices.Clone(b.want[:min(len(b.want), rng.IntN(2*len(b.want)+1))])
					if rng.IntN(4) == 0 {
						read, late = late, read
					}
					b.free(ctx, assignments[rng.IntN(len(assignments))], read)
				}
				b.check(ctx)
			}
		})
	}
}
