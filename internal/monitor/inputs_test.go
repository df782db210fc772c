package monitor_test

import (
	"math"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/monitor/baseline"
)

var oneInput = []string{"given"}

// commanded makes the column given say whether the pump is to run, and returns that command.
func (p *pump) commanded() *bool {
	run := true
	p.off = func() bool { return !run }
	p.always = func(row []float64) { row[given] = map[bool]float64{true: 1}[run] }
	return &run
}

func TestAStopThatAnInputAnnouncesRaisesNothing(t *testing.T) {
	for name, ramp := range map[string]float64{"abrupt": 1, "with ramps and cooling": 8} {
		t.Run(name, func(t *testing.T) {
			eachPump(t, time.Minute, oneInput, func(p *pump) {
				run := p.commanded()
				p.ramp = ramp
				for range 9 {
					p.want(p.run(time.Duration(700+p.rng.IntN(600)) * time.Minute))
					*run = false
					p.want(p.run(time.Duration(100+p.rng.IntN(200)) * time.Minute))
					*run = true
				}
				if states := p.States(); len(states) != 2 || states[1].Basis != codec.BasisInputs || states[1].When != "given is 0" {
					t.Errorf("the states are %+v", states)
				}
				p.want(p.run(12 * time.Hour))
				p.wantStop(p.tripped(2 * time.Hour))
				p.want(p.run(12*time.Hour), "normal")
				*run = false
				p.want(p.run(time.Hour))
				p.want(p.run(time.Hour, bias(flow, 20)), "deviation flow")
			})
		})
	}
}

func TestAMachineThatBeginsAtRestIsJudgedOnceItHasRun(t *testing.T) {
	eachPump(t, time.Minute, oneInput, func(p *pump) {
		run := p.commanded()
		for range 14 {
			*run = !*run
			p.want(p.run(map[bool]time.Duration{true: 4 * time.Hour, false: 13 * time.Hour}[*run]))
		}
		*run = false
		p.run(time.Hour)
		*run = true
		p.want(p.run(time.Hour))
		p.want(p.run(time.Hour, bias(vibration, 1.5)), "deviation vibration")
	})
}

// turbine makes the column given a wind, and the other one a power curve of it. It returns what a gale adds.
func (p *pump) turbine() *float64 {
	var gust, gale float64
	p.always = func(row []float64) {
		row[given] = max(8+1.6*p.wander(&gust, 0.95), 4) + gale
		speed := row[given] / 11.5
		row[other] = min(3600*speed*speed*speed+20*p.rng.NormFloat64(), 3600)
	}
	return &gale
}

func TestAColumnIsJudgedByItsCurveAndAGaleIsNoFault(t *testing.T) {
	eachPump(t, 10*time.Minute, oneInput, func(p *pump) {
		gale := p.turbine()
		p.want(p.run(4 * week))
		for i := range 200 {
			*gale = 7 * min(float64(min(i, 199-i))/40, 1)
			p.want(p.run(p.step))
		}
		p.want(p.run(2 * week))
		alerts := p.run(day, func(row []float64) { row[other] *= 0.75 })
		p.want(alerts, "deviation other")
		if c := alerts[0].Columns[0]; math.Abs(*c.Observed / *c.Expected - 0.75) > 0.08 {
			t.Errorf("it has %g against %g expected", *c.Observed, *c.Expected)
		}
	})
}

func TestAnInputIsNeverBlamedButADeadOneIsTold(t *testing.T) {
	eachPump(t, 10*time.Minute, oneInput, func(p *pump) {
		p.turbine()
		p.run(4 * week)
		p.want(p.run(2*day, set(given, 7.123456789)), "stuck given")
		p.want(p.run(2*day), "normal")
		p.want(p.run(day, set(given, math.NaN())), "missing given")
		p.want(p.run(2*day), "normal")
		alerts := p.run(day, func(row []float64) { row[given] *= 0.8 })
		p.want(alerts, "deviation other")
		for _, c := range alerts[0].Columns {
			if c.Column == "given" {
				t.Errorf("the input is blamed: %+v", alerts[0].Columns)
			}
		}
	})
}

func TestOtherInputsMakeASiteLearnAgainAndSaySo(t *testing.T) {
	p := newPump(t, 1, time.Minute)
	run := p.commanded()
	relearning := func() bool { return monitor.Among[*baseline.Detector](p.Monitor)[0].Relearning() }
	p.between = func() {
		if relearning() {
			t.Fatalf("a new site is learning again at row %d", p.rows)
		}
	}
	p.want(p.run(day))
	p.restart()
	p.between, p.options.IsInput = func() {}, func(column string) bool { return column == "given" }
	if p.want(p.run(time.Hour)); !relearning() {
		t.Error("it does not say that it is learning again")
	}
	if p.want(p.run(day)); relearning() {
		t.Error("it is still learning")
	}
	*run = false
	p.want(p.run(3 * time.Hour))
}

func TestStatesOutlastAChangeOfColumns(t *testing.T) {
	eachPump(t, time.Minute, oneInput, func(p *pump) {
		run := p.commanded()
		for range 6 {
			p.run(11 * time.Hour)
			*run = !*run
		}
		reorder := func(n int) {
			p.columns = pumpColumns[:n]
			index := []int{0, 1, 2, 3, 4, 5}[:n]
			p.Reorder(p.columns, index)
			p.recorder.Reorder(p.columns, index)
			p.restart()
		}
		reorder(6)
		p.want(p.run(3 * time.Hour))
		p.wantStop(p.tripped(time.Hour))
		p.want(p.run(day), "normal")
		reorder(5) // without the input
		p.want(p.run(day))
		p.wantStop(p.tripped(time.Hour))
	})
}
