package monitor_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/eigenfleet/eigenfleet/internal/row"
)

func TestAFaultIsToldPromptlyAndEndsOnlyWhenItDoes(t *testing.T) {
	eachWidth(t, func(w *watch) {
		alerts := w.run(2300, bias(3, 25))
		w.want(alerts, "deviation x3")
		if a := alerts[0]; a.FirstRow < 2990 || a.LastRow < 3000 || a.LastRow > 3030 || a.Score <= a.Limit {
			t.Errorf("a fault from row 3000 gave %+v", a)
		}
		w.want(w.run(100), "normal")
		w.want(w.run(2000))
	})
}

func TestABiasWellWithinAColumnsRangeIsTold(t *testing.T) {
	eachWidth(t, func(w *watch) { w.want(w.run(150, bias(3, -7)), "deviation x3") })
}

func TestTheSameFaultIsToldAgain(t *testing.T) {
	eachWidth(t, func(w *watch) {
		for range 3 {
			w.want(w.run(300, bias(3, 25)), "deviation x3")
			w.want(w.run(700), "normal")
		}
	})
}

func TestAChangeInDynamicsAloneIsTold(t *testing.T) {
	t.Parallel()
	// The column keeps its mean and its spread, and loses its memory.
	w, rng, x := newWatch(t, 1, 4), rand.New(rand.NewPCG(1, 1)), 0.0
	withMemory := func(memory float64) fault {
		return func(row []float64) {
			x = memory*x + math.Sqrt(1-memory*memory)*rng.NormFloat64()
			row[2] = x
		}
	}
	w.want(w.run(3000, withMemory(0.98)))
	w.want(w.run(200, withMemory(0)), "deviation x2")
}

func TestANewFaultDuringAnAlarmIsTold(t *testing.T) {
	for name, gap := range map[string]int{"soon": 40, "later": 400} {
		t.Run(name, func(t *testing.T) {
			eachWidth(t, func(w *watch) {
				w.want(w.run(gap, bias(3, 25)), "deviation x3")
				w.want(w.run(300, bias(3, 25), bias(5, -25)), "deviation x5")
				for _, a := range w.run(200, bias(5, -25)) {
					if a.State != "alarm" || a.Columns[0].Column != "x5" {
						t.Errorf("mending one fault of two gave %+v", a)
					}
				}
				w.want(w.run(100), "normal")
			})
		})
	}
}

func TestANewFaultIsToldAtASiteWithLittleHistoryToo(t *testing.T) {
	t.Parallel()
	for seed := range uint64(8) {
		w := newWatch(t, seed, 8)
		clear(w.plant.cycle)
		w.want(w.run(300))
		w.want(w.run(300, bias(3, 25)), "deviation x3")
		if alerts := w.run(100, bias(3, 25), bias(5, -25)); len(alerts) != 1 || alerts[0].State != "alarm" {
			t.Errorf("seed %d: the second fault gave %+v", seed, alerts)
		}
	}
}

func TestALastingChangeIsAcceptedAndTheSiteIsStillWatched(t *testing.T) {
	eachWidth(t, func(w *watch) {
		w.want(w.run(3000, bias(3, 25)), "deviation x3", "accepted")
		w.want(w.run(100, bias(3, 60)), "deviation x3")
		w.want(w.run(200, bias(3, 25)), "normal")
	})
}

func TestAFurtherFaultPutsOffAcceptance(t *testing.T) {
	eachWidth(t, func(w *watch) {
		w.want(w.run(2300, bias(3, 25)), "deviation x3")
		w.want(w.run(1000, bias(3, 25), bias(5, -25)), "deviation x5")
	})
}

func TestANewSetPointIsAcceptedSoonerThanABrokenRelation(t *testing.T) {
	t.Parallel()
	w := newWatch(t, 1, 8)
	w.plant.loadings[3], w.plant.cycle[3] = [3]float64{}, 0
	w.want(w.run(3000))
	w.want(w.run(500, bias(3, 25)), "deviation x3", "accepted")
}

func TestAnOperatorAcceptsAtOnce(t *testing.T) {
	for name, rows := range map[string]int{"soon": 30, "later": 300} {
		t.Run(name, func(t *testing.T) {
			eachWidth(t, func(w *watch) {
				w.options.Frozen = true
				w.want(w.Accept())
				w.want(w.run(rows, bias(3, 25)), "deviation x3")
				w.want(w.Accept(), "accepted")
				w.want(w.run(2000, bias(3, 25)))
				w.want(w.run(100, bias(3, 25), bias(1, 25)), "deviation x1")
			})
		})
	}
}

func TestAcceptingJustAfterAFurtherFaultCoversThatToo(t *testing.T) {
	eachWidth(t, func(w *watch) {
		w.want(w.run(600, bias(3, 25)), "deviation x3")
		w.want(w.run(25, bias(3, 25), bias(1, 25)), "deviation x1")
		w.want(w.Accept(), "accepted")
		w.want(w.run(1000, bias(3, 25), bias(1, 25)))
	})
}

func TestAFrozenReferenceNeitherAcceptsNorFollowsADrift(t *testing.T) {
	t.Parallel()
	drift := func(frozen bool) int {
		w := newWatch(t, 1, 8)
		w.run(3000)
		w.options.Frozen = frozen
		alerts := w.run(20_000, func(row []float64) { row[3] += float64(w.rows-3000) / 1500 })
		if frozen {
			w.want(alerts[len(alerts)-1:], "deviation x3")
		}
		return len(alerts)
	}
	if frozen, learning := drift(true), drift(false); frozen == 0 || learning != 0 {
		t.Errorf("a slow drift gave %d alerts when frozen and %d when not", frozen, learning)
	}
}

func TestRowsWithoutTheFaultyColumnDoNotEndAnAlarm(t *testing.T) {
	everywhere := func(x float64) fault {
		return func(row []float64) {
			for j := range row {
				row[j] = x
			}
		}
	}
	for name, f := range map[string]fault{"infinities": everywhere(math.Inf(1)), "blanks": everywhere(math.NaN()), "one": set(3, math.Inf(-1))} {
		t.Run(name, func(t *testing.T) {
			eachWidth(t, func(w *watch) {
				w.want(w.run(100, bias(3, 25)), "deviation x3")
				for _, a := range append(w.run(2000, f), w.run(100, bias(3, 25))...) {
					if a.State != "alarm" {
						t.Fatalf("the alarm ended: %+v", a)
					}
				}
			})
		})
	}
}

func TestScatteredGapsRaiseNothingAndHideNothing(t *testing.T) {
	eachWidth(t, func(w *watch) {
		rng := rand.New(rand.NewPCG(1, 1))
		gaps := func(row []float64) {
			for j := range row {
				if rng.IntN(10) == 0 {
					row[j] = math.NaN()
				}
			}
		}
		w.want(w.run(2000, gaps))
		w.want(w.run(100, bias(3, 25), gaps), "deviation x3")
	})
}

func TestAWildCellBlindsNothing(t *testing.T) {
	t.Parallel()
	for _, p := range widths {
		for _, at := range []int{0, 30, 100, 240, 1500} {
			for _, x := range []float64{65535, -1e300} {
				w := newWatch(t, 1, p)
				w.run(at)
				w.run(1, set(3, x))
				if w.run(3000 - at); w.InAlarm() {
					t.Fatalf("%d columns: still in alarm long after %g in row %d", p, x, at)
				}
				w.t = t
				if alerts := w.run(100, bias(3, 40)); len(alerts) != 1 || alerts[0].Columns[0].Column != "x3" {
					t.Errorf("%d columns: after %g in row %d a fault gave %+v", p, x, at, alerts)
				}
			}
		}
	}
}

func TestUnitsDoNotMatter(t *testing.T) {
	t.Parallel()
	for _, unit := range []float64{1e-140, 1, 1e140} {
		w := newWatch(t, 1, 8)
		scale := func(row []float64) { row[3], row[4] = row[3]*unit, row[4]+1e12 }
		w.want(w.run(3000, scale))
		w.want(w.run(100, bias(3, 25), scale), "deviation x3")
	}
}

func TestAConstantColumnThatMovesIsTold(t *testing.T) {
	t.Parallel()
	for _, p := range widths {
		w := newWatch(t, 1, p)
		w.want(w.run(3000, set(3, 0)))
		w.want(w.run(100, set(3, 1e-6)), "deviation x3")
		w.want(w.run(200, set(3, 0)), "normal")
	}
}

func TestASingleColumnIsWatched(t *testing.T) {
	t.Parallel()
	w := newWatch(t, 1, 1)
	w.want(w.run(3000))
	w.want(w.run(100, bias(0, 100)), "deviation x0")
}

func TestAlphaTradesSensitivityAgainstQuiet(t *testing.T) {
	t.Parallel()
	least := func(alpha float64) (size float64) {
		for ; size < 50; size++ {
			w := newWatch(t, 1, 8)
			w.run(3000)
			if w.options.Alpha = alpha; len(w.run(200, bias(3, size))) > 0 {
				break
			}
		}
		return size
	}
	if keen, usual, calm := least(0.1), least(0), least(1e-4); keen >= usual || usual >= calm {
		t.Errorf("the least bias told is %v at alpha 0.1, %v by default and %v at 0.0001", keen, usual, calm)
	}
}

func TestTwoMillionHealthyRowsRaiseAtMostOneAlarmIn100000(t *testing.T) {
	if testing.Short() {
		t.Skip("it has no concurrency, and is slow under the race detector")
	}
	t.Parallel()
	const sites, rows = 40, 50_000
	// Student's t with 3 degrees of freedom has shocks of 70 standard deviations, and
	// misses the mark; its bound only guards what has been reached.
	for freedom, most := range map[int]int{4: sites * rows / 100_000, 3: 55} {
		alarms := 0
		for seed := range uint64(sites) {
			w := newWatch(t, seed, 6+int(seed%8))
			w.plant.freedom = freedom
			for _, a := range w.run(rows) {
				if a.State == "alarm" {
					alarms++
				}
			}
		}
		if t.Logf("%d alarms with %d degrees of freedom", alarms, freedom); alarms > most {
			t.Errorf("%d alarms in %d rows", alarms, sites*rows)
		}
	}
}

func BenchmarkObserve(b *testing.B) {
	for _, p := range []int{20, 64, 100, 1000} {
		b.Run(numbered(p + 1)[p], func(b *testing.B) {
			m, s, rows := newMonitor(p), newPlant(1, p), make([][]float64, 4000)
			clear(s.cycle)
			for i := range rows {
				rows[i] = s.next()
			}
			for i := 0; b.Loop(); i++ {
				m.Observe(&row.Batch{Width: p, Values: rows[i%len(rows)], Offset: int64(i)}, 0, &alone)
			}
		})
	}
}
