//go:build unix

// Package services tests the three services together, as separate processes.
package services

import (
	"encoding/json"
	"os"
	"path/filepath"
	"testing"

	"github.com/nats-io/nats.go"
	"gonum.org/v1/gonum/floats"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/test/harness"
	"github.com/eigenfleet/eigenfleet/test/rig"
)

// event is what a subscriber needs of the JSON, read without eigenfleet's packages.
type event struct {
	Revision    uint64
	Sites, Rows int
	Mean        []float64
	Eigenvalues []float64
}

type subscriber struct {
	*nats.Subscription
	last event
}

// expect reads events until one has want's sites and rows, and compares the rest.
func (s *subscriber) expect(t *testing.T, want event) {
	t.Helper()
	for s.last.Sites != want.Sites || s.last.Rows != want.Rows {
		var next event
		testkit.Check(t, json.Unmarshal(rig.Next(t, s.Subscription).Data, &next))
		if next.Revision <= s.last.Revision {
			t.Fatalf("revision %d follows %d", next.Revision, s.last.Revision)
		}
		s.last = next
	}
	if !floats.EqualApprox(s.last.Mean, want.Mean, 1e-9) || !floats.EqualApprox(s.last.Eigenvalues, want.Eigenvalues, 1e-9) {
		t.Fatalf("got %+v, want %+v", s.last, want)
	}
}

func TestAPlainSubscriberSeesSitesJoinReportAgainAndBeForgotten(t *testing.T) {
	t.Parallel()
	url := harness.NewServer(t, harness.Command{Args: []string{"--jetstream", "--store_dir", t.TempDir()}}).Up().URL()
	events := subscriber{Subscription: rig.Subscribe(t, rig.JetStream(t, url).Conn(), "eigenfleet.default.eigenspace.json")}
	estimator := harness.Start(t, "local-estimator", "--nats", url, "--http", "off")
	aggregator := harness.Start(t, "aggregator", "--nats", url, "--http", "off", "--rank", "1")
	send := func(site, rows string) {
		file := filepath.Join(t.TempDir(), site+".csv")
		testkit.Check(t, os.WriteFile(file, []byte("x,y\n"+rows), 0o600))
		harness.Run(t, "producer", "--nats", url, file)
	}

	// Each file is the corners of a rectangle: x has variance 4 and y has 1.
	send("north", "-2,-1\n-2,1\n2,-1\n2,1\n")
	events.expect(t, event{Sites: 1, Rows: 4, Mean: []float64{0, 0}, Eigenvalues: []float64{4}})

	send("south", "4,-1\n4,1\n8,-1\n8,1\n")
	events.expect(t, event{Sites: 2, Rows: 8, Mean: []float64{3, 0}, Eigenvalues: []float64{4 + 9}})

	send("south", "10,-1\n10,1\n14,-1\n14,1\n")
	events.expect(t, event{Sites: 2, Rows: 12, Mean: []float64{6, 0}, Eigenvalues: []float64{4 + 24}})

	harness.Run(t, "eigenfleet", "forget", "--nats", url, "north")
	events.expect(t, event{Sites: 1, Rows: 8, Mean: []float64{9, 0}, Eigenvalues: []float64{4 + 9}})

	estimator.Stop()
	aggregator.Stop()
}

func TestServicesTellTheirHealthAndCounts(t *testing.T) {
	t.Parallel()
	r, node := rig.Single(t, rig.Shape{Sites: 3, Columns: 6}, nil)
	estimator := r.Estimator()
	estimator.Unready("waiting for an aggregator")
	aggregator := r.Aggregator().Ready()
	estimator.Ready()

	r.Send(300)
	r.Verify()
	for name, want := range map[string]float64{"aggregator_rows": 300, "aggregator_sites": 3, "aggregator_leading": 1} {
		if got := aggregator.Metric(name, want); got != want {
			t.Errorf("%s is %v, want %v", name, got, want)
		}
	}
	estimator.Metric("estimator_rows_total", 300)

	node.Kill()
	for _, service := range []*rig.Service{estimator, aggregator} {
		service.Unready("not connected")
		service.Stop()
	}
}
