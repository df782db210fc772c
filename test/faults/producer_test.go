//go:build slow && unix

package faults

import (
	"os"
	"testing"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/test/rig"
)

// tight is the setting of a server on which a backlog of 128 KiB is allowed.
var tight = map[string]string{"": "max_payload: 32768"}

const (
	backlog      = "128KiB"
	backlogBytes = 128 << 10
	backlogFull  = "cannot store more" // in a producer's log
)

func TestAKilledProducerAddsOnlyWhatIsMissing(t *testing.T) {
	t.Parallel()
	r, _ := rig.Single(t, rig.Shape{Sites: 1, Columns: 10}, tight)
	r.Aggregator("--backlog", backlog).Ready()

	// With no estimator, the producer cannot get through the file.
	producer := r.Producer(r.Batch(10_000))
	producer.WaitFor(backlogFull)
	producer.Kill()
	r.Estimator()
	testkit.Check(t, rig.Client(t, r.URL).Settle(rig.Context(t)))
	if rows := r.Reach(1).Rows; rows >= r.Total() {
		t.Fatalf("all %d rows passed a full backlog", rows)
	}

	producer.Start()
	producer.Succeed()
	r.Verify()

	// A run on the finished file adds nothing.
	producer.Start()
	producer.Succeed()
	r.Verify()
}

func TestAnotherFileUnderTheSameNameCountsInFull(t *testing.T) {
	t.Parallel()
	r, _ := rig.Single(t, rig.Shape{Sites: 2, Columns: 10}, nil)
	r.Aggregator()
	r.Estimator()
	path := t.TempDir() + "/export.csv"
	for _, rows := range []int{400, 400, 100, 900} {
		content, err := os.ReadFile(r.Batch(rows))
		testkit.Check(t, err)
		testkit.Check(t, os.WriteFile(path, content, 0o600))
		r.Producer(path).Succeed()
		r.Reach(r.Total())
	}
	r.Verify()
}
