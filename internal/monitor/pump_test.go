package monitor_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/monitor/evidence"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

// The columns of a pump. The last two are for a test to use.
const flow, power, pressure, temp, vibration, given, other = 0, 1, 2, 3, 4, 5, 6

const day, week = 24 * time.Hour, 7 * day

var (
	pumpColumns = []string{"flow", "power", "pressure", "temp", "vibration", "given", "other"}
	monday      = time.Date(2025, 3, 3, 8, 0, 0, 0, time.UTC)
)

// A pump is a simulated machine under a monitor, whose rows have times.
type pump struct {
	*monitor.Monitor
	t        *testing.T
	rng      *rand.Rand
	options  monitor.Options
	recorder *evidence.Recorder
	columns  []string
	now      time.Time
	step     time.Duration
	rows     int64

	// off reports whether it is switched off. It gets there over ramp rows, and cools over six times as many.
	off  func() bool
	ramp float64
	// always changes every row, and between is called after it.
	always  fault
	between func()

	load, heat, stopped, cooled float64
}

// newPump returns one that starts on a Monday at 08:00, and has the given inputs.
func newPump(t *testing.T, seed uint64, step time.Duration, inputs ...string) *pump {
	if testing.Short() {
		t.Skip("it runs for simulated weeks, on one goroutine")
	}
	p := &pump{
		Monitor: monitor.New(pumpColumns), t: t, rng: rand.New(rand.NewPCG(seed, 3)), options: alone, columns: pumpColumns, now: monday, step: step,
		recorder: evidence.New("pump", pumpColumns, evidence.Live, false), off: func() bool { return false }, ramp: 1, always: func([]float64) {}, between: func() {},
	}
	p.Use(siteKinds, 0)
	if len(inputs) > 0 {
		p.options.IsInput = func(column string) bool { return slices.Contains(inputs, column) }
	}
	return p
}

// eachPump runs a scenario on a few seeds.
func eachPump(t *testing.T, step time.Duration, inputs []string, scenario func(p *pump)) {
	t.Parallel()
	for seed := range uint64(3) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) { scenario(newPump(t, seed, step, inputs...)) })
	}
}

// wander advances a process with a spread of 1.
func (p *pump) wander(x *float64, memory float64) float64 {
	*x = memory**x + math.Sqrt(1-memory*memory)*p.rng.NormFloat64()
	return *x
}

func (p *pump) next() []float64 {
	noise, load := p.rng.NormFloat64, p.wander(&p.load, 0.95)
	change := -1 / p.ramp
	if p.off() {
		change = -change
	}
	p.stopped = max(0, min(p.stopped+change, 1))
	if p.ramp > 1 {
		p.cooled += (p.stopped - p.cooled) / (6 * p.ramp)
	}
	blend := func(running, resting float64) float64 { return running*(1-p.stopped) + resting*p.stopped }
	return []float64{
		blend(400+20*load+3*noise(), 0), blend(90+4*load+0.6*noise(), 0.4+0.02*noise()), blend(6-0.2*load+0.04*noise(), 1+0.02*noise()),
		60 + 1.5*p.wander(&p.heat, 0.98) + 0.2*noise() - 35*p.cooled, blend(2.5+0.1*load+0.06*noise(), 0.05+0.01*noise()), math.NaN(), math.NaN(),
	}
}

func (p *pump) run(d time.Duration, faults ...fault) (alerts []codec.Alert) {
	for end := p.now.Add(d); p.now.Before(end); p.now, p.rows = p.now.Add(p.step), p.rows+1 {
		row := p.next()
		p.always(row)
		for _, f := range faults {
			f(row)
		}
		row = row[:len(p.columns)]
		raised := p.ObserveRow(monitor.Row{Options: &p.options, Offset: p.rows, Time: p.now.UnixNano(), Cells: row, Ahead: row})
		score, limit := p.Score()
		p.recorder.Take(evidence.Row{Offset: p.rows, Time: p.now.UnixNano(), Cells: row, Score: score, Limit: limit}, raised, p.Monitor)
		alerts = append(alerts, raised...)
		p.between()
	}
	return alerts
}

// until runs up to the next time that it is some hour.
func (p *pump) until(hour int, faults ...fault) []codec.Alert {
	at := p.now.Truncate(day).Add(time.Duration(hour) * time.Hour)
	if !at.After(p.now) {
		at = at.Add(day)
	}
	return p.run(at.Sub(p.now), faults...)
}

// tripped runs with the pump off, whatever the time or the command.
func (p *pump) tripped(d time.Duration) []codec.Alert {
	defer func(off func() bool) { p.off = off }(p.off)
	p.off = func() bool { return true }
	return p.run(d)
}

func (p *pump) nightly() bool { return p.now.Hour() >= 22 || p.now.Hour() < 6 }

// want checks alerts as [watch.want] does.
func (p *pump) want(alerts []codec.Alert, want ...string) {
	p.t.Helper()
	(&watch{t: p.t, rows: p.rows}).want(alerts, want...)
}

// wantStop checks that there is one alarm, for a column that is low because the pump has stopped.
func (p *pump) wantStop(alerts []codec.Alert) {
	p.t.Helper()
	if len(alerts) != 1 || alerts[0].Reason != codec.ReasonDeviation || alerts[0].Columns[0].Direction != codec.DirectionLow {
		p.t.Fatalf("by %v the alerts are %+v, want one for a stop", p.now, alerts)
	}
}

func (p *pump) saved() codec.Checkpoint {
	c := codec.Checkpoint{Columns: p.columns}
	p.Save(&c)
	return c
}

func (p *pump) restart() {
	var err error
	p.Monitor, err = monitor.Restore(p.saved(), siteKinds)
	testkit.Check(p.t, err)
}
