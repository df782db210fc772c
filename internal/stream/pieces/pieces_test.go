package pieces_test

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/stream/pieces"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

var noon = time.Date(2026, 3, 4, 12, 0, 0, 0, time.UTC)

func cut(t testing.TB, shard []byte) [][]byte {
	messages, err := pieces.Cut(shard, 50)
	testkit.Check(t, err)
	return messages
}

func TestShardsAreJoinedOnceFromPiecesInAnyOrder(t *testing.T) {
	shards := [][]byte{bytes.Repeat([]byte("first "), 20), bytes.Repeat([]byte("second "), 9), []byte("third")}
	for seed := range uint64(50) {
		messages := slices.Repeat(slices.Concat(cut(t, shards[0]), cut(t, shards[1]), cut(t, shards[2])), 2)
		rand.New(rand.NewPCG(seed, 1)).Shuffle(len(messages), func(i, j int) { messages[i], messages[j] = messages[j], messages[i] })
		var state []byte
		var joined [][]byte
		for _, message := range messages {
			var j pieces.Joiner
			testkit.Check(t, j.Decode(state))
			whole, err := j.Add(message, noon)
			testkit.Check(t, err)
			if state = j.Encode(); whole != nil {
				joined = append(joined, whole)
			}
			if len(message) > 50 || !pieces.Is(message) || j.Abandon(noon) > 0 {
				t.Fatalf("seed %d: %q", seed, message)
			}
		}
		if slices.SortFunc(joined, bytes.Compare); !slices.EqualFunc(joined, shards, bytes.Equal) {
			t.Fatalf("seed %d: got %q", seed, joined)
		}
	}
}

func TestShardsThatStayIncompleteAreCountedAndFreed(t *testing.T) {
	var j pieces.Joiner
	var abandoned int64
	for range 20 {
		_, err := j.Add(cut(t, make([]byte, 100))[0], noon)
		testkit.Check(t, err)
		abandoned += j.Abandon(noon)
	}
	if later := j.Abandon(noon.Add(25 * time.Hour)); abandoned != 4 || later != 16 || j.Bytes() != 0 {
		t.Errorf("%d were abandoned at once and %d later, and %d bytes are held", abandoned, later, j.Bytes())
	}
}

func FuzzPieces(f *testing.F) {
	two := cut(f, make([]byte, 30))
	f.Add(two[0], two[1])
	f.Add(two[0], two[1][:20])
	f.Fuzz(func(t *testing.T, first, second []byte) {
		var j pieces.Joiner
		for _, message := range [][]byte{first, second} {
			before := j.Encode()
			if _, err := j.Add(message, noon); err != nil && !bytes.Equal(j.Encode(), before) {
				t.Errorf("%v has changed the state", err)
			}
		}
		testkit.Check(t, new(pieces.Joiner).Decode(j.Encode()))
		_ = new(pieces.Joiner).Decode(first) // it must only not panic
	})
}
