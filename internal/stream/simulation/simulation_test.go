package simulation

import (
	"flag"
	"fmt"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/eigenfleet/eigenfleet/internal/stream/store"
	"github.com/eigenfleet/eigenfleet/internal/stream/store/memstore"
)

var (
	schedules = flag.Int("schedules", 300, "how many seeds to try")
	only      = flag.Uint64("seed", 0, "try only this seed, and log what happens")
)

func TestMain(m *testing.M) {
	if flag.Parse(); testing.Short() {
		return // there is no concurrency, and the race detector is slow
	}
	debug.SetGCPercent(2000) // a schedule leaves nothing but garbage
	m.Run()
}

func TestSchedules(t *testing.T) {
	if *only != 0 {
		w := draw(*only)
		w.trace = func(line string) { t.Log(line) }
		t.Logf("%+v", w.plan)
		if err := w.run(); err != nil {
			t.Fatal(err)
		}
		return
	}
	trySchedules(t, *schedules)
}

func trySchedules(t *testing.T, seeds int) {
	var mu sync.Mutex
	var workers sync.WaitGroup
	counts, failures, n := map[string]int{}, 0, runtime.GOMAXPROCS(0)
	for worker := range n {
		workers.Go(func() {
			for seed := 1 + worker; seed <= seeds; seed += n {
				w := draw(uint64(seed))
				err := w.run()
				mu.Lock()
				for what, count := range w.counts {
					counts[what] += count
				}
				if err != nil {
					if failures++; failures <= 20 {
						t.Errorf("-seed %d: %v", seed, err)
					}
				}
				mu.Unlock()
			}
		})
	}
	workers.Wait()
	t.Logf("%d of %d schedules failed: %v", failures, seeds, counts)
	for _, what := range slices.Concat(names(memstore.Faults), names(mishaps), []string{"conflicts", "alerts", "silent sites", "changes of columns", "long pauses", "seals", "alarms by peers", "pages", "summaries", "repeated pages", "fleet-wide pages"}) {
		if counts[what] == 0 {
			t.Errorf("no schedule had any %s", what)
		}
	}
}

func names[T ~string](values []T) (list []string) {
	for _, value := range values {
		list = append(list, string(value))
	}
	return list
}

func TestACrashAfterEveryStep(t *testing.T) {
	for _, p := range []plan{{}, {warm: true}, {warm: true, changes: true}, {warm: true, peers: true}} {
		t.Run(fmt.Sprint("warm ", p.warm, ", changes ", p.changes, ", peers ", p.peers), func(t *testing.T) {
			t.Parallel()
			stride := 1
			if p.peers {
				stride = 7 // its schedule is long, and a stored message takes several steps
			}
			for step := 1; ; step += stride {
				w := draw(1)
				w.plan = plan{warm: p.warm, changes: p.changes, peers: p.peers, maxPayload: 5000, memory: 1 << 30, ranks: []int{2}, turmoil: time.Second, crashAt: step}
				if err := w.run(); err != nil {
					t.Fatalf("a crash after step %d: %v", step, err)
				}
				if w.counts["steps"] < step {
					t.Logf("%d steps", step-1)
					return
				}
			}
		})
	}
}

func TestASeedDecidesEverything(t *testing.T) {
	for seed := uint64(1); seed <= 50; seed++ {
		var traces [2]strings.Builder
		for i := range traces {
			w := draw(seed)
			w.trace = func(line string) { traces[i].WriteString(line + "\n") }
			if err := w.run(); err != nil {
				t.Fatalf("-seed %d: %v", seed, err)
			}
		}
		if traces[0].Len() == 0 || traces[0].String() != traces[1].String() {
			t.Fatalf("-seed %d gives two schedules:\n%s", seed, cmp.Diff(traces[0].String(), traces[1].String()))
		}
	}
}

func TestTheLossOfAProtectionIsCaught(t *testing.T) {
	type tamper = func(store.Stream, *store.Message, *store.Fence)
	unfence := func(stream store.Stream) tamper {
		return func(s store.Stream, _ *store.Message, f *store.Fence) {
			if s == stream {
				*f = store.Fence{}
			}
		}
	}
	for name, c := range map[string]struct {
		tamper tamper
		want   string
	}{
		"the fence of checkpoints": {unfence(store.Checkpoints), "has a checkpoint of"},
		"the fence of reports":     {unfence(store.Reports), "reports"},
		"the fence of events":      {unfence(store.Events), "follows revision"},
		"the receivers' states": {func(s store.Stream, m *store.Message, _ *store.Fence) {
			if s == store.State && strings.HasPrefix(m.Token(), "notify-") {
				m.Data = nil
			}
		}, "has been told of"},
		"the fence of seals": {unfence(store.Peers), "is sealed again"},
		"the IDs of alerts": {func(s store.Stream, m *store.Message, _ *store.Fence) {
			if s == store.Alerts {
				m.Header = nil
			}
		}, "is not the next"},
	} {
		t.Run(name, func(t *testing.T) {
			for seed := uint64(1); seed <= 300; seed++ {
				w := draw(seed)
				w.plan.tamper, w.plan.peers, w.plan.notifies = c.tamper, name == "the fence of seals", name == "the receivers' states"
				if err := w.run(); err != nil && strings.Contains(err.Error(), c.want) {
					t.Logf("seed %d: %v", seed, err)
					return
				}
			}
			t.Error("no schedule has noticed")
		})
	}
}
