package store_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/stream/clock"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
	"github.com/eigenfleet/eigenfleet/internal/stream/store/storetest"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

var subjects = store.Subjects{Pipeline: storetest.Pipeline}

// A rig is a backend under test, with a store on top of it.
type rig struct {
	*testing.T
	ctx     context.Context
	backend store.Backend
	store   *store.Store
}

// onBoth holds JetStream and its stand-in to the same test. What a simulation shows is
// worth as much as these tests cover.
func onBoth(t *testing.T, test func(rig)) {
	t.Parallel()
	t.Run("JetStream", func(t *testing.T) {
		ctx, conn := storetest.Conn(t)
		test(rig{t, ctx, conn, conn.Store})
	})
	t.Run("memory", func(t *testing.T) {
		ctx, conn := storetest.Memory(t)
		test(rig{t, ctx, conn, store.New(conn, store.Options{Pipeline: storetest.Pipeline, Clock: clock.System{}})})
	})
}

func (s rig) put(stream store.Stream, subject, data string) uint64 {
	s.Helper()
	seq, err := s.backend.Put(s.ctx, stream, store.Message{Subject: subject, Data: []byte(data)}, store.Fence{})
	testkit.Check(s, err)
	return seq
}

func (s rig) shards(tokens ...string) {
	s.Helper()
	for _, token := range tokens {
		s.put(store.Shards, subjects.Shard(token), token)
	}
}

func slot(token string) string { return subjects.Slot(store.SlotOf(token), token) }

// delivers checks the sequences that a cursor gives, and what it says of them.
func (s rig) delivers(sel store.Selection, want ...uint64) {
	s.Helper()
	cursor, err := s.backend.Open(s.ctx, sel)
	testkit.Check(s, err)
	defer cursor.Close()
	for i := 0; i < len(want); {
		m, delivery, err := cursor.Next()
		if errors.Is(err, store.ErrIdle) {
			continue
		}
		testkit.Check(s, err)
		if i++; m.Seq != want[i-1] || delivery != uint64(i) || m.Pending != uint64(len(want)-i) || (len(m.Data) == 0) != sel.HeadersOnly {
			s.Fatalf("delivery %d is %+v, want sequences %v", delivery, m, want)
		}
	}
}

func TestLastIsTheNewestMessageThatMatches(t *testing.T) {
	onBoth(t, func(s rig) {
		header := store.Header{store.HeaderCounted: {"a=1", "b=2"}}
		s.put(store.Alerts, subjects.Alert("a"), "old")
		_, err := s.backend.Put(s.ctx, store.Alerts, store.Message{Subject: subjects.Alert("a"), Header: header, Data: []byte("new")}, store.Fence{})
		testkit.Check(s, err)
		s.put(store.Alerts, subjects.Alert("b"), "other")
		for filter, want := range map[string]string{"a": "2 new [a=1 b=2]", "*": "3 other []", ">": "3 other []", "c": "0  []", "a.*": "0  []"} {
			m, err := s.backend.Last(s.ctx, store.Alerts, subjects.Alert(filter))
			if got := fmt.Sprintf("%d %s %v", m.Seq, m.Data, m.Header[store.HeaderCounted]); err != nil || got != want || m.Time.IsZero() != (m.Seq == 0) {
				s.Errorf("%s: got %q at %v, %v; want %q", filter, got, m.Time, err, want)
			}
		}
	})
}

func TestShardsAreStoredInTheirSlots(t *testing.T) {
	onBoth(t, func(s rig) {
		for _, token := range []string{"a", "plant-7", "Zürich", "a%20b", "100"} {
			s.shards(token)
			if m, err := s.backend.Last(s.ctx, store.Shards, slot(token)); err != nil || m.Seq == 0 {
				s.Errorf("%s is not in slot %d: %v", token, store.SlotOf(token), err)
			}
		}
	})
}

func TestSomeStreamsKeepOnlyTheLatestOfASubject(t *testing.T) {
	onBoth(t, func(s rig) {
		for _, at := range []func(string) store.Place{subjects.Checkpoint, subjects.Report, subjects.Setting, subjects.State} {
			for _, name := range []string{"b", "a", "b"} {
				s.put(at(name).Stream, at(name).Subject, name)
			}
			info, err := s.backend.Info(s.ctx, at("*").Stream, at("*").Subject)
			testkit.Check(s, err)
			if info.Messages != 2 || info.FirstSeq != 2 || info.LastSeq != 3 || info.Identity == "" || info.Time.IsZero() ||
				!slices.Equal(info.Subjects, []string{at("a").Subject, at("b").Subject}) {
				s.Errorf("%s: %+v", at("*").Stream, info)
			}
			s.delivers(store.Selection{Stream: at("*").Stream}, 2, 3)
		}
	})
}

func TestFencesAdmitOnlyTheNextWrite(t *testing.T) {
	onBoth(t, func(s rig) {
		a, b, events := subjects.Checkpoint("a"), subjects.Checkpoint("b"), subjects.Event(">").Subject
		for i, w := range []struct {
			place store.Place
			fence store.Fence
			want  uint64
		}{
			{a, store.Fence{Subject: a.Subject, Seq: 1}, 0},
			{a, store.Fence{Subject: a.Subject}, 1},
			{b, store.Fence{Subject: b.Subject}, 2},
			{a, store.Fence{Subject: a.Subject}, 0},
			{a, store.Fence{Subject: a.Subject, Seq: 2}, 0},
			{a, store.Fence{Subject: a.Subject, Seq: 1}, 3},
			{subjects.Event("x"), store.Fence{Subject: events}, 1},
			{subjects.Event("y"), store.Fence{Subject: events}, 0},
			{subjects.Event("y"), store.Fence{Subject: events, Seq: 1}, 2},
			{subjects.Event("x"), store.Fence{Subject: events, Seq: 1}, 0},
		} {
			seq, err := s.backend.Put(s.ctx, w.place.Stream, store.Message{Subject: w.place.Subject}, w.fence)
			if seq != w.want || errors.Is(err, store.ErrFenced) != (w.want == 0) {
				s.Errorf("write %d: sequence %d, %v; want %d", i, seq, err, w.want)
			}
		}
	})
}

func TestFencedWriteKnowsItselfFromARival(t *testing.T) {
	onBoth(t, func(s rig) {
		for p, fence := range map[store.Place]store.Fence{
			subjects.Checkpoint("a"): {Subject: subjects.Checkpoint("a").Subject},
			subjects.Event("x"):      {Subject: subjects.Event(">").Subject},
		} {
			put := func(id string) (uint64, error) {
				return s.store.Put(s.ctx, p.Stream, store.Message{Subject: p.Subject, Header: store.Header{store.HeaderWrite: {id}}}, fence)
			}
			first, err := put("mine")
			testkit.Check(s, err)
			if again, err := put("mine"); err != nil || again != first {
				s.Errorf("the same write again: %d, %v; want %d", again, err, first)
			}
			if _, err := put("rival"); !errors.Is(err, store.ErrConflict) {
				s.Errorf("a rival's write: %v", err)
			}
		}
	})
}

func TestAMessageWithAKnownIDIsNotStoredAgain(t *testing.T) {
	onBoth(t, func(s rig) {
		for i, id := range []string{"x", "y", "x"} {
			m := store.Message{Subject: subjects.Alert("a"), Header: store.Header{store.HeaderID: {id}}}
			if seq, err := s.backend.Put(s.ctx, store.Alerts, m, store.Fence{}); err != nil || seq != uint64(i%2+1) {
				s.Errorf("message %d has sequence %d: %v", i, seq, err)
			}
		}
	})
}

func TestFreeingTakesExactlyWhatIsNamed(t *testing.T) {
	onBoth(t, func(s rig) {
		s.shards("a", "b", "a", "b", "a", "b")
		testkit.Check(s, s.store.Purge(s.ctx, store.Shards, subjects.Of(">"), 0))
		testkit.Check(s, s.backend.Purge(s.ctx, store.Shards, slot("a"), 3))
		for range 2 {
			testkit.Check(s, s.backend.Delete(s.ctx, store.Shards, 4))
		}
		s.delivers(store.Selection{Stream: store.Shards}, 2, 5, 6)
		testkit.Check(s, s.backend.Purge(s.ctx, store.Shards, subjects.Of(">"), 6))
		if info, err := s.backend.Info(s.ctx, store.Shards, ""); err != nil || info.Messages != 0 || info.LastSeq != 6 {
			s.Errorf("%+v, %v", info, err)
		}
	})
}

func TestACursorDeliversItsSelection(t *testing.T) {
	onBoth(t, func(s rig) {
		s.shards("a", "b", "c", "a", "b")
		s.delivers(store.Selection{Stream: store.Shards, After: 3}, 4, 5)
		s.delivers(store.Selection{Stream: store.Shards, Subjects: []string{slot("c"), subjects.Slot(store.SlotOf("a"), "*")}}, 1, 3, 4)
		s.delivers(store.Selection{Stream: store.Shards, Subjects: []string{slot("b")}, HeadersOnly: true}, 2, 5)
	})
}

func TestAReaderGetsLaterMessagesAndRefusesAnotherStream(t *testing.T) {
	onBoth(t, func(s rig) {
		reader := s.store.Follow(s.ctx, store.Selection{Stream: store.Shards})
		defer reader.Close()
		for _, token := range []string{"a", "b"} {
			s.shards(token)
			if m, err := reader.Next(); err != nil || m.Token() != token {
				s.Fatalf("got %+v, %v; want %s", m, err, token)
			}
		}
		for _, sel := range []store.Selection{{Stream: store.Shards, Identity: "another"}, {Stream: store.Shards, After: 3}} {
			if _, err := s.store.Follow(s.ctx, sel).Next(); !errors.Is(err, store.ErrStreamReplaced) {
				s.Errorf("%+v: %v", sel, err)
			}
		}
	})
}

func TestAFullBacklogRefusesAndDropsNothing(t *testing.T) {
	onBoth(t, func(s rig) {
		shard := store.Message{Subject: subjects.Shard("a"), Data: make([]byte, storetest.MaxPayload*9/10)}
		fits := uint64(storetest.Backlog / len(shard.Data))
		for i := range fits + 1 {
			if _, err := s.backend.Put(s.ctx, store.Shards, shard, store.Fence{}); (err != nil) != (i == fits) || store.IsFinal(err) {
				s.Fatalf("shard %d: %v", i+1, err)
			}
		}
		if info, err := s.backend.Info(s.ctx, store.Shards, ""); err != nil || info.FirstSeq != 1 || info.Messages != fits || info.MaxBytes != storetest.Backlog {
			s.Errorf("%+v, %v", info, err)
		}
		testkit.Check(s, s.backend.Delete(s.ctx, store.Shards, 1))
		s.put(store.Shards, shard.Subject, string(shard.Data))
	})
}

func TestAnOversizedMessageIsRefusedForGood(t *testing.T) {
	onBoth(t, func(s rig) {
		m := store.Message{Subject: subjects.Alert("a"), Data: make([]byte, s.backend.MaxPayload()+1)}
		if _, err := s.backend.Put(s.ctx, store.Alerts, m, store.Fence{}); !store.IsFinal(err) {
			s.Errorf("got %v", err)
		}
	})
}

func TestALargePayloadIsReplacedWhole(t *testing.T) {
	onBoth(t, func(s rig) {
		place, random := subjects.Report("a"), rand.NewChaCha8([32]byte{})
		var heads []store.Message
		var version store.Version
		for _, pieces := range []uint64{3, 2, 1} {
			payload := make([]byte, pieces*storetest.MaxPayload-storetest.MaxPayload/2)
			_, err := random.Read(payload)
			testkit.Check(s, err)
			version, err = s.store.Replace(s.ctx, place, nil, payload, version)
			testkit.Check(s, err)
			head, err := s.store.Read(s.ctx, place)
			info, infoErr := s.store.Info(s.ctx, place.Stream, "")
			if err = errors.Join(err, infoErr); err != nil || !bytes.Equal(head.Data, payload) || info.Messages != pieces {
				s.Fatalf("%d bytes of %d in %d messages: %v", len(head.Data), len(payload), info.Messages, err)
			}
			heads = append(heads, head)
		}
		if _, _, err := s.store.Join(s.ctx, place, heads[0]); !errors.Is(err, store.ErrReplaced) {
			s.Errorf("an old head: %v", err)
		}
		heads[0].Seq = version.Seq
		if _, _, err := s.store.Join(s.ctx, place, heads[0]); !errors.Is(err, codec.ErrDamaged) {
			s.Errorf("a head without its parts: %v", err)
		}
	})
}

func TestACallEndsWithItsContext(t *testing.T) {
	onBoth(t, func(s rig) {
		ctx, cancel := context.WithTimeout(s.ctx, time.Millisecond)
		defer cancel()
		reader := s.store.Follow(ctx, store.Selection{Stream: store.Alerts})
		defer reader.Close()
		if _, err := reader.Next(); !errors.Is(err, context.DeadlineExceeded) {
			s.Errorf("got %v", err)
		}
	})
}
