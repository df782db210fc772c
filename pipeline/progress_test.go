package pipeline

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

// A backlog is a real shard stream beside a list of what it should hold.
type backlog struct {
	t      *testing.T
	client *Client
	want   []message
}

func (b *backlog) publish(ctx context.Context, token string, size int) {
	b.t.Helper()
	ack, err := b.client.js.Publish(ctx, b.client.subjects.of("shard", token), make([]byte, size))
	testkit.Check(b.t, err)
	b.want = append(b.want, message{subject: token, seq: ack.Sequence})
}

// free does what an estimator does that has read its share of shards and committed.
func (b *backlog) free(ctx context.Context, s share, read []message) {
	b.t.Helper()
	var p progress
	for _, m := range read {
		if s.holds(m.subject) {
			p.pass(m.subject, m)
		}
	}
	for _, filter := range p.filters(b.client.subjects, s) {
		testkit.Check(b.t, b.client.purge(ctx, shards, filter, p.through))
	}
	b.want = slices.DeleteFunc(b.want, func(m message) bool { return m.seq <= p.through && s.holds(m.subject) })
}

// check compares the stream's count, and what a reader gets from it, with the list.
func (b *backlog) check(ctx context.Context) {
	b.t.Helper()
	stream, err := b.client.js.Stream(ctx, b.client.streamName(shards))
	testkit.Check(b.t, err)
	var got, want []uint64
	for next := uint64(1); ; {
		m, err := stream.GetMsg(ctx, next, jetstream.WithGetMsgSubject(">"))
		if errors.Is(err, jetstream.ErrMsgNotFound) {
			break
		}
		testkit.Check(b.t, err)
		got, next = append(got, m.Sequence), m.Sequence+1
	}
	for _, m := range b.want {
		want = append(want, m.seq)
	}
	if diff, count := cmp.Diff(want, got), stream.CachedInfo().State.Msgs; diff != "" || count != uint64(len(want)) {
		b.t.Fatalf("the stream counts %d shards of %d, and holds (-want +got):\n%s", count, len(want), diff)
	}
}

func slotsWhere(holds func(slot int) bool) (s share) {
	for slot := range s.slots {
		s.slots[slot] = holds(slot)
	}
	return s
}

func TestUnreadShardsOutliveTheCommitsAfterATakeover(t *testing.T) {
	ctx, c := ensured(t)
	b := &backlog{t: t, client: c}
	all := slotsWhere(func(int) bool { return true })
	for _, token := range []string{"theirs", "theirs", "ours", "ours"} {
		b.publish(ctx, token, 10)
	}
	b.free(ctx, slotsWhere(func(slot int) bool { return slot == slotOf("ours") }), b.want)
	b.free(ctx, all, b.want)

	for range 3 {
		b.publish(ctx, "ours", 10)
	}
	b.free(ctx, all, b.want[:1])
	b.check(ctx)
}

func TestCommitsInAnyOrderFreeExactlyWhatTheyRead(t *testing.T) {
	shares := []share{
		slotsWhere(func(int) bool { return true }),
		slotsWhere(func(slot int) bool { return slot%2 == 0 }),
		slotsWhere(func(slot int) bool { return slot%2 == 1 }),
		{named: map[string]bool{"site0": true}},
	}
	// The large shards fill several of the broker's blocks, and the small ones never one.
	for size, rounds := range map[int]int{10: 300, 500_000: 60} {
		t.Run(fmt.Sprint(size, " bytes"), func(t *testing.T) {
			t.Parallel()
			ctx, c := ensured(t)
			b, rng := &backlog{t: t, client: c}, rand.New(rand.NewPCG(1, uint64(size)))
			var late []message // read by an estimator that has yet to commit
			for range rounds {
				for range rng.IntN(8) {
					b.publish(ctx, fmt.Sprint("site", rng.IntN(4)), 1+rng.IntN(size))
				}
				for range rng.IntN(4) {
					read := slices.Clone(b.want[:min(len(b.want), rng.IntN(2*len(b.want)+1))])
					if rng.IntN(4) == 0 {
						read, late = late, read
					}
					b.free(ctx, shares[rng.IntN(len(shares))], read)
				}
				b.check(ctx)
			}
		})
	}
}
