package monitor_test

import (
	"math"
	"testing"
	"time"
)

func TestSensorsAsTheyAreRaiseNothing(t *testing.T) {
	// Each returns a column's value, given a process that wanders with a spread of 1, and the hours gone by.
	for name, value := range map[string]func(x, hours float64) float64{
		"an angle from 0 to 360":    func(x, _ float64) float64 { return math.Mod(335+12*x, 360) },
		"an angle from -180 to 180": func(x, _ float64) float64 { return math.Remainder(155+12*x, 360) },
		"an angle in radians":       func(x, _ float64) float64 { return math.Remainder(2.7+0.2*x, 2*math.Pi) },
		"whole degrees":             func(_, hours float64) float64 { return math.Round(21 + 1.2*math.Sin(hours/40)) },
		"half degrees":              func(_, hours float64) float64 { return math.Round(42+2.4*math.Sin(hours/40)) / 2 },
		"a ceiling":                 func(x, hours float64) float64 { return min(100, 80+8*x+30*math.Exp(-(hours-100)*(hours-100)/25)) },
		"a set point": func(x, hours float64) float64 {
			if hours > 100 && hours < 108 {
				return 50
			}
			return 50 + 2*x
		},
		"a nearly flat line": func(_, hours float64) float64 {
			return 1.2e7 + 100*max(hours-20, 0) - 400*max(hours-60, 0) + 300*max(hours-65, 0)
		},
	} {
		t.Run(name, func(t *testing.T) {
			eachPump(t, time.Minute, nil, func(p *pump) {
				var x float64
				p.always = func(row []float64) { row[other] = value(p.wander(&x, 0.98), p.now.Sub(monday).Hours()) }
				p.want(p.run(week))
			})
		})
	}
}

func TestAnAngleThatTurnsAwayIsTold(t *testing.T) {
	eachPump(t, time.Minute, nil, func(p *pump) {
		var x, turned float64
		p.always = func(row []float64) { row[other] = math.Mod(360+turned+8*p.wander(&x, 0.9), 360) }
		p.want(p.run(3 * day))
		turned = 120
		p.want(p.run(2*time.Hour), "deviation other")
	})
}

func TestACoarseSensorThatFreezesForDaysIsTold(t *testing.T) {
	eachPump(t, time.Minute, nil, func(p *pump) {
		p.always = func(row []float64) { row[other] = math.Round(21 + 2.5*math.Sin(p.now.Sub(monday).Hours()*math.Pi/12)) }
		p.want(p.run(week))
		p.want(p.run(2*day, set(other, 21)), "stuck other")
	})
}

func TestASensorThatJumpsToItsRailIsStuck(t *testing.T) {
	eachPump(t, time.Minute, nil, func(p *pump) {
		p.run(2 * day)
		p.want(p.run(3*time.Hour, set(temp, 150)), "deviation temp", "stuck temp")
	})
}

func TestAChangeOfSamplingRateRaisesNothing(t *testing.T) {
	for name, steps := range map[string][2]time.Duration{"slower": {time.Second, time.Minute}, "faster": {time.Minute, time.Second}} {
		t.Run(name, func(t *testing.T) {
			eachPump(t, steps[0], nil, func(p *pump) {
				var load, heat float64
				p.always = func(row []float64) {
					noise := p.rng.NormFloat64
					p.wander(&load, math.Pow(0.998, p.step.Seconds()))
					row[flow], row[power] = 400+20*load+0.5*noise(), 90+4*load+0.1*noise()
					row[temp] = 60 + 1.5*p.wander(&heat, math.Pow(0.999, p.step.Seconds())) + 0.05*noise()
					row[pressure], row[vibration] = math.NaN(), math.NaN()
				}
				p.run(4000 * p.step)
				p.step = steps[1]
				p.want(p.run(3000 * p.step))
				p.want(p.run(50*p.step, bias(temp, 20)), "deviation temp")
			})
		})
	}
}

func TestAYoungSiteWithSlowRowsIsCautiousButNotBlind(t *testing.T) {
	t.Parallel()
	alarms := func(step time.Duration, rows int, size float64) int {
		p := newPump(t, 1, step)
		p.run(time.Duration(rows) * step)
		return len(p.run(60*step, bias(vibration, size)))
	}
	if fast, slow, older, gross := alarms(time.Second, 350, 0.6), alarms(15*time.Minute, 350, 0.6), alarms(15*time.Minute, 3000, 0.6), alarms(15*time.Minute, 350, 10); fast != 1 || slow != 0 || older != 1 || gross != 1 {
		t.Errorf("a small fault raises %d alarms with fast rows, %d with slow ones and %d a month later; a gross one raises %d", fast, slow, older, gross)
	}
}
