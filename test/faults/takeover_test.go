//go:build slow && unix

package faults

import (
	"encoding/json"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pca"
	"github.com/eigenfleet/eigenfleet/test/rig"
)

// many has enough sites that each of a few estimators is sure to get some.
var many = rig.Shape{Sites: 64, Columns: 6}

// hoard makes a service publish once and then keep what it takes in to itself.
var hoard = []string{"--interval", "1h"}

func TestSitesSpreadOverEstimatorsAndMoveWhenOneDies(t *testing.T) {
	t.Parallel()
	r, _ := rig.Single(t, many, nil)
	r.Aggregator()
	first := r.Estimator()
	r.Send(640)
	r.Reach(r.Total())

	second, third := r.Estimator().Ready(), r.Estimator().Ready()
	before := first.Metric("estimator_rows_total", 640)
	// Until the three agree on their shares, one may take the rows of another.
	for round := 0; first.Metric("estimator_rows_total", 0) == before || second.Metric("estimator_rows_total", 0) == 0 ||
		third.Metric("estimator_rows_total", 0) == 0 || first.Metric("estimator_sites", 0) == float64(r.Sites); round++ {
		if round == 100 {
			t.Fatal("the sites do not spread")
		}
		r.Send(640)
		r.Reach(r.Total())
	}

	producer := r.Busy(r.URL, 6400)
	second.Kill()
	producer.Succeed()
	r.Send(640)
	r.Reach(r.Total())

	third.Stop()
	r.Send(640)
	r.Verify()
	first.Metric("estimator_sites", float64(r.Sites))
}

func TestAStandbyAggregatorTakesOver(t *testing.T) {
	t.Parallel()
	r, _ := rig.Single(t, rig.Shape{Sites: 4, Columns: 6}, nil)
	r.Estimator()
	leader := r.Aggregator().Ready()
	standby := r.Aggregator().Ready()
	r.Send(400)
	r.Reach(r.Total())

	leader.Kill()
	died := time.Now()
	r.Send(400)
	r.Reach(r.Total())
	t.Logf("the standby published after %v", time.Since(died).Round(10*time.Millisecond))
	standby.Metric("aggregator_leading", 1)
	r.Verify()
}

func TestAPausedEstimatorCannotOverwriteItsSuccessor(t *testing.T) {
	t.Parallel()
	r, _ := rig.Single(t, many, nil)
	js := rig.JetStream(t, r.URL)
	r.Aggregator()
	sleeper := r.Estimator(hoard...)
	r.Send(640)
	sleeper.Metric("estimator_commit_seconds_count", 1)
	r.Send(640)
	sleeper.Metric("estimator_rows_total", float64(r.Total()))

	// It sleeps on rows that no checkpoint holds, and will try to store them.
	sleeper.Pause()
	successor := r.Estimator()
	r.Send(640)
	r.Verify()
	stored := func() [2]uint64 {
		return [2]uint64{rig.Stream(t, js, "checkpoints", nil).State.LastSeq, rig.Stream(t, js, "reports", nil).State.LastSeq}
	}
	before := stored()
	sleeper.Resume()
	sleeper.Stop()
	if after := stored(); after != before {
		t.Errorf("the last checkpoint and report went from %v to %v", before, after)
	}

	// An estimator that wakes up and stays takes its share again.
	sleeper = r.Estimator().Ready()
	producer := r.Busy(r.URL, 6400)
	sleeper.Pause()
	producer.Succeed()
	r.Send(640)
	r.Reach(r.Total())
	sleeper.Resume()
	successor.Stop()
	r.Send(640)
	r.Verify()
}

func TestAPausedAggregatorCannotOverwriteItsSuccessor(t *testing.T) {
	t.Parallel()
	r, _ := rig.Single(t, rig.Shape{Sites: 4, Columns: 6}, nil)
	conn := rig.JetStream(t, r.URL).Conn()
	events := rig.Subscribe(t, conn, "eigenfleet.default.eigenspace.json")
	r.Estimator()
	sleeper := r.Aggregator(hoard...)
	sleeper.WaitFor("waiting for a model")
	successor := r.Aggregator().Ready()
	r.Send(400)
	sleeper.Metric("aggregator_reports_total", 1)

	// It sleeps on reports that no event holds, and will try to publish them.
	sleeper.Pause()
	for range 2 {
		r.Send(400)
		r.Reach(r.Total())
	}
	sleeper.Resume()
	r.Send(400)
	r.Verify()

	// What it publishes when its turn comes again goes on from the successor's.
	last := r.Reach(r.Total())
	successor.Kill()
	sleeper.Metric("aggregator_revision", float64(last.Revision+1))
	r.Verify()

	var previous pca.Model
	for _, msg := range rig.Drain(t, conn, events) {
		var model pca.Model
		testkit.Check(t, json.Unmarshal(msg.Data, &model))
		if model.Revision <= previous.Revision || model.Rows < previous.Rows {
			t.Errorf("a plain subscriber got revision %d with %d rows after %d with %d", model.Revision, model.Rows, previous.Revision, previous.Rows)
		}
		previous = model
	}
	if previous.Rows != r.Total() {
		t.Errorf("a plain subscriber's last model has %d rows of %d", previous.Rows, r.Total())
	}
}
