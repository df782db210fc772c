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
	"github.com/eigenfleet/eigenfleet/internal/monitor/baseline"
	"github.com/eigenfleet/eigenfleet/internal/monitor/fleetmodel"
	"github.com/eigenfleet/eigenfleet/internal/monitor/legacy"
	"github.com/eigenfleet/eigenfleet/internal/pack"
	"github.com/eigenfleet/eigenfleet/internal/row"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

var update = flag.Bool("update", false, "write the stored states, for a new version")

// eventful takes a site through every state that a monitor has, and calls between
// after each row.
func eventful(w *watch, between func()) (alerts []codec.Alert) {
	run := func(rows int, faults ...fault) {
		for range rows {
			w.arrive(time.Unix(1e9+w.rows, 0), false)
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
	alerts = append(alerts, w.Idle(time.Unix(2e9, 0))...)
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
				shaken.saved(numbered(p)) // which frees the work space
			case 1, 2:
				shaken.restart(numbered(p))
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
		if !cmp.Equal(steady.saved(numbered(p)), shaken.saved(numbered(p))) {
			t.Errorf("%d columns: the states differ", p)
		}
	}
}

// Versions 1 and 2 are of the field that held the whole monitor, and later ones are checkpoints.
func TestStoredStatesCarryOn(t *testing.T) {
	t.Parallel()
	for _, c := range [][2]int{{1, 8}, {1, 70}, {2, 8}, {3, 8}, {4, 8}, {5, 8}} {
		version, p := c[0], c[1]
		w, path := newWatch(t, 1, p), fmt.Sprintf("testdata/version%d-%d.bin", version, p)
		if version > 1 {
			w.run(1400, set(6, math.NaN()))
			w.run(100)
		} else {
			w.run(1500)
		}
		w.run(150, bias(3, 25))
		if *update && version == int(baseline.Kind().Version) {
			payload, err := codec.EncodeCheckpoint(w.saved(numbered(p)))
			testkit.Check(t, errors.Join(err, os.WriteFile(path, payload, 0o600)))
		}
		stored, err := os.ReadFile(path)
		testkit.Check(t, err)
		checkpoint := codec.Checkpoint{Columns: numbered(p), Monitor: stored}
		if version < 3 {
			err = legacy.Migrate(&checkpoint)
		} else {
			checkpoint, err = codec.DecodeCheckpoint(stored)
		}
		testkit.Check(t, err)
		w.Monitor, err = monitor.Restore(checkpoint, siteKinds)
		testkit.Check(t, err)
		w.want(w.run(100, bias(3, 25)))
		recovery := w.run(100)
		if w.want(recovery, "normal"); recovery[0].Columns[0].Column != "x3" {
			t.Errorf("version %d: the recovery is %+v", version, recovery[0])
		}
		w.want(w.run(30, bias(5, 25)), "deviation x5")
	}
}

func TestTheFleetMonitorsAlarmSurvivesMigration(t *testing.T) {
	c := codec.Checkpoint{Columns: numbered(2), Alert: []byte(`{"alarm":true,"level":64}`)}
	testkit.Check(t, legacy.Migrate(&c))
	m, err := monitor.Restore(c, []*monitor.Kind{new(fleetmodel.Kind())})
	testkit.Check(t, err)
	if alerts := m.Observe(&row.Batch{Width: 2, Values: []float64{1, 2}}, 0, &alone); !m.InAlarm() || len(alerts) > 0 {
		t.Errorf("it is not in alarm, or has the alerts %+v", alerts)
	}
}

func TestDamagedStateIsRefusedOrHarmless(t *testing.T) {
	t.Parallel()
	w := newWatch(t, 1, 4)
	w.run(400)
	w.run(100, bias(3, 50))
	saved, rng := w.saved(numbered(4)), rand.New(rand.NewPCG(1, 1))
	restore := func(k int, change func(*codec.DetectorState)) (*monitor.Monitor, error) {
		c := saved
		c.Detectors = slices.Clone(c.Detectors)
		c.Detectors[k].State = bytes.Clone(c.Detectors[k].State)
		change(&c.Detectors[k])
		return monitor.Restore(c, siteKinds)
	}
	for k, d := range saved.Detectors {
		for _, length := range []int{0, 1, len(d.State) / 2, len(d.State) - 1} {
			if _, err := restore(k, func(d *codec.DetectorState) { d.State = d.State[:length] }); err == nil {
				t.Errorf("the first %d bytes of %s pass", length, d.Name)
			}
		}
		if _, err := restore(k, func(d *codec.DetectorState) { d.Version++ }); !errors.Is(err, pack.ErrNewer) {
			t.Errorf("a later version of %s gives %v", d.Name, err)
		}
		for range 100 + 100*k {
			if m, err := restore(k, func(d *codec.DetectorState) { d.State[rng.IntN(len(d.State))] = byte(rng.Uint32()) }); err == nil {
				w.Monitor = m
				w.run(150) // must not panic
			}
		}
	}
	saved.Columns = numbered(5)
	if _, err := monitor.Restore(saved, siteKinds); err == nil {
		t.Error("the state of other columns passes")
	}
}
