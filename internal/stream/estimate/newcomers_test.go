package estimate

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/stream/clock"
	"github.com/eigenfleet/eigenfleet/internal/stream/config"
	"github.com/eigenfleet/eigenfleet/internal/stream/member"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
	"github.com/eigenfleet/eigenfleet/internal/stream/store/storetest"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

func TestKnownSitesGoFirstAndWaitingShardsStayStored(t *testing.T) {
	t.Parallel()
	ctx, st := storetest.JetStream(t)
	var log strings.Builder
	st.Sparse = zerolog.New(&log)
	testkit.Check(t, record.SaveSettings(ctx, st, config.Settings{Columns: []string{"flow"}}, 0))
	var all member.Assignment
	for slot := range all.Slots {
		all.Slots[slot] = true
	}
	term, err := Begin(ctx, Config{Store: st, Clock: clock.System{}, Assignment: all, Interval: time.Hour, Memory: 1 << 30, Parallel: 1, NewSites: 10, Metrics: NewMetrics(nil)})
	testkit.Check(t, err)
	term.shardStream.MaxBytes = 0 // the rig's small backlog would not let so many wait
	send := func(site string) {
		m := store.Message{Subject: st.Subjects.Shard(site), Data: []byte(`{"flow": 1}`), Time: time.Now()}
		m.Seq, err = st.Put(ctx, store.Shards, m, store.Fence{})
		testkit.Check(t, err)
		m.Subject = st.Subjects.Slot(store.SlotOf(site), site)
		testkit.Check(t, term.Take(ctx, m))
	}
	want := func(reports, shards uint64) {
		t.Helper()
		for stream, want := range map[store.Stream]uint64{store.Reports: reports, store.Shards: shards} {
			if info, err := st.Info(ctx, stream, ""); err != nil || info.Messages != want {
				t.Fatalf("there are %d %s, want %d (%v)", info.Messages, stream, want, err)
			}
		}
	}
	send("known")
	testkit.Check(t, term.Finish(ctx))
	const flood = limits.FloodSites + 10
	for i := range flood {
		send(fmt.Sprint("new-", i))
	}
	send("known")
	send("new-500")
	if !strings.Contains(log.String(), "eigenfleet forget PATTERN") {
		t.Errorf("no warning in %q", &log)
	}

	// An alert does not wait for the other sites' commit.
	term.change(term.loaded["known"], []codec.Alert{{State: codec.StateAlarm, Reason: codec.ReasonSilent}})
	testkit.Check(t, term.commitAlerts(ctx))
	want(1, flood+2)
	if alert, err := st.Last(ctx, store.Alerts, st.Subjects.Alert("known")); err != nil || alert.Seq == 0 {
		t.Fatalf("the alert is not published: %v; %s", err, &log)
	}

	testkit.Check(t, term.Finish(ctx))
	want(1+10+1, flood+2-10)
	for len(term.newcomers.order) > 0 {
		testkit.Check(t, term.takeNewcomers(ctx))
	}
	testkit.Check(t, term.Finish(ctx))
	want(1+flood, 0)
	if known, twice := term.loaded["known"].state.Seen(), term.loaded["new-500"].state.Seen(); known != 2 || twice != 2 {
		t.Errorf("the sites of two rows have had %d and %d", known, twice)
	}
}
