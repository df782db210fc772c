package monitor_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
)

// without drops the alarms for one reason.
func without(reason string, alerts []codec.Alert) []codec.Alert {
	return slices.DeleteFunc(alerts, func(a codec.Alert) bool { return a.Reason == reason })
}

func TestAStuckSensorStaysInAlarmUntilItMoves(t *testing.T) {
	eachWidth(t, func(w *watch) {
		alerts := without(codec.ReasonDeviation, w.run(3000, set(3, w.plant.setPoints[3])))
		w.want(alerts, "stuck x3")
		if a := alerts[0]; a.FirstRow != 3001 || a.LastRow != 3030 || len(a.Columns) != 1 {
			t.Errorf("a column that repeats from row 3001 gave %+v", a)
		}
		w.want(w.run(500), "normal")
	})
}

func TestASensorThatStopsReportingIsToldAndTheOthersAreStillWatched(t *testing.T) {
	eachWidth(t, func(w *watch) {
		dead := set(3, math.NaN())
		w.want(w.run(2000, dead), "missing x3")
		w.want(w.run(100, dead, bias(5, 25)), "deviation x5")
		w.want(w.run(200, dead))
		w.want(w.run(500), "normal")
	})
}

func TestSensorsThatFailTogetherShareAnAlarmWhichCanBeAccepted(t *testing.T) {
	eachWidth(t, func(w *watch) {
		dead := []fault{set(3, math.NaN()), set(4, math.Inf(1))}
		alerts := w.run(100, dead...)
		if w.want(alerts, "missing x3"); len(alerts[0].Columns) != 2 || alerts[0].Columns[1] != (codec.Contribution{Column: "x4", Share: 0.5}) {
			t.Errorf("the alarm names %v", alerts[0].Columns)
		}
		w.want(w.Accept(), "accepted")
		w.want(w.run(1000, dead...))
	})
}

func TestColumnsThatOftenRestOrPauseRaiseNoPlainAlarm(t *testing.T) {
	t.Parallel()
	w, rng := newWatch(t, 1, 8), rand.New(rand.NewPCG(1, 1))
	var valve, setting float64
	alerts := w.run(30_000, func(row []float64) {
		if rng.IntN(300) == 0 {
			valve = 1 - valve
		}
		if rng.IntN(20) == 0 {
			setting = rng.NormFloat64()
		}
		row[0], row[1], row[2], row[3] = 7, valve, setting, math.Round(row[3]/10)
		row[4] = max(0, math.Sin(2*math.Pi*float64(w.rows)/1440)) * (2 + rng.Float64()) // sunlight
		if row[5] = math.NaN(); w.rows%60 != 0 {
			row[6] = math.NaN() // reports once an hour
		}
	})
	for _, a := range alerts {
		if a.Reason == codec.ReasonStuck || a.Reason == codec.ReasonMissing {
			t.Errorf("got %+v", a)
		}
	}
}

func TestASiteIsSilentByItsOwnPace(t *testing.T) {
	t.Parallel()
	const never = 0
	cases := []struct {
		name   string
		pauses []time.Duration
		bulk   bool
		want   time.Duration
	}{
		{"each minute", slices.Repeat([]time.Duration{time.Minute}, 12), false, 5 * time.Minute},
		{"each day", slices.Repeat([]time.Duration{24 * time.Hour}, 12), false, 120 * time.Hour},
		{"five a second", slices.Repeat([]time.Duration{200 * time.Millisecond}, 40), false, 15 * time.Second},
		{"an unbroken stream", slices.Repeat([]time.Duration{5 * time.Millisecond}, 13_000), false, 15 * time.Second},
		{"after one outage", append([]time.Duration{48 * time.Hour}, slices.Repeat([]time.Duration{time.Minute}, 12)...), false, 5 * time.Minute},
		{"too few to tell", slices.Repeat([]time.Duration{time.Minute}, 5), false, never},
		{"a large file", slices.Repeat([]time.Duration{time.Second}, 1000), true, never},
		{"a file of single rows", slices.Repeat([]time.Duration{time.Millisecond}, 30_000), false, never},
	}
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			w, now := newWatch(t, 1, 4), time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
			w.arrive(now, c.bulk)
			w.run(1)
			for _, pause := range c.pauses {
				now = now.Add(pause)
				w.arrive(now, c.bulk)
			}
			if c.want == never {
				w.want(w.Idle(now.AddDate(1, 0, 0)))
				return
			}
			w.want(w.Idle(now.Add(c.want * 9 / 10)))
			w.want(w.Idle(now.Add(c.want)), "silent")
			w.want(w.Idle(now.Add(2 * c.want)))
			w.arrive(now.Add(3*c.want), false)
			w.want(w.run(1), "normal")
		})
	}
}

func TestIrregularArrivalsAreNotSilence(t *testing.T) {
	t.Parallel()
	w, rng, now := newWatch(t, 1, 4), rand.New(rand.NewPCG(1, 1)), time.Unix(1e9, 0)
	for range 100_000 {
		now = now.Add(time.Duration(rng.ExpFloat64() * float64(time.Minute)))
		w.want(w.Idle(now))
		w.arrive(now, false)
	}
}
