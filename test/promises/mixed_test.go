//go:build slow && unix

package promises

import (
	"bytes"
	"strings"
	"testing"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/test/rig"
)

// The steps are those of the manual's upgrade.
func TestAnUpgradeCountsEveryRowOnce(t *testing.T) {
	t.Parallel()
	old := release(t)
	r, _ := rig.Single(t, rig.Shape{Sites: 4, Columns: 32}, map[string]string{"": "max_payload: 4096"})
	send := func(file string) { old.run("producer", "--nats", r.URL, "--site-column", "site", file) }
	aggregator := old.start("aggregator", "--nats", r.URL, "--http", "off", "--method", "pooled", "--rank", "3")
	estimator := old.start("local-estimator", "--nats", r.URL)
	first := r.Batch(400)
	send(first)
	r.Verify()

	estimator.Stop()
	send(r.Batch(400))
	aggregator.Stop()
	r.Aggregator().Ready()
	r.Estimator().Ready()
	send(first)
	send(r.Batch(400))
	r.Producer(first).Succeed()
	r.Verify()

	model, err := codec.DecodeModelJSON([]byte(old.run("eigenfleet", "model", "--json", "--nats", r.URL)))
	testkit.Check(t, err)
	rig.SameModel(t, model, r.Undisturbed())
	if sites := old.run("eigenfleet", "sites", "--nats", r.URL); !strings.Contains(sites, rig.Site(3)) {
		t.Errorf("the release lists these sites:\n%s", sites)
	}
}

func TestTheReleasedEstimatorRefusesANewerCheckpoint(t *testing.T) {
	t.Parallel()
	old := release(t)
	r, _ := rig.Single(t, rig.Shape{Sites: 1, Columns: 4}, nil)
	r.Aggregator()
	estimator := r.Estimator()
	r.Send(400)
	r.Verify()
	estimator.Stop()
	checkpoint := func() []byte {
		stream, err := rig.JetStream(t, r.URL).Stream(rig.Context(t), rig.StreamName("checkpoints"))
		testkit.Check(t, err)
		stored, err := stream.GetLastMsgForSubject(rig.Context(t), "eigenfleet.default.checkpoint."+rig.Site(0))
		testkit.Check(t, err)
		return stored.Data
	}
	before := checkpoint()

	r.Send(400)
	stale := old.start("local-estimator", "--nats", r.URL)
	if status := stale.Wait(); status != 1 || !strings.Contains(stale.Stderr(), "newer format") {
		t.Errorf("it ends with status %d", status)
	}
	if !bytes.Equal(checkpoint(), before) {
		t.Error("it has written over the checkpoint")
	}
	estimator.Start()
	r.Verify()
}
