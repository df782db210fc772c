package pipeline_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/incident"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

func (r *rig) judge(id, kind, want string) {
	r.t.Helper()
	verdicts, err := r.Judge(r.ctx, id, codec.Verdict{Kind: kind, By: "ops"})
	check(r.t, err)
	var kinds []string
	for _, v := range verdicts {
		kinds = append(kinds, v.Kind)
	}
	if got := fmt.Sprint(kinds); got != want {
		r.t.Fatalf("the verdicts are %s, want %s", got, want)
	}
}

// heard waits until the estimator of a site has followed all decisions so far. It takes a request that
// comes after them in the same stream, and shows in a checkpoint.
func (r *rig) heard(site string) {
	r.t.Helper()
	check(r.t, r.Drain(r.ctx))
	before := r.stream("checkpoints").CachedInfo().State.LastSeq
	check(r.t, r.ResetMark(r.ctx, site))
	testkit.Eventually(r.t, func() error {
		if r.stream("checkpoints").CachedInfo().State.LastSeq == before {
			return errors.New("the request has not been carried out")
		}
		return nil
	})
}

func TestAVerdictReachesAnEstimatorThatWasDownAndKeepsToItsAlarm(t *testing.T) {
	r := newRig(t)
	r.aggregator(standardized)
	stop := r.estimator(pipeline.EstimatorOptions{})
	rows := draw(1, 2600, wide)
	offset(rows[1000*wide:1300*wide], 3, -25*noise)
	offset(rows[1200*wide:1300*wide], 5, 60*noise)
	offset(rows[1600*wide:1800*wide], 3, -25*noise)
	offset(rows[2100*wide:2300*wide], 3, -25*noise)
	r.sendRows("a", rows[:1500*wide])
	r.wantAlerts("a deviation x3", "a deviation x5", "a normal")
	stop()

	alerts := r.storedAlerts()
	r.judge(alerts[0].Incident, codec.VerdictFalse, "[false false]")
	r.judge(alerts[1].ID(), codec.VerdictReal, "[real]")
	r.judge(alerts[0].Incident, codec.VerdictExpected, "[expected real]")
	r.estimator(pipeline.EstimatorOptions{})
	r.sendRows("a", rows[1500*wide:2000*wide])
	r.wantAlerts("a deviation x3", "a deviation x5", "a normal")
	if excused := r.site("a").Excused; excused != 1 {
		t.Errorf("%d faults are excused", excused)
	}
	r.judge(alerts[0].Incident, codec.VerdictNone, "[none real]")
	r.heard("a")
	r.sendRows("a", rows[2000*wide:])
	r.wantAlerts("a deviation x3", "a deviation x5", "a normal", "a deviation x3", "a normal")
	if _, err := r.Judge(r.ctx, "0123456789abcdef", codec.Verdict{Kind: codec.VerdictReal}); !errors.Is(err, pipeline.ErrUnknownID) {
		t.Errorf("an unknown id gives %v", err)
	}
}

func TestAnOpenAlarmAndAVerdictOutliveTheAlertsHistory(t *testing.T) {
	r := newRig(t)
	stop := r.aggregator(standardized)
	r.estimator(pipeline.EstimatorOptions{})
	rows := draw(1, 1400, wide)
	offset(rows[1000*wide:1100*wide], 3, -25*noise)
	r.sendRows("over", rows)
	r.settled()
	r.sendRows("open", rows[:1100*wide])
	r.wantAlerts("over deviation x3", "over normal", "open deviation x3")
	over, open := r.storedAlerts()[0], r.storedAlerts()[2]
	r.judge(over.ID(), codec.VerdictFalse, "[false]")
	stop()
	check(t, r.stream("alerts").Purge(r.ctx))

	r.wantState("open", incident.Alarm)
	for alert, err := range r.Alerts(r.ctx, true) {
		if check(t, err); alert.ID() != open.ID() || !alert.Time.Equal(open.Time) {
			t.Errorf("the history begins with %+v, want %+v", alert, open)
		}
		break
	}
	_, err := r.AcknowledgeWithNote(r.ctx, "open", "ops", "on it")
	check(t, err)
	r.wantState("open", incident.Acknowledged)
	r.judge(over.ID(), codec.VerdictExpected, "[expected]")
	r.judge(open.ID(), codec.VerdictReal, "[real]")
	if verdicts, err := r.StoredVerdicts(r.ctx); err != nil || len(verdicts) != 2 || verdicts[0].Extent.Rows < 100 || verdicts[1].Extent.Rows < 90 {
		t.Errorf("the verdicts are %+v (%v)", verdicts, err)
	}
	if err := r.Accept(r.ctx, "open"); !errors.Is(err, pipeline.ErrJudgedReal) {
		t.Errorf("accepting a real fault gives %v", err)
	}

	posted := make(chan codec.Alert, 10)
	hook := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, request *http.Request) {
		var a codec.Alert
		_ = json.NewDecoder(request.Body).Decode(&a) // it would be of no incident
		posted <- a
	}))
	defer hook.Close()
	defer r.start(r.NewAggregator(pipeline.AggregatorOptions{Settings: standardized, Alone: true, Receivers: pipeline.Receivers{Webhook: hook.URL}}).Run)()
	for _, state := range []string{codec.StateAlarm, codec.StateRecovered} {
		select {
		case a := <-posted:
			if a.State != state || a.Incident != open.Incident {
				t.Fatalf("the webhook got %+v, want %s", a, state)
			}
		case <-time.After(testkit.Patience):
			t.Fatalf("the webhook was not told of the %s", state)
		}
		r.sendRows("open", rows[1100*wide:])
	}
	r.wantState("open", incident.Normal)
}

func TestASilenceKeepsRowsFromARunningEstimatorsDetectors(t *testing.T) {
	r := newRig(t)
	r.serve(standardized)
	whole := failing(1, 200)
	part := func(from, to int) codec.Shard {
		return codec.Shard{Columns: whole.Columns, Values: whole.Values[from*wide : to*wide], Times: whole.Times[from:to]}
	}
	r.send("a", part(0, 1000))
	r.settled()
	_, _, err := r.PlanSilence(r.ctx, codec.Silence{Pattern: "*", From: hour(1000), Until: hour(1100), SkipRows: true, Time: hour(1000)})
	check(t, err)
	r.heard("a")
	r.send("a", part(1000, 1200))
	r.wantAlerts("a deviation x3")
	if alarm := r.storedAlerts()[0]; alarm.FirstRow < 1100-20 || alarm.LastRow < 1100 {
		t.Errorf("the alarm is %+v", alarm)
	}
}

func TestAnExpectedDifferenceFromThePeersIsExcusedAndALargerOneIsNot(t *testing.T) {
	t.Parallel()
	outputs := map[int]float64{20: 0.7, 40: 0.7, 50: 0.05} // by day
	p := plant{sites: 12, days: 55, change: func(site, row int, cells []float64) bool {
		if output, ok := outputs[row/plantDay]; ok && site == 0 {
			cells[power] *= output
		}
		return true
	}}
	for seed := range uint64(2) {
		p.verdict = ""
		p.replay(t, seed).blames(t, 0, 40*plantDay, 41*plantDay)
		p.verdict = codec.VerdictExpected
		o := p.replay(t, seed)
		if alarms := o.alarms(0); slices.ContainsFunc(alarms, func(a codec.Alert) bool { return a.LastRow/plantDay == 40 }) {
			t.Errorf("seed %d: the alarms are %s", seed, told(alarms))
		}
		o.blames(t, 0, 50*plantDay, 51*plantDay)
	}
}
