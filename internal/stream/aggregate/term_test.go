package aggregate

import (
	"context"
	"errors"
	"testing"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/stream/clock"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
	"github.com/eigenfleet/eigenfleet/internal/stream/store/storetest"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

// report stores a report of a site and returns its head.
func report(ctx context.Context, t *testing.T, st *store.Store, site string) store.Message {
	payload, err := codec.EncodeReport(codec.Report{Site: site, Columns: []string{"x"}})
	testkit.Check(t, errors.Join(err, st.Overwrite(ctx, st.Subjects.Report(site), payload)))
	head, err := st.Head(ctx, st.Subjects.Report(site))
	testkit.Check(t, err)
	return head
}

func begin(ctx context.Context, t *testing.T, st *store.Store) *Term {
	term, err := Begin(ctx, Config{Store: st, Clock: clock.System{}, Metrics: NewMetrics(nil), CaughtUp: func(*record.Roster) {}})
	testkit.Check(t, err)
	return term
}

// wantEventAfterSecond checks that a term publishes only once it has both reports.
func wantEventAfterSecond(ctx context.Context, t *testing.T, term *Term, first, second store.Message) {
	for events, m := range []store.Message{first, second} {
		testkit.Check(t, errors.Join(term.Take(ctx, m), term.Finish(ctx)))
		if term.chain.Seq != uint64(events) {
			t.Errorf("%d events after report %d, want %d", term.chain.Seq, m.Seq, events)
		}
	}
}

func TestNothingIsPublishedWhileAReportIsPending(t *testing.T) {
	ctx, st := storetest.JetStream(t)
	report(ctx, t, st, "a")
	b := report(ctx, t, st, "b")
	term := begin(ctx, t, st)
	// The report of a moves past that of b, which ended the stream a moment ago.
	wantEventAfterSecond(ctx, t, term, b, report(ctx, t, st, "a"))
}

func TestNothingIsPublishedFromALaggingReplica(t *testing.T) {
	ctx, st := storetest.JetStream(t)
	older, newer := report(ctx, t, st, "a"), report(ctx, t, st, "a")
	wantEventAfterSecond(ctx, t, begin(ctx, t, st), older, newer)
}
