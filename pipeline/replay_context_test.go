package pipeline_test

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

func TestAnOutageThatKeepsToTheClockIsStillToldByThePeers(t *testing.T) {
	eachSeed(t, func(t *testing.T, seed uint64) {
		o := plant{sites: 8, days: 16, change: func(site, row int, cells []float64) bool {
			if site == 0 && row >= 6*plantDay && row%plantDay >= 40 && row%plantDay < 56 {
				cells[power] = 0
			}
			return true
		}}.replay(t, seed)
		for day := 6; day < 16; day++ {
			o.blames(t, 0, int64(noon(day)-8), int64(noon(day)+8))
		}
	})
}

func TestPeersDoNotBlameASiteForWhatItsInputsSay(t *testing.T) {
	eachSeed(t, func(t *testing.T, seed uint64) {
		// The column for the heat holds a command. The first site is told to stop, and the second just does.
		o := plant{sites: 8, days: 14, settings: pipeline.Settings{Inputs: []string{"heat", "sun"}}, change: func(site, row int, cells []float64) bool {
			cells[heat] = 1
			if site == 0 && row >= noon(10) && row < noon(11) {
				cells[power], cells[heat] = 0, 0
			}
			return scaled(1, 0, noon(12), noon(12)+16)(max(site-1, 1-site), row, cells)
		}}.replay(t, seed)
		if alarms := o.alarms(0); len(alarms) > 0 {
			t.Errorf("the site that was told to stop has %s", told(alarms))
		}
		o.blames(t, 1, int64(noon(12)), int64(noon(12)+8))
	})
}

func TestStatesAndInputsAreJudgedLiveAsInAReplay(t *testing.T) {
	const day, days = 288, 9
	settings := pipeline.Settings{Settings: pooled.Settings, Inputs: []string{"running"}}
	all, random := codec.Shard{Columns: []string{"flow", "power", "heat", "running"}}, rand.New(rand.NewPCG(1, 2))
	for i := range days * day {
		// It is off every night, twice on command, and once for no reason.
		load, running, on := random.NormFloat64(), 1.0, 1.0
		if i/50 == 25 || i/50 == 37 {
			running = 0
		}
		if running == 0 || i%day >= 200 || i/20 == 118 {
			on = 0
		}
		all.Values = append(all.Values, on*(400+20*load+3*random.NormFloat64()), on*(90+4*load)+0.1*random.NormFloat64(), 60+random.NormFloat64(), running)
		all.Times = append(all.Times, time.Date(2025, 3, 3, 5, 5*i, 0, 0, time.UTC).UnixNano())
	}
	replay, err := pipeline.NewReplay(all.Columns, settings, 0)
	check(t, err)
	var want []codec.Alert
	for i, at := range all.Times {
		raised, err := replay.ObserveAt("pump", at, all.Values[4*i:][:4])
		check(t, err)
		want = append(want, raised...)
	}
	if len(want) != 2 || want[0].LastRow/20 != 118 {
		t.Fatalf("a replay gives %s", told(want))
	}

	r := newRig(t)
	r.aggregator(settings)
	r.estimator(pipeline.EstimatorOptions{Memory: 1}) // so that sites are read back from their checkpoints
	p := r.NewProducer(pipeline.ProducerOptions{})
	for from := 0; from < len(all.Times); from += 54 {
		for _, site := range []string{"pump", "twin"} {
			check(t, p.Publish(r.ctx, site, codec.Shard{Columns: all.Columns, Values: all.Values[4*from:][:4*54], Times: all.Times[from:][:54]}))
		}
	}
	check(t, p.Flush(r.ctx))
	got := slices.DeleteFunc(r.storedAlerts(), func(a codec.Alert) bool { return a.Site != "pump" })
	if diff := cmp.Diff(want, got, cmpopts.IgnoreFields(codec.Alert{}, "Time")); diff != "" {
		t.Error(diff)
	}
	states := r.site("pump").States
	if diff := cmp.Diff(replay.States("pump"), states); diff != "" || len(states) != 3 {
		t.Errorf("the states are %+v\n%s", states, diff)
	}
}
