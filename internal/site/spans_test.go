package site

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/eigenfleet/eigenfleet/codec"
)

func TestCountedSpansAgreeWithASetOfRows(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 200 {
		var l countedSpans
		counted := map[string]bool{}
		for range 30 {
			source, from := fmt.Sprint(rng.IntN(2)), rng.Int64N(100)
			span := codec.Span{From: from, To: from + 1 + rng.Int64N(15)}
			fresh := map[int64]bool{}
			for _, part := range l.fresh(source, span) {
				for row := part.From; row < part.To; row++ {
					fresh[row] = true
				}
			}
			l.mark(source, span)
			for row := span.From; row < span.To; row++ {
				key := fmt.Sprint(source, "/", row)
				if fresh[row] == counted[key] {
					t.Fatalf("row %s: fresh %t, counted %t", key, fresh[row], counted[key])
				}
				counted[key] = true
			}
		}
	}
}

func TestLedgerStaysBounded(t *testing.T) {
	var l countedSpans
	for i := range int64(3 * maxSpans) {
		l.mark(fmt.Sprint("once", i), codec.Span{To: 1})
		l.mark("gaps", codec.Span{From: 2 * i, To: 2*i + 1})
	}
	if len(l) != maxSources || len(l[l.find("gaps")].Spans) != maxSpans {
		t.Errorf("%d sources, %d spans", len(l), len(l[l.find("gaps")].Spans))
	}
	if fresh := l.fresh("gaps", codec.Span{To: 1}); fresh != nil {
		t.Errorf("the first row is fresh again: %v", fresh)
	}
}
