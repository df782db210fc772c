package pipeline_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pca"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

const (
	wide  = 8
	noise = 0.2 // of draw
)

var standardized = pipeline.Settings{Settings: pca.Settings{Rank: 2, Standardize: true}}

// offset adds size to one column of every row.
func offset(rows []float64, column int, size float64) []float64 {
	for i := column; i < len(rows); i += wide {
		rows[i] += size
	}
	return rows
}

func (r *rig) sendRows(site string, rows []float64) {
	r.t.Helper()
	r.send(site, codec.Shard{Columns: numbered(wide), Values: rows})
}

// storedAlerts returns the alerts once every row sent has been dealt with.
func (r *rig) storedAlerts() (all []codec.Alert) {
	r.t.Helper()
	check(r.t, r.Drain(r.ctx))
	stored := int(r.stream("alerts").CachedInfo().State.Msgs)
	if stored == 0 {
		return nil
	}
	for alert, err := range r.Alerts(r.ctx, true) {
		check(r.t, err)
		if all = append(all, alert); len(all) == stored {
			break
		}
	}
	return all
}

// wantAlerts waits for the alerts to be those given, as site, reason and any first column.
func (r *rig) wantAlerts(want ...string) {
	r.t.Helper()
	testkit.Eventually(r.t, func() error {
		var got []string
		for _, a := range r.storedAlerts() {
			if got = append(got, a.Site+" "+a.Reason); a.State == "alarm" {
				got[len(got)-1] += " " + a.Columns[0].Column
			}
		}
		if !slices.Equal(got, want[:min(len(got), len(want))]) {
			r.t.Fatalf("the alerts are %q, want %q", got, want)
		}
		if len(got) < len(want) {
			return fmt.Errorf("the alerts are %q, want %q", got, want)
		}
		return nil
	})
}

func TestOnlyTheFaultyOneOfSixSitesAtTheirOwnSetPointsAlarms(t *testing.T) {
	r := newRig(t)
	r.serve(standardized)
	for i := range 6 {
		rows := draw(uint64(i), 1500, wide)
		for j := range wide {
			offset(rows, j, float64(40*((i*j+i)%7)))
		}
		if i == 4 {
			offset(rows[600*wide:], 5, 25*noise)
		}
		r.sendRows(fmt.Sprint("s", i), rows)
	}
	r.wantAlerts("s4 deviation x5")
	if warnings := r.settled().Warnings; len(warnings) > 0 {
		t.Errorf("set points are taken for faults: %q", warnings)
	}
}

func TestAlertsAreThoseOfAReplayWhateverTheShardsAndTheMemory(t *testing.T) {
	r := newRig(t)
	r.aggregator(pooled)
	r.estimator(pipeline.EstimatorOptions{Memory: 1}) // so that sites are read back from their checkpoints
	rows := draw(1, 4000, wide)
	offset(rows[500*wide:700*wide], 1, 30*noise)
	offset(rows[1200*wide:], 6, -15*noise) // a gross one would not be accepted
	replay, err := pipeline.NewReplay(numbered(wide), pooled, 0)
	check(t, err)
	var want []codec.Alert
	var evidence []codec.Evidence
	replay.OnEvidence = func(e codec.Evidence) { evidence = append(evidence, e) }
	times := hourly(0, 4000)
	for i, at := range times {
		raised, err := replay.ObserveAt("a", at, rows[i*wide:][:wide])
		check(t, err)
		want = append(want, raised...)
	}
	p := r.NewProducer(pipeline.ProducerOptions{})
	for size := 1; len(rows) > 0; size = size*7%211 + 1 {
		n := min(size*wide, len(rows))
		for _, site := range []string{"a", "b"} {
			check(t, p.Publish(r.ctx, site, codec.Shard{Columns: numbered(wide), Values: rows[:n], Times: times[:n/wide]}))
		}
		rows, times = rows[n:], times[n/wide:]
	}
	check(t, p.Flush(r.ctx))
	got := slices.DeleteFunc(r.storedAlerts(), func(a codec.Alert) bool { return a.Site != "a" })
	if diff := cmp.Diff(want, got, cmpopts.IgnoreFields(codec.Alert{}, "Time")); diff != "" || len(want) != 4 {
		t.Errorf("%d alerts:\n%s", len(want), diff)
	}
	for _, want := range evidence {
		got, err := r.Evidence(r.ctx, "a", want.Alarm)
		if diff := cmp.Diff(want, got, cmpopts.EquateNaNs()); diff != "" || err != nil || len(evidence) != 2 {
			t.Errorf("the evidence of one of %d alarms: %v\n%s", len(evidence), err, diff)
		}
	}
}

func TestANewSiteBorrowsFromTheFleet(t *testing.T) {
	r := newRig(t)
	r.aggregator(standardized)
	stop := r.estimator(pipeline.EstimatorOptions{})
	for i := range uint64(3) {
		r.sendRows(fmt.Sprint("s", i), draw(i, 400, wide))
	}
	r.settled()
	stop()
	r.estimator(pipeline.EstimatorOptions{}) // a new one has the model from its first row
	r.sendRows("new", offset(slices.Concat(draw(7, 40, wide), offset(draw(8, 20, wide), 2, 100*noise)), 0, 500))
	r.wantAlerts("new deviation x2")
}

func TestAcceptEndsAnAlarmOnceEvenIfNoEstimatorIsRunning(t *testing.T) {
	r := newRig(t)
	r.aggregator(standardized)
	stop := r.estimator(pipeline.EstimatorOptions{})
	r.sendRows("a", slices.Concat(draw(1, 1000, wide), offset(draw(2, 100, wide), 3, 25*noise)))
	r.wantAlerts("a deviation x3")
	check(t, r.Accept(r.ctx, "a"))
	r.wantAlerts("a deviation x3", "a accepted")

	// The stored request must not end the next alarm too.
	r.sendRows("a", offset(slices.Concat(draw(3, 500, wide), offset(draw(4, 100, wide), 6, 25*noise)), 3, 25*noise))
	r.wantAlerts("a deviation x3", "a accepted", "a deviation x6")
	stop()
	stop = r.estimator(pipeline.EstimatorOptions{})
	r.sendRows("a", offset(offset(draw(5, 10, wide), 6, 25*noise), 3, 25*noise))
	if alerts := r.storedAlerts(); len(alerts) != 3 {
		t.Fatalf("after a restart the alerts are %+v", alerts)
	}

	// A request takes its place among the shards that wait.
	stop()
	r.sendRows("a", offset(offset(draw(6, 10, wide), 6, 25*noise), 3, 25*noise))
	check(t, r.Accept(r.ctx, "a"))
	r.sendRows("a", offset(offset(draw(7, 10, wide), 6, 25*noise), 3, 25*noise))
	r.estimator(pipeline.EstimatorOptions{})
	r.wantAlerts("a deviation x3", "a accepted", "a deviation x6", "a accepted")
	if last, _, err := r.LastAlert(r.ctx, "a"); err != nil || last.LastRow != 1719 {
		t.Errorf("the last alert is %+v, %v", last, err)
	}
	if err := r.Accept(r.ctx, "nobody"); !errors.Is(err, pipeline.ErrUnknownSite) {
		t.Errorf("accepting an unknown site gives %v", err)
	}
}

func TestAPinnedBaselineKeepsAChangeFromBeingAccepted(t *testing.T) {
	r := newRig(t)
	r.aggregator(standardized)
	round := func(rows []float64) {
		defer r.estimator(pipeline.EstimatorOptions{})()
		r.sendRows("a", rows)
		r.settled()
	}
	round(draw(1, 1000, wide))
	_, err := r.Pin(r.ctx, 0)
	check(t, err)
	round(offset(draw(2, 5000, wide), 3, 25*noise))
	if alerts := r.storedAlerts(); len(alerts) != 1 {
		t.Fatalf("the alerts are %+v", alerts)
	}
	check(t, r.Unpin(r.ctx))
	round(offset(draw(3, 100, wide), 3, 25*noise))
	r.wantAlerts("a deviation x3", "a accepted")
}

func TestChangingTheMonitorEndsItsAlarms(t *testing.T) {
	r := newRig(t)
	stopAggregator, stopEstimator := r.aggregator(standardized), r.estimator(pipeline.EstimatorOptions{})
	r.sendRows("a", slices.Concat(draw(1, 1000, wide), offset(draw(2, 20, wide), 3, 25*noise)))
	r.wantAlerts("a deviation x3")
	stopAggregator()
	stopEstimator()
	settings := standardized
	settings.Monitor = pipeline.MonitorFleet
	r.serve(settings)
	r.sendRows("a", draw(3, 10, wide))
	r.wantAlerts("a deviation x3", "a reset")
	if err := r.Accept(r.ctx, "a"); !errors.Is(err, pipeline.ErrNoSiteMonitor) {
		t.Errorf("accepting under the fleet monitor gives %v", err)
	}
}
