//go:build slow && unix

// Package brokers runs the services on brokers that are limited, wrongly set up or out of
// disk. Each must either work, or be named in the log and at /readyz with what to do.
package brokers

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pipeline"
	"github.com/eigenfleet/eigenfleet/test/harness"
	"github.com/eigenfleet/eigenfleet/test/rig"
)

func TestMain(m *testing.M) { testkit.Overlap(m, 6) }

var shape = rig.Shape{Sites: 4, Columns: 6}

// server starts nats-server on a configuration, in which STORE stands for a new folder.
func server(t *testing.T, config string) *harness.Server {
	path := filepath.Join(t.TempDir(), "nats.conf")
	testkit.Check(t, os.WriteFile(path, []byte(strings.ReplaceAll(config, "STORE", fmt.Sprintf("%q", t.TempDir()))), 0o600))
	return harness.NewServer(t, harness.Command{Args: []string{"-c", path}}).Up()
}

// account is the configuration of a server whose clients have the given limits.
func account(limits string) string {
	return "jetstream {store_dir: STORE}\nno_auth_user: u\naccounts {a {users: [{user: u, password: p}], jetstream: {" + limits + "}}}"
}

// stuck waits until a service says in both places why it cannot work.
func stuck(s *rig.Service, reason string) {
	s.Unready(reason)
	s.WaitFor(reason)
}

func TestAPipelineWorksWithinLimits(t *testing.T) {
	t.Parallel()
	for name, config := range map[string]string{
		"small pulls":           "jetstream {store_dir: STORE, limits {max_request_batch: 1000}}",
		"tiny pulls":            "jetstream {store_dir: STORE, limits {max_request_batch: 1, max_ack_pending: 1, duplicate_window: 30s}}",
		"sizes are required":    account("max_bytes_required: true, max_file: 200MB, max_mem: 0"),
		"a small account":       account("max_file: 100MB"),
		"small streams":         account("max_bytes_required: true, disk_max_stream_bytes: 10MB"),
		"no room for the relay": account("max_streams: 8"),
		"no view of the account": "jetstream {store_dir: STORE}\nno_auth_user: u\n" +
			`authorization {users: [{user: u, password: p, permissions: {publish: {deny: "$JS.API.INFO"}}}]}`,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := rig.New(t, server(t, config).URL(), shape)
			events := rig.Subscribe(t, rig.JetStream(t, r.URL).Conn(), "eigenfleet.default.eigenspace.json")
			aggregator, estimator := r.Aggregator(), r.Estimator()
			for range 2 {
				r.Send(2000)
				r.Verify()
			}
			rig.Next(t, events)
			aggregator.Ready()
			estimator.Ready()
		})
	}
}

func TestAnAlarmIsRaisedWhereItsEvidenceCannotBeKept(t *testing.T) {
	t.Parallel()
	denying := func(subjects string) string {
		return "jetstream {store_dir: STORE}\nno_auth_user: u\nauthorization {users: [{user: u, password: p, permissions: {publish: {deny: " + subjects + "}}}]}"
	}
	for name, config := range map[string]string{
		"no room for the stream":        account("max_streams: 9"),
		"no permission for the stream":  denying(`["$JS.API.STREAM.*.eigenfleet_default_evidence", "$JS.API.STREAM.MSG.GET.eigenfleet_default_evidence"]`),
		"no permission for its subject": denying(`"eigenfleet.default.evidence.>"`),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := rig.New(t, server(t, config).URL(), rig.Shape{Sites: 1, Columns: 2})
			aggregator, estimator := r.Aggregator("--rank", "1"), r.Estimator()
			r.Send(500)
			ctx, client := rig.Context(t), rig.Client(t, r.URL)
			producer := client.NewProducer(pipeline.ProducerOptions{})
			shard := codec.Shard{Columns: []string{"sensor0", "sensor1"}, Values: slices.Repeat([]float64{1e4, 100}, 10)}
			testkit.Check(t, errors.Join(producer.Publish(ctx, rig.Site(0), shard), producer.Flush(ctx)))
			r.Reach(510)
			if alarm, _, err := client.LastAlert(ctx, rig.Site(0)); err != nil || alarm.State != "alarm" {
				t.Errorf("the last alert is %+v, %v", alarm, err)
			}
			estimator.Ready().WaitFor("evidence is lost")
			aggregator.Ready()
		})
	}
}

func TestWhatABrokerRefusesIsSaid(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		config, want string
		flags        []string
	}{
		"JetStream is off":         {config: "", want: "JetStream is off"},
		"it is off in the account": {config: strings.Replace(account(""), "jetstream: {}", "jetstream: disabled", 1), want: "JetStream is off"},
		"the backlog is too large": {account("disk_max_stream_bytes: 10MB"), "lower --backlog", []string{"--backlog", "20MB"}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := rig.New(t, server(t, c.config).URL(), shape)
			for _, service := range []*rig.Service{r.Aggregator(c.flags...), r.Estimator(c.flags...), r.ServingProducer(r.Batch(10), c.flags...)} {
				stuck(service, c.want)
			}
		})
	}
}

func TestAReaderThatGetsNothingSaysSo(t *testing.T) {
	t.Parallel()
	url := server(t, "jetstream {store_dir: STORE}\nno_auth_user: u\n"+`authorization {users: [{user: u, password: p},
		{user: v, password: p, permissions: {publish: {deny: "$JS.API.CONSUMER.MSG.NEXT.>"}}}]}`).URL()
	r := rig.New(t, url, shape)
	r.Aggregator()
	r.Send(100)
	stuck(r.Estimator("--user", "v", "--password", "p"), "CONSUMER.MSG.NEXT")
}

func TestServicesCarryOnOnceThereAreStreamsToSpare(t *testing.T) {
	t.Parallel()
	r := rig.New(t, server(t, account("max_streams: 9")).URL(), shape)
	js := rig.JetStream(t, r.URL)
	others := []string{"a", "b", "c"}
	for _, name := range others {
		_, err := js.CreateStream(rig.Context(t), jetstream.StreamConfig{Name: name})
		testkit.Check(t, err)
	}
	aggregator, estimator := r.Aggregator(), r.Estimator()
	stuck(aggregator, "max_streams")
	stuck(estimator, "max_streams")
	for _, name := range others {
		testkit.Check(t, js.DeleteStream(rig.Context(t), name))
	}
	aggregator.Ready()
	estimator.Ready()
	r.Send(100)
	r.Verify()
}

func TestAStreamAtItsLimitIsSaidAndDropsNothing(t *testing.T) {
	t.Parallel()
	r := rig.New(t, server(t, account("max_bytes_required: true, max_file: 200MB")).URL(), shape)
	js := rig.JetStream(t, r.URL)
	r.Aggregator().Ready()
	resize := func(bytes int64) {
		config := rig.Stream(t, js, "checkpoints", nil).Config
		config.MaxBytes = bytes
		_, err := js.UpdateStream(rig.Context(t), config)
		testkit.Check(t, err)
	}
	resize(100)
	estimator := r.Estimator()
	r.Send(100)
	stuck(estimator, "raise its max_bytes")
	resize(10 << 20)
	r.Verify()
	estimator.Ready().WaitFor("working again")
}

func TestTwoNodesAskForFewerReplicas(t *testing.T) {
	t.Parallel()
	routes := []string{harness.Address(t), harness.Address(t)}
	var url string
	for i, route := range routes {
		url = server(t, fmt.Sprintf("server_name: n%d\njetstream {store_dir: STORE}\ncluster {name: two, listen: %q, routes: [\"nats://%s\"]}", i, route, routes[1-i])).URL()
	}
	r := rig.New(t, url, shape)
	estimator := r.Estimator()
	stuck(estimator, "--replicas")
	r.Aggregator("--replicas", "2")
	r.Send(100)
	r.Verify()
	estimator.Ready()

	// A store from before these streams gets them with as many copies as its others have.
	js := rig.JetStream(t, url)
	for _, kind := range []string{"relay", "evidence"} {
		testkit.Check(t, js.DeleteStream(rig.Context(t), rig.StreamName(kind)))
		testkit.Check(t, rig.Client(t, url).Ensure(rig.Context(t)))
		if replicas := rig.Stream(t, js, kind, nil).Config.Replicas; replicas != 2 {
			t.Errorf("the stream %s has %d replicas", kind, replicas)
		}
	}
}

func TestAServiceWithoutAConsumerSaysSo(t *testing.T) {
	t.Parallel()
	r := rig.New(t, server(t, account("max_consumers: 1")).URL(), shape)
	r.Aggregator()
	rig.Stream(t, rig.JetStream(t, r.URL), "settings", func(info *jetstream.StreamInfo) error {
		if info.State.Consumers == 0 {
			return errors.New("the aggregator has not taken the one consumer")
		}
		return nil
	})
	stuck(r.Estimator(), "max_consumers")
}

func TestServicesThatCannotHearEachOtherSaySo(t *testing.T) {
	t.Parallel()
	url := server(t, "jetstream {store_dir: STORE}\nno_auth_user: u\n"+
		`authorization {users: [{user: u, password: p, permissions: {subscribe: {deny: "eigenfleet.*.member.*"}}}]}`).URL()
	r := rig.New(t, url, shape)
	r.Estimator()
	aggregators := []*rig.Service{r.Aggregator(), r.Aggregator()}
	testkit.Eventually(t, func() error {
		r.Send(8)
		for _, aggregator := range aggregators {
			if strings.Contains(aggregator.Stderr(), "hear each other") {
				return nil
			}
		}
		return errors.New("neither aggregator has complained")
	})
	r.Verify()
}
