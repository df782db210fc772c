package monitor_test

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/pack"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

var update = flag.Bool("update", false, "write the stored states, for a new version")

// eventful takes a site through every state that a monitor has, and calls between
// after each row.
func eventful(w *watch, between func()) (alerts []codec.Alert) {
	run := func(rows int, faults ...fault) {
		for range rows {
			w.Arrive(time.Unix(1e9+w.rows, 0), false)
			alerts = append(alerts, w.run(1, faults...)...)
			between()
		}
	}
	run(40)
	run(30, bias(1, 100))
	run(200)
	run(500, set(6, 1))
	run(300)
	run(300, bias(3, 25))
	run(200, bias(3, 25), bias(5, 30), set(2, math.NaN()))
	alerts = append(alerts, w.Accept()...)
	run(200, bias(3, 25), bias(5, 30), set(4, 1))
	w.options.Frozen = true
	run(300)
	alerts = append(alerts, w.Silence(time.Unix(2e9, 0))...)
	w.options.Frozen = false
	run(1300)
	return alerts
}

func TestRestartsChangeNoAlertAndNoBit(t *testing.T) {
	t.Parallel()
	for _, p := range []int{8, 70} {
		steady, shaken, rng := newYoungWatch(t, p), newYoungWatch(t, p), rand.New(rand.NewPCG(1, 1))
		want := eventful(steady, func() {})
		got := eventful(shaken, func() {
			switch rng.IntN(10) {
			case 0:
				shaken.Rest()
			case 1, 2:
				var err error
				shaken.Monitor, err = monitor.Decode(numbered(p), shaken.Encode())
				testkit.Check(t, err)
			}
		})
		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("%d columns:\n%s", p, diff)
		}
		for _, reason := range []string{codec.ReasonDeviation, codec.ReasonStuck, codec.ReasonMissing, codec.ReasonSilent, codec.ReasonAccepted} {
			if !slices.ContainsFunc(want, func(a codec.Alert) bool { return a.Reason == reason }) {
				t.Errorf("%d columns: no alert has the reason %s", p, reason)
			}
		}
		if !bytes.Equal(steady.Encode(), shaken.Encode()) {
			t.Errorf("%d columns: the states differ", p)
		}
	}
}

func TestStoredStatesCarryOn(t *testing.T) {
	t.Parallel()
	for _, c := range [][2]int{{1, 8}, {1, 70}, {2, 8}} {
		version, p := c[0], c[1]
		w, path := newWatch(t, 1, p), fmt.Sprintf("testdata/version%d-%d.bin", version, p)
		if version > 1 {
			w.run(1400, set(6, math.NaN()))
			w.run(100)
		} else {
			w.run(1500)
		}
		if w.run(150, bias(3, 25)); *update && w.Encode()[0] == byte(version) {
			testkit.Check(t, os.WriteFile(path, w.Encode(), 0o600))
		}
		stored, err := os.ReadFile(path)
		testkit.Check(t, err)
		w.Monitor, err = monitor.Decode(numbered(p), stored)
		testkit.Check(t, err)
		w.want(w.run(100, bias(3, 25)))
		w.want(w.run(100), "normal")
	}
}

func TestDamagedStateIsRefusedOrHarmless(t *testing.T) {
	t.Parallel()
	w := newWatch(t, 1, 4)
	w.run(400)
	w.run(100, bias(3, 50))
	state, rng := w.Encode(), rand.New(rand.NewPCG(1, 1))
	for _, length := range []int{0, 1, len(state) / 2, len(state) - 1} {
		if _, err := monitor.Decode(numbered(4), state[:length]); err == nil {
			t.Errorf("the first %d bytes pass", length)
		}
	}
	if _, err := monitor.Decode(numbered(5), state); err == nil {
		t.Error("the state of other columns passes")
	}
	if _, err := monitor.Decode(numbered(4), append([]byte{3}, state[1:]...)); !errors.Is(err, pack.ErrNewer) {
		t.Errorf("a later version gives %v", err)
	}
	for range 300 {
		damaged := bytes.Clone(state)
		damaged[rng.IntN(len(damaged))] = byte(rng.Uint32())
		if m, err := monitor.Decode(numbered(4), damaged); err == nil {
			w.Monitor = m
			w.run(150) // must not panic
		}
	}
}
