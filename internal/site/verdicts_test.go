package site

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/incident"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/row"
	"github.com/eigenfleet/eigenfleet/internal/stream/config"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

const plantColumns = 6

// A plant is a site whose columns follow two loads. It carries on from its checkpoint after every shard.
type plant struct {
	*State
	t      *testing.T
	random *rand.Rand
	mixing [][2]float64 // by column
	loads  [2]float64
	alerts []codec.Alert // all so far
}

// faults holds what is added to some columns, in standard deviations of their noise.
type faults map[int]float64

func newPlant(t *testing.T, seed uint64, rows int) *plant {
	return widePlant(t, seed, rows, plantColumns)
}

func widePlant(t *testing.T, seed uint64, rows, width int) *plant {
	var columns []string
	for j := range width {
		columns = append(columns, fmt.Sprint("x", j))
	}
	return joinPlant(t, NewEngine(config.Settings{}, names.Layout{First: columns}), "north", seed, rows)
}

func joinPlant(t *testing.T, e *Engine, name string, seed uint64, rows int) *plant {
	p := &plant{State: e.New(name), t: t, random: rand.New(rand.NewPCG(seed, 7)), mixing: make([][2]float64, len(e.Columns()))}
	for j := range p.mixing {
		p.mixing[j] = [2]float64{2 * p.random.NormFloat64(), 2 * p.random.NormFloat64()}
	}
	p.run(rows, nil)
	return p
}

// run sends rows a minute apart, and returns the reasons of their alerts.
func (p *plant) run(rows int, added faults) (reasons string) {
	b := row.Batch{Width: len(p.mixing)}
	for i := range rows {
		for k, load := range p.loads {
			p.loads[k] = 0.8*load + 0.6*p.random.NormFloat64()
		}
		for j, m := range p.mixing {
			b.Values = append(b.Values, m[0]*p.loads[0]+m[1]*p.loads[1]+p.random.NormFloat64()+added[j])
		}
		b.Times = append(b.Times, minute(int(p.seen)+i).UnixNano())
	}
	batches := []row.Batch{b}
	testkit.Check(p.t, p.engine.Arrange(batches))
	taken, err := p.Take(batches, Arrival{Stored: start})
	testkit.Check(p.t, err)
	p.State, err = p.engine.Restore(p.name, stored(p.t, p.State))
	testkit.Check(p.t, err)
	p.alerts = append(p.alerts, taken.Alerts...)
	for _, a := range taken.Alerts {
		reasons += a.Reason + " "
	}
	return reasons
}

// episode runs with a fault, and then well again.
func (p *plant) episode(rows int, added faults) string { return p.run(rows, added) + p.run(137, nil) }

func (p *plant) want(what, got, want string) {
	p.t.Helper()
	if got != want {
		p.t.Fatalf("%s: the alerts are %q, want %q", what, got, want)
	}
}

// judge gives a verdict on the latest incident, and returns a function that changes it.
func (p *plant) judge(v codec.Verdict) (change func(kind string)) {
	book := incident.NewBook()
	var latest incident.Incident
	for _, a := range p.alerts {
		latest, _ = book.Add(a)
	}
	_, extent := p.OpenAlarms()
	change = func(kind string) {
		v.Kind = kind
		for _, given := range incident.VerdictsOn(latest, extent, v) {
			p.engine.Verdicts.Add(given)
		}
	}
	change(v.Kind)
	return change
}

var (
	expected   = codec.Verdict{Kind: codec.VerdictExpected}
	falseAlarm = codec.Verdict{Kind: codec.VerdictFalse}
	confirmed  = codec.Verdict{Kind: codec.VerdictReal}
)

const told = "deviation normal "

func eachSeed(t *testing.T, test func(t *testing.T, seed uint64)) {
	t.Parallel()
	for seed := range uint64(4) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) { test(t, seed) })
	}
}

// judged returns a plant that has had a fault, with a verdict on it.
func judged(t *testing.T, seed uint64, fault faults, verdict codec.Verdict) (_ *plant, change func(kind string)) {
	p := newPlant(t, seed, 1500)
	p.want("at first", p.episode(100, fault), told)
	return p, p.judge(verdict)
}

// branch returns a copy, which goes on alone.
func (p *plant) branch() *plant {
	copied := *p
	var err error
	copied.State, err = p.engine.Restore(p.name, stored(p.t, p.State))
	testkit.Check(p.t, err)
	return &copied
}

func TestAVerdictExcusesItsLikeAndNoOtherFault(t *testing.T) {
	eachSeed(t, func(t *testing.T, seed uint64) {
		for _, verdict := range []codec.Verdict{expected, falseAlarm} {
			j := int(seed) % plantColumns
			p, change := judged(t, seed, faults{j: 15}, verdict)
			p.want("again", p.episode(100, faults{j: 15}), "")
			if report, _ := p.BriefReport(); report.Excused != 1 {
				t.Errorf("%d faults are reported as excused", report.Excused)
			}
			p.want("a little larger and longer", p.branch().episode(200, faults{j: 22}), "")
			p.want("much larger", p.branch().episode(100, faults{j: 40}), told)
			for k := range plantColumns {
				for _, size := range []float64{-15, 15} {
					if k != j || size < 0 {
						p.want(fmt.Sprint(size, " in column ", k), p.branch().episode(100, faults{k: size}), told)
					}
				}
			}
			change(codec.VerdictNone)
			p.want("taken back", p.episode(100, faults{j: 15}), told)
		}
	})
}

func TestVerdictsHoldAtAWideSite(t *testing.T) {
	eachSeed(t, func(t *testing.T, seed uint64) {
		p := widePlant(t, seed, 2500, 100)
		p.want("at first", p.episode(100, faults{7: 15}), told)
		change := p.judge(expected)
		p.want("again", p.episode(100, faults{7: 15}), "")
		p.want("much larger", p.branch().episode(100, faults{7: 45}), told)
		p.want("another", p.branch().episode(100, faults{70: 15}), told)
		change(codec.VerdictReal)
		p.want("real", p.episode(2700, faults{7: 15}), told)
	})
}

func TestAFaultWithinAnExcusedStateIsToldAtOnce(t *testing.T) {
	eachSeed(t, func(t *testing.T, seed uint64) {
		p, _ := judged(t, seed, faults{0: 15}, expected)
		for _, worse := range []faults{{0: 15, 3: 25}, {0: 50}} {
			p.want(fmt.Sprint(worse, " from the start"), p.branch().run(20, worse), "deviation ")
			later := p.branch()
			p.want("the state", later.run(30, faults{0: 15}), "")
			p.want(fmt.Sprint(worse), later.run(20, worse), "deviation ")
			p.want("afterwards", later.run(150, nil), "normal ")
		}
	})
}

func TestOnlyAnExpectedStateMayLastMuchLonger(t *testing.T) {
	eachSeed(t, func(t *testing.T, seed uint64) {
		p := newPlant(t, seed, 1500)
		p.episode(80, faults{1: 15})
		change := p.judge(falseAlarm)
		p.want("false", p.episode(390, faults{1: 15}), told)
		change(codec.VerdictExpected)
		p.want("expected", p.episode(1500, faults{1: 15})+p.episode(100, faults{1: 15}), "")
		if states := p.KnownStates(); len(states) != 2 {
			t.Errorf("the states are %+v", states)
		}
		p.want("in it", p.run(100, faults{1: 15}), "")
		p.want("a small fault in it", p.run(100, faults{1: 15, 4: 7}), "deviation ")
		p.want("in it again", p.run(100, faults{1: 15}), "normal ")
		change(codec.VerdictNone)
		p.want("taken back", p.episode(100, faults{1: 15}), told)
		if states := p.KnownStates(); len(states) != 0 {
			t.Errorf("the states are %+v", states)
		}
	})
}

func TestAVerdictEndsAnOpenAlarmAndTakingItBackRaisesThatAgain(t *testing.T) {
	p := newPlant(t, 1, 1500)
	p.want("at first", p.run(50, faults{2: 15}), "deviation ")
	change := p.judge(falseAlarm)
	p.want("judged", p.run(250, faults{2: 15}), "excused ")
	change(codec.VerdictNone)
	p.want("taken back", p.episode(1, faults{2: 15}), told)
}

func TestARealFaultIsNeverAccepted(t *testing.T) {
	eachSeed(t, func(t *testing.T, seed uint64) {
		p := newPlant(t, seed, 1500)
		p.want("unjudged", p.run(2700, faults{1: 9}), "deviation accepted ")
		p.judge(confirmed)
		p.want("judged after its acceptance", p.run(2700, faults{1: 9}), "deviation ")
		p.want("repaired", p.run(300, nil), "normal ")
		p.want("again", p.episode(2700, faults{1: 9}), told)
	})
}

func TestARealFaultThatRecursIsNeverLearned(t *testing.T) {
	eachSeed(t, func(t *testing.T, seed uint64) {
		unjudged, judged := newPlant(t, seed, 1000), newPlant(t, seed, 1000)
		var last string
		for round := range 12 {
			last = unjudged.episode(30, faults{2: 12})
			judged.want(fmt.Sprint("round ", round), judged.episode(30, faults{2: 12}), told)
			if round == 0 {
				judged.judge(confirmed)
			}
		}
		unjudged.want("without a verdict", last, "")
	})
}

func TestARealVerdictOutweighsAFalseOneOfItsSize(t *testing.T) {
	p := newPlant(t, 1, 1500)
	p.episode(100, faults{2: 15})
	change := p.judge(codec.Verdict{Kind: codec.VerdictNone})
	p.episode(100, faults{2: 15})
	p.judge(confirmed)
	change(codec.VerdictFalse)
	p.want("like both", p.episode(100, faults{2: 15}), told)
}

func TestAnExpectedGapLeavesOtherSensorsWatched(t *testing.T) {
	p, gap := newPlant(t, 1, 1500), math.NaN()
	p.want("at first", p.episode(20, faults{1: gap}), "missing normal ")
	p.judge(expected)
	p.want("again", p.run(500, faults{1: gap}), "")
	p.want("another", p.run(60, faults{1: gap, 2: gap})+p.run(60, faults{1: gap}), "missing normal ")
	p.want("a deviation", p.run(100, faults{1: gap, 3: 20})+p.run(100, faults{1: gap}), told)
}

func TestAVerdictIsNamedAnywhereButHoldsElsewhereOnlyOnRequest(t *testing.T) {
	north := newPlant(t, 1, 1500)
	south := joinPlant(t, north.engine, "south", 1, 1400)
	north.episode(100, faults{2: 15})
	north.judge(codec.Verdict{Kind: codec.VerdictExpected, Note: "flushing"})
	south.want("its own", south.episode(100, faults{2: 15})+south.episode(100, faults{4: 15}), told+told)
	if like := fmt.Sprint(incident.Precedents(south.alerts[0]), south.alerts[2].Like); like != "[like north on 4 March: expected, flushing] []" {
		t.Errorf("the alarms are %s", like)
	}
	north.judge(codec.Verdict{Kind: codec.VerdictExpected, ForGroup: true})
	south.want("the group's", south.episode(100, faults{2: 15}), "")
	south.stated, south.group = "other", "other"
	south.want("another group's", south.episode(100, faults{2: 15}), told)
}

func TestSkippedRowsAreCountedButNeitherJudgedNorLearned(t *testing.T) {
	p := newPlant(t, 1, 100)
	p.engine.Skipped.Add(codec.Silence{ID: "a", Pattern: "n*", From: minute(100), Until: minute(100).Add(10 * time.Hour), Repeat: codec.RepeatDaily})
	for range 3 {
		p.want("in and out of the window", p.run(600, faults{2: 15})+p.run(840, nil), "")
	}
	if report, _ := p.BriefReport(); report.Stats.Rows+report.LeftOut != 100+3*1440 {
		t.Errorf("%d rows are counted", report.Stats.Rows)
	}
	p.want("outside it", p.run(600, nil)+p.episode(100, faults{2: 15}), told)
}
