package monitor_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// lacking takes away the columns from first on.
func lacking(first int) fault {
	return func(row []float64) {
		for j := first; j < len(row); j++ {
			row[j] = math.NaN()
		}
	}
}

// only runs with the plant's columns at index.
func (w *watch) only(index []int, rows int, faults ...fault) (alerts []codec.Alert) {
	for range rows {
		row := w.plant.next()
		for _, f := range faults {
			f(row)
		}
		alerts = append(alerts, w.observe(names.Pick(row, index, 0))...)
	}
	return alerts
}

func upTo(n int) (index []int) {
	for j := range n {
		index = append(index, j)
	}
	return index
}

func TestASiteIsJudgedAsIfThePipelineHadOnlyItsSensors(t *testing.T) {
	t.Parallel()
	for _, p := range []int{20, 200} {
		wide, narrow := newWatch(t, 1, p), newWatch(t, 1, p)
		narrow.Monitor = newMonitor(8)
		for _, faults := range [][]fault{nil, {bias(3, 25)}, {bias(3, 25), bias(5, 30)}, nil} {
			got, want := wide.run(500, append(faults, lacking(8))...), narrow.only(upTo(8), 500, faults...)
			if fmt.Sprint(got) != fmt.Sprint(want) || len(faults) > 0 && len(got) != 1 {
				t.Errorf("%d columns: got %+v, want %+v", p, got, want)
			}
			wide.restart(numbered(p))
		}
	}
}

func TestAYoungSiteThatLacksASensorIsWatched(t *testing.T) {
	w := newYoungWatch(t, 8)
	w.want(w.run(40, lacking(6)))
	w.want(w.run(50, lacking(6), bias(3, 40)), "deviation x3")
}

func TestANewSensorRaisesNoAlarmAndIsSoonJudged(t *testing.T) {
	t.Parallel()
	for _, p := range []int{8, 30, 200} {
		for seed := range uint64(3) {
			w := newWatch(t, seed, p)
			w.Monitor = newMonitor(p - 2)
			w.only(upTo(p-2), 2000)
			w.Reorder(numbered(p), append(upTo(p-2), -1, -1))
			w.want(w.run(100, lacking(p-2)))
			w.want(w.run(30))
			w.restart(numbered(p))
			w.want(w.run(40, bias(3, 25)), "deviation x3")
			w.want(w.run(400), "normal")
			w.restart(numbered(p))
			w.want(w.run(40, bias(p-1, 80)), fmt.Sprint("deviation x", p-1))
			w.want(w.run(3000), "normal")
			w.want(w.run(20, lacking(p-1)), fmt.Sprint("missing x", p-1))
		}
	}
}

func TestDroppingASensorEndsItsAlarmAndKeepsTheRest(t *testing.T) {
	for name, f := range map[string]fault{"deviation": bias(1, 40), "missing": set(1, math.NaN())} {
		t.Run(name, func(t *testing.T) {
			eachWidth(t, func(w *watch) {
				p := len(w.plant.cycle)
				if alerts := w.run(100, f); len(alerts) != 1 {
					w.t.Fatalf("got %+v", alerts)
				}
				index := slices.Delete(upTo(p), 1, 2)
				w.Reorder(names.Pick(numbered(p), index, ""), index)
				w.restart(names.Pick(numbered(p), index, ""))
				w.want(w.only(index, 50), "accepted")
				w.want(w.only(index, 40, bias(3, 25)), "deviation x3")
				w.want(w.only(index, 1500), "normal")
			})
		})
	}
}

func TestASiteThatLosesOrGainsTooMuchLearnsAnew(t *testing.T) {
	t.Parallel()
	for _, c := range [][2]int{{30, 10}, {60, 70}} {
		w := newWatch(t, 1, max(c[0], c[1]))
		w.Monitor = newMonitor(c[0])
		w.only(upTo(c[0]), 1000)
		w.Reorder(numbered(c[1]), append(upTo(min(c[0], c[1])), slices.Repeat([]int{-1}, max(c[1]-c[0], 0))...))
		w.want(w.only(upTo(c[1]), 1500))
		w.want(w.only(upTo(c[1]), 40, bias(3, 40)), "deviation x3")
	}
}
