//go:build slow && unix

package faults

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pipeline"
	"github.com/eigenfleet/eigenfleet/test/rig"
)

var gauges = []string{"flow", "level", "pressure", "temp", "speed"}

// troubled returns row i of a site that has a fault of some kind in every 500 rows.
func troubled(random *rand.Rand, i int) []float64 {
	cause, row := random.NormFloat64(), make([]float64, len(gauges))
	for j := range row {
		row[j] = cause*float64(j+1) + 0.2*random.NormFloat64()
	}
	if turn := i / 500; turn > 0 && i%500 < 150 {
		j := turn % len(row)
		row[j] = []float64{row[j] + 20, math.NaN(), 3}[turn%3]
	}
	return row
}

// alertsOf returns the alerts that the broker holds, in its order.
func alertsOf(t *testing.T, url string) (all []codec.Alert) {
	stored := rig.Stream(t, rig.JetStream(t, url), "alerts", nil).State.Msgs
	if stored == 0 {
		return nil
	}
	for alert, err := range rig.Client(t, url).Alerts(rig.Context(t), true) {
		testkit.Check(t, err)
		if all = append(all, alert); len(all) == int(stored) {
			break
		}
	}
	return all
}

func TestKillsChangeNoAlertAndNoCondition(t *testing.T) {
	t.Parallel()
	r := rig.New(t, rig.Config{File: "single.conf"}.Prepare(t).Up().URL(), rig.Shape{})
	r.Aggregator().Ready()
	client, conn := rig.Client(t, r.URL), rig.JetStream(t, r.URL).Conn()
	producer, random := client.NewProducer(pipeline.ProducerOptions{}), rand.New(rand.NewPCG(*seed, 1))
	replay, err := pipeline.NewReplay(gauges, pipeline.Settings{}, 0)
	testkit.Check(t, err)

	var want []codec.Alert
	for round, row := 0, 0; round < 9; round++ {
		// Every round has alerts, and its estimator dies at one of the steps that store them.
		for before := len(want); len(want) == before; {
			shard := codec.Shard{Columns: gauges}
			for range 1 + random.IntN(90) {
				cells := troubled(random, row)
				raised, err := replay.Observe("plant", cells)
				testkit.Check(t, err)
				want, shard.Values, row = append(want, raised...), append(shard.Values, cells...), row+1
			}
			testkit.Check(t, producer.Publish(rig.Context(t), "plant", shard))
		}
		testkit.Check(t, producer.Flush(rig.Context(t)))
		moment := rig.Subscribe(t, conn, "eigenfleet.default."+[]string{"checkpoint", "alert", "report"}[round%3]+".*")
		estimator := r.Estimator()
		rig.Next(t, moment)
		estimator.Kill()
		testkit.Check(t, moment.Unsubscribe())
	}
	r.Estimator()
	testkit.Check(t, client.Drain(rig.Context(t)))
	// The kills make the rows seem to come at a pace, and then to stop.
	got := slices.DeleteFunc(alertsOf(t, r.URL), func(a codec.Alert) bool { return a.Reason == codec.ReasonSilent })
	if diff := cmp.Diff(want, got, cmpopts.IgnoreFields(codec.Alert{}, "Time")); diff != "" {
		t.Error(diff)
	}
	live, err := client.Condition(rig.Context(t), 0)
	testkit.Check(t, err)
	replayed := replay.Condition(0)
	if diff := cmp.Diff(replayed.Sites, live.Sites) + cmp.Diff(replayed.LongTrend("plant"), live.LongTrend("plant"), cmpopts.EquateNaNs()); diff != "" || len(live.Sites[0].Columns) == 0 {
		t.Errorf("the condition is %+v: %s", live.Sites, diff)
	}
}

func TestASiteThatFallsSilentIsToldAfterARestartAndAFileIsNot(t *testing.T) {
	t.Parallel()
	// Split checkpoints are not read when an estimator starts.
	r := rig.New(t, rig.Config{File: "single.conf", Inside: map[string]string{"": "max_payload: 4096"}}.Prepare(t).Up().URL(), rig.Shape{})
	r.Aggregator().Ready()
	estimator, client, random := r.Estimator(), rig.Client(t, r.URL), rand.New(rand.NewPCG(*seed, 2))
	producer := client.NewProducer(pipeline.ProducerOptions{})
	send := func(site string, rows int) {
		shard := codec.Shard{Columns: gauges}
		for range rows {
			shard.Values = append(shard.Values, troubled(random, 0)...)
		}
		testkit.Check(t, producer.Publish(rig.Context(t), site, shard))
		testkit.Check(t, producer.Flush(rig.Context(t)))
	}
	await := func(want ...string) {
		testkit.Eventually(t, func() error {
			var got []string
			for _, a := range alertsOf(t, r.URL) {
				got = append(got, a.Site+" "+a.Reason)
			}
			if !slices.Equal(got, want) {
				return fmt.Errorf("the alerts are %q, want %q", got, want)
			}
			return nil
		})
	}
	send("file", 5000)
	pace := time.NewTicker(250 * time.Millisecond)
	defer pace.Stop()
	for range 40 {
		<-pace.C
		send("device", 1)
	}
	testkit.Check(t, client.Drain(rig.Context(t)))
	estimator.Kill()
	r.Estimator()
	rig.Stream(t, rig.JetStream(t, r.URL), "alerts", rig.Beyond(0))
	await("device silent")
	send("device", 1)
	await("device silent", "device normal")
}
