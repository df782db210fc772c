package monitor_test

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
)

func TestOnlyASmallAndSteadyChangeIsAcceptedUnasked(t *testing.T) {
	for name, c := range map[string]struct {
		change func(rows float64) float64
		want   []string
	}{
		"small":  {func(float64) float64 { return 15 }, []string{"deviation temp", "accepted"}},
		"gross":  {func(float64) float64 { return 50 }, []string{"deviation temp"}},
		"moving": {func(rows float64) float64 { return 12 + rows/40 }, []string{"deviation temp"}},
	} {
		t.Run(name, func(t *testing.T) {
			eachPump(t, time.Minute, nil, func(p *pump) {
				p.want(p.run(2 * day))
				from := p.rows
				p.want(p.run(2*day, func(row []float64) { row[temp] += c.change(float64(p.rows - from)) }), c.want...)
			})
		})
	}
}

// accepted has an operator accept a stop that keeps to no clock.
func (p *pump) accepted() {
	p.wantStop(p.tripped(2 * time.Hour))
	p.want(p.Accept(), "accepted")
	p.want(p.tripped(6 * time.Hour))
}

func TestAcceptAddsAStateAndKeepsTheOldOne(t *testing.T) {
	for name, inputs := range map[string][]string{"alone": nil, "with an input": oneInput} {
		t.Run(name, func(t *testing.T) {
			eachPump(t, time.Minute, inputs, func(p *pump) {
				if inputs != nil {
					p.turbine()
				}
				p.run(2 * day)
				p.accepted()
				for _, hours := range []time.Duration{9, 31, 14} {
					p.want(p.run(hours * time.Hour))
					p.want(p.tripped(hours * time.Hour / 3))
				}
				if states := p.States(); len(states) != 2 || states[0].Basis != codec.BasisAccepted || !states[0].Current || len(states[1].Levels) == 0 {
					t.Errorf("the states are %+v", states)
				}
				p.want(p.run(3 * time.Hour))
				p.want(p.run(time.Hour, bias(vibration, 1.5)), "deviation vibration")
			})
		})
	}
}

func TestAWideSiteGoesBackToWhatItWasBeforeAccept(t *testing.T) {
	eachWidth(t, func(w *watch) {
		w.want(w.run(200, bias(3, 25)), "deviation x3")
		w.want(w.Accept(), "accepted")
		for range 2 {
			w.want(w.run(500, bias(3, 25)))
			w.want(w.run(500))
		}
		w.want(w.run(60, bias(5, 25)), "deviation x5")
	})
}

func TestAnAcceptedNightIsStillAFaultAtNoonOnceItsHoursAreKnown(t *testing.T) {
	eachPump(t, time.Minute, nil, func(p *pump) {
		p.off = p.nightly
		p.wantStop(p.until(23))
		p.want(p.Accept(), "accepted")
		p.want(p.run(6 * day))
		p.want(p.until(12))
		p.wantStop(p.tripped(time.Hour))
	})
}

func TestAChangeThatIsAcceptedDuringAStopIsNormalOnceTheMachineRuns(t *testing.T) {
	eachPump(t, time.Minute, nil, func(p *pump) {
		p.off = p.nightly
		p.run(5 * day)
		shakes := func(row []float64) { row[vibration] += 2 * (1 - p.stopped) }
		p.want(p.until(2, shakes), "deviation vibration")
		p.want(p.Accept(), "accepted")
		p.want(p.run(3*day, shakes))
		p.want(p.until(12, shakes))
		p.want(p.run(time.Hour, shakes, bias(pressure, -1)), "deviation pressure")
	})
}

// busyPump takes a pump through every kind of state, with a command to stop if it has inputs.
func busyPump(p *pump) (alerts []codec.Alert) {
	p.turbine()
	turbine := p.always
	p.off, p.ramp = p.nightly, 3
	p.always = func(row []float64) {
		turbine(row)
		if p.rows%900 > 820 {
			row[given], row[other] = 0, 0
		}
	}
	alerts = append(p.run(5*day), p.run(3*time.Hour, bias(temp, 40))...)
	alerts = append(alerts, p.Accept()...)
	alerts = append(alerts, p.run(9*time.Hour, bias(temp, 40))...)
	p.step = time.Minute
	return slices.Concat(alerts, p.run(day), p.tripped(time.Hour), p.run(3*time.Hour))
}

func TestRestartsChangeNothingOfASiteWithStates(t *testing.T) {
	t.Parallel()
	for _, inputs := range [][]string{nil, oneInput} {
		steady, shaken, rng := newPump(t, 1, 3*time.Minute, inputs...), newPump(t, 1, 3*time.Minute, inputs...), rand.New(rand.NewPCG(1, 1))
		shaken.between = func() {
			if rng.IntN(4) == 0 {
				shaken.restart()
			}
		}
		want, got := busyPump(steady), busyPump(shaken)
		if diff := cmp.Diff(want, got); diff != "" || len(steady.States()) < 2+len(inputs) {
			t.Errorf("with the inputs %q and the states %+v:\n%s", inputs, steady.States(), diff)
		}
		if !cmp.Equal(steady.saved(), shaken.saved()) {
			t.Errorf("with the inputs %q the states differ", inputs)
		}
	}
}

func TestDamagedStatesAreRefusedOrHarmless(t *testing.T) {
	t.Parallel()
	p := newPump(t, 1, 3*time.Minute, oneInput...)
	busyPump(p)
	saved, rng, now := p.saved(), rand.New(rand.NewPCG(1, 1)), p.now
	for trial := range 600 {
		c := saved
		c.Detectors = slices.Clone(c.Detectors)
		d := &c.Detectors[trial%len(c.Detectors)]
		d.State = bytes.Clone(d.State)
		d.State[rng.IntN(1+rng.IntN(len(d.State)))] = byte(rng.Uint32())
		if m, err := monitor.Restore(c, siteKinds); err == nil {
			p.Monitor, p.now = m, now
			p.run(20 * time.Minute) // must not panic
			m.States()
		}
	}
}

func TestStatesAtMostDoubleASite(t *testing.T) {
	t.Parallel()
	size := func(c codec.Checkpoint) (bytes int) {
		for _, d := range c.Detectors {
			bytes += len(d.State)
		}
		return bytes
	}
	for _, p := range widths {
		w := newWatch(t, 1, p)
		w.run(7000)
		before, memory := size(w.saved(numbered(p))), w.Bytes()
		for j := range 5 {
			w.run(100, bias(j, 40))
			w.Accept()
			w.run(400, bias(j, 40))
		}
		after := size(w.saved(numbered(p)))
		if len(w.States()) < 3 || after > 2*before || w.Bytes() > 2*memory {
			t.Errorf("%d columns: with %d states it stores %d bytes, not %d, and holds %d, not %d", p, len(w.States()), after, before, w.Bytes(), memory)
		}
	}
}
