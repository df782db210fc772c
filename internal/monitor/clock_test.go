package monitor_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
)

func TestANightlyStopIsLearnedAndFaultsAreStillSeen(t *testing.T) {
	for name, c := range map[string]struct {
		step time.Duration
		ramp float64
	}{"abrupt": {time.Minute, 1}, "with ramps and cooling": {time.Minute, 8}, "within the first rows": {5 * time.Minute, 1}} {
		t.Run(name, func(t *testing.T) {
			eachPump(t, c.step, nil, func(p *pump) {
				p.off, p.ramp = p.nightly, c.ramp
				p.run(3 * day)
				p.want(p.run(6 * day))
				p.want(p.run(80*p.step, bias(vibration, 1.5)), "deviation vibration")
				p.want(p.until(1), "normal")
				leak := p.run(2*time.Hour, bias(flow, 10))
				if p.want(leak, "deviation flow"); *leak[0].Columns[0].Expected > 3 || *leak[0].Columns[0].Expected < -3 {
					t.Errorf("a flow of %g is expected at night", *leak[0].Columns[0].Expected)
				}
				p.want(p.until(12), "normal")
				p.wantStop(p.tripped(2 * time.Hour))
				p.want(p.run(day), "normal")
			})
		})
	}
}

func TestASiteListsItsStates(t *testing.T) {
	eachPump(t, time.Minute, nil, func(p *pump) {
		p.off = p.nightly
		if p.run(2 * day); p.States() != nil {
			t.Errorf("after two nights it knows %+v", p.States())
		}
		p.run(2 * day)
		p.until(1)
		p.restart()
		states := p.States()
		if len(states) != 2 || states[0].Basis != codec.BasisUsual || states[0].Current {
			t.Fatalf("the states are %+v", states)
		}
		if s := states[1]; s.Basis != codec.BasisClock || s.When != "daily, 22:00 to 06:00 UTC" || !s.Current || !slices.Contains(s.Levels, codec.Level{Column: "flow"}) {
			t.Errorf("the stop is %+v", s)
		}
	})
}

func TestAScheduleSurvivesSummerTimeAndItsEnd(t *testing.T) {
	eachPump(t, time.Minute, nil, func(p *pump) {
		var ahead time.Duration
		p.off = func() bool { hour := p.now.Add(ahead).Hour(); return hour >= 22 || hour < 6 }
		p.run(3 * day)
		ahead = time.Hour
		p.want(p.run(5 * day))
		ahead = 0
		p.want(p.run(5 * day))
	})
}

func TestAFailureToStartOrToStopIsTold(t *testing.T) {
	eachPump(t, time.Minute, nil, func(p *pump) {
		p.off = p.nightly
		p.run(5 * day)
		p.want(p.until(6))
		p.wantStop(p.tripped(3 * time.Hour))
		p.want(p.until(20), "normal")
		p.off = func() bool { return false }
		if alerts := p.until(3); len(alerts) != 1 || alerts[0].Columns[0].Direction != codec.DirectionHigh {
			t.Errorf("running through the night gives %+v", alerts)
		}
	})
}

func TestOfficeHoursAreLearnedByTheDayAndTheWeek(t *testing.T) {
	eachPump(t, 5*time.Minute, nil, func(p *pump) {
		p.off = func() bool { return p.now.Hour() < 8 || p.now.Hour() >= 17 || p.now.Weekday()%6 == 0 }
		p.run(2 * week)
		p.want(p.run(2*week + 2*day + 2*time.Hour))
		p.wantStop(p.tripped(2 * time.Hour))
	})
}

func TestAWeekendStopIsNoExcuseOnAMonday(t *testing.T) {
	eachPump(t, 10*time.Minute, nil, func(p *pump) {
		p.off = func() bool { return p.now.Weekday()%6 == 0 }
		p.run(2*week + day)
		p.want(p.run(3*week - day))
		if when := p.States()[1].When; when != "weekly, Sat 00:00 to Mon 00:00 UTC" {
			t.Errorf("it stops %s", when)
		}
		p.wantStop(p.tripped(4 * time.Hour))
	})
}

func TestMereRepetitionMakesNoState(t *testing.T) {
	eachPump(t, time.Minute, nil, func(p *pump) {
		p.run(day)
		for range 12 {
			p.run(time.Duration(6*60+p.rng.IntN(24*60)) * time.Minute)
			p.wantStop(p.tripped(90 * time.Minute))
		}
	})
}

func TestAFaultBetweenNightlyStopsDoesNotBecomeAState(t *testing.T) {
	eachPump(t, time.Minute, nil, func(p *pump) {
		p.off = p.nightly
		p.run(5 * day)
		p.want(p.run(6*day, func(row []float64) { row[vibration] *= 2.5 - 1.5*p.stopped }), "deviation vibration")
	})
}

func TestASmallNightlyDeviationIsLearnedAndListed(t *testing.T) {
	eachPump(t, time.Minute, nil, func(p *pump) {
		p.always = func(row []float64) {
			if p.nightly() {
				row[flow] -= 50
			}
		}
		p.want(p.run(2*day), "deviation flow", "normal", "deviation flow", "normal")
		if states := p.States(); len(states) != 1 || !strings.HasPrefix(states[0].When, "a small deviation, daily, 22:0") {
			t.Errorf("the states are %+v", states)
		}
		p.want(p.run(8 * day))
		p.want(p.run(time.Hour, bias(vibration, 1.5)), "deviation vibration")
	})
}

func TestAPinnedSiteLearnsNoState(t *testing.T) {
	eachPump(t, time.Minute, nil, func(p *pump) {
		p.off, p.options.Frozen = p.nightly, true
		p.run(4 * day)
		p.wantStop(p.until(2))
	})
}
