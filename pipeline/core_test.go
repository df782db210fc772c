package pipeline

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"testing"
	"testing/synctest"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/app/broker/brokertest"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

func TestLedgerAgreesWithASetOfRows(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 200 {
		var l ledger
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
	var l ledger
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

func TestSharesCoverEachSiteOnceAndMoveLittle(t *testing.T) {
	all := []member{{ID: "a"}, {ID: "b"}, {ID: "n", Sites: []string{"s7"}}, {ID: "c"}}
	owner := func(members []member, token string) (id string) {
		for _, m := range members {
			if s, _ := shareOf(m.ID, members); s.holds(token) {
				id += m.ID
			}
		}
		return id
	}
	owned := map[string]int{}
	for i := range 100 {
		token := fmt.Sprint("s", i)
		before, after := owner(all, token), owner(all[:3], token)
		if owned[before]++; len(before) != 1 || len(after) != 1 || before != after && before != "c" {
			t.Errorf("%s goes from %q to %q", token, before, after)
		}
	}
	if owner(all, "s7") != "n" || owned["n"] != 1 || min(owned["a"], owned["b"], owned["c"]) < 15 {
		t.Errorf("the shares are %v", owned)
	}
}

func TestPace(t *testing.T) {
	start := time.Now()
	at := func(ms int) time.Time { return start.Add(time.Duration(ms) * time.Millisecond) }
	p := newPace(100 * time.Millisecond)
	if p.due(at(0)) {
		t.Error("a commit is due with no input")
	}
	if p.touch(at(0)); !p.due(at(0)) {
		t.Error("the first input is not committed at once")
	}
	p.done(at(0), at(50))
	for _, c := range []struct{ input, want int }{{60, 150}, {300, 320}, {995, 1000}} {
		if p.touch(at(c.input)); p.due(at(c.want-1)) || !p.due(at(c.want)) {
			t.Errorf("input at %d ms is committed at %v, want %d ms", c.input, p.deadline().Sub(start), c.want)
		}
	}
	p.expect(true, at(60))
	if p.touch(at(60)); p.due(at(999)) || !p.due(at(1000)) {
		t.Error("a pause with shards waiting passes for the end of the input")
	}
}

func TestPaceWakesSoonerOnceTheBacklogEnds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPace(100 * time.Millisecond)
		p.due(<-p.timer.C)
		start := time.Now()
		p.done(start.Add(-50*time.Millisecond), start)
		p.expect(true, start)
		p.touch(start)
		p.expect(false, start)
		if woke := <-p.timer.C; woke.Sub(start) != 100*time.Millisecond || !p.due(woke) {
			t.Errorf("the timer fires after %v, want the interval", woke.Sub(start))
		}
	})
}

func ensured(t *testing.T) (context.Context, *Client) {
	ctx, cancel := context.WithTimeout(t.Context(), testkit.Patience)
	t.Cleanup(cancel)
	c, err := Connect(ctx, brokertest.Start(t).URL(), Options{Wait: true})
	testkit.Check(t, err)
	t.Cleanup(c.Close)
	testkit.Check(t, c.Ensure(ctx))
	return ctx, c
}

func TestSlotsAreTheBrokers(t *testing.T) {
	ctx, c := ensured(t)
	for _, token := range []string{"a", "plant-7", "Zürich", "a%20b", "100"} {
		_, err := c.js.Publish(ctx, c.subjects.of("shard", token), nil)
		testkit.Check(t, err)
		if m, err := c.last(ctx, shards, c.subjects.slot(slotOf(token), token)); err != nil || m.seq == 0 {
			t.Errorf("%s is not in slot %d: %v", token, slotOf(token), err)
		}
	}
}

func TestFencedWriteKnowsItselfFromARival(t *testing.T) {
	ctx, c := ensured(t)
	for _, p := range []struct {
		place
		fence
	}{
		{c.subjects.checkpoint("a"), c.subjects.checkpoint("a").after(0)},
		{c.subjects.eventPlace(eventArrow), fence{subject: c.subjects.event(">")}},
	} {
		put := func(id string) (uint64, error) {
			return c.put(ctx, p.stream, &nats.Msg{Subject: p.place.subject, Header: nats.Header{headerWrite: {id}}}, p.fence)
		}
		first, err := put("mine")
		testkit.Check(t, err)
		if again, err := put("mine"); err != nil || again != first {
			t.Errorf("the same write again: %d, %v; want %d", again, err, first)
		}
		if _, err := put("rival"); !errors.Is(err, errConflict) {
			t.Errorf("a rival's write: %v", err)
		}
	}
}

func TestPlainSubscribersNeverSeeARefusedEvent(t *testing.T) {
	ctx, c := ensured(t)
	sub, err := c.conn.SubscribeSync(c.subjects.of(eventArrow))
	testkit.Check(t, err)
	for _, w := range []struct {
		payload string
		after   uint64
		want    error
	}{{"first", 0, nil}, {"deposed", 0, errConflict}, {"second", 1, nil}} {
		_, err := c.write(ctx, c.subjects.eventPlace(eventArrow), nil, []byte(w.payload), fence{c.subjects.event(">"), w.after})
		if !errors.Is(err, w.want) {
			t.Fatalf("writing %s: %v", w.payload, err)
		}
	}
	for _, want := range []string{"first", "second"} {
		msg, err := sub.NextMsgWithContext(ctx)
		if testkit.Check(t, err); string(msg.Data) != want {
			t.Errorf("got %s, want %s", msg.Data, want)
		}
	}
}

func TestAggregatorPublishesNothingWhileAReportIsOwed(t *testing.T) {
	ctx, c := ensured(t)
	for _, site := range []string{"a", "b"} {
		testkit.Check(t, c.PublishReport(ctx, codec.Report{Site: site, Columns: []string{"x"}}))
	}
	g := &aggregation{Aggregator: c.NewAggregator(AggregatorOptions{}), pace: newPace(0)}
	testkit.Check(t, g.begin(ctx))
	// The report of a moves past that of b, which ended the stream a moment ago.
	testkit.Check(t, c.PublishReport(ctx, codec.Report{Site: "a", Columns: []string{"x"}}))
	for events, site := range []string{"b", "a"} {
		m, err := c.last(ctx, reports, c.subjects.report(site).subject)
		testkit.Check(t, errors.Join(err, g.take(ctx, m), g.publish(ctx)))
		if g.chain.seq != uint64(events) {
			t.Errorf("%d events after the report of %s, want %d", g.chain.seq, site, events)
		}
	}
}

func TestAggregatorPublishesNothingFromALaggingReplica(t *testing.T) {
	ctx, c := ensured(t)
	var delivered []message
	for range 2 {
		testkit.Check(t, c.PublishReport(ctx, codec.Report{Site: "a", Columns: []string{"x"}}))
		m, err := c.last(ctx, reports, c.subjects.report("a").subject)
		testkit.Check(t, err)
		delivered = append(delivered, m)
	}
	g := &aggregation{Aggregator: c.NewAggregator(AggregatorOptions{}), pace: newPace(0)}
	testkit.Check(t, g.begin(ctx))
	for events, m := range delivered {
		testkit.Check(t, errors.Join(g.take(ctx, m), g.publish(ctx)))
		if g.chain.seq != uint64(events) {
			t.Errorf("%d events after report %d, want %d", g.chain.seq, m.seq, events)
		}
	}
}
