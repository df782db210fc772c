package pipeline_test

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/app/broker"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pca"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// greeter is a server that does no more than state a version.
func greeter(t *testing.T, version string) (url string) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	t.Cleanup(func() { listener.Close() })
	go func() {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		defer conn.Close()
		fmt.Fprintf(conn, "INFO {\"version\":%q,\"proto\":1,\"headers\":true,\"max_payload\":1048576}\r\n", version)
		for lines := bufio.NewScanner(conn); lines.Scan(); {
			if lines.Text() == "PING" {
				fmt.Fprint(conn, "PONG\r\n")
			}
		}
	}()
	return "nats://" + listener.Addr().String()
}

func TestAServerBefore210IsRefusedByName(t *testing.T) {
	for version, refused := range map[string]bool{"1.4.1": true, "2.9.10": true, "2.9.25-beta": true, "2.10.0": false, "2.100.1": false, "3.0.0": false, "": false} {
		c, err := pipeline.Connect(t.Context(), greeter(t, version), pipeline.Options{Wait: true})
		if (err != nil) != refused {
			t.Errorf("version %q: %v", version, err)
		} else if refused {
			wantText(t, err.Error(), version, "2.10 or later")
		} else {
			c.Close()
		}
	}
}

func TestAHubOrLeafNeedsALaterServer(t *testing.T) {
	for version, refused := range map[string]bool{"2.10.0": true, "2.10.9": true, "2.10.13-RC.1": true, "2.10.14": false, "2.11.0": false} {
		for _, o := range []pipeline.Options{{HubDomain: "hub"}, {LeafDomains: []string{"plant"}}} {
			c, err := pipeline.Connect(t.Context(), greeter(t, version), o)
			if (err != nil) != refused {
				t.Errorf("version %q: %v", version, err)
			} else if refused {
				wantText(t, err.Error(), version, "leaves need 2.10.14 or later")
			} else {
				c.Close()
			}
		}
	}
}

// edit changes a stream as an operator, or a server that lacks some settings, would.
func (r *rig) edit(kind string, change func(*jetstream.StreamConfig)) {
	r.t.Helper()
	config := r.stream(kind).CachedInfo().Config
	change(&config)
	_, err := r.js.UpdateStream(r.ctx, config)
	check(r.t, err)
}

func TestShardsStoredWithoutTheTransformAreCounted(t *testing.T) {
	r := newRig(t)
	check(t, r.Ensure(r.ctx))
	r.edit("shards", func(c *jetstream.StreamConfig) { c.SubjectTransform, c.Metadata = nil, nil })
	var rows [][]float64
	send := func() {
		for i := range 8 {
			rows = append(rows, draw(uint64(len(rows)), 50, len(sensors)))
			r.send(fmt.Sprint("site", i), codec.Shard{Values: rows[len(rows)-1]})
		}
	}
	send()
	r.aggregator(pooled)
	send()
	for _, sites := range [][]string{{"site0", "site1", "site2"}, {"site3", "site4", "site5", "site6", "site7"}} {
		r.estimator(pipeline.EstimatorOptions{Sites: sites})
	}
	wantPCA(t, r.settled(), rows...)
}

func TestSettingsThatWouldLoseDataAreRepairedAndOthersKept(t *testing.T) {
	r := newRig(t)
	check(t, r.Ensure(r.ctx))
	for kind, change := range map[string]func(*jetstream.StreamConfig){
		"shards": func(c *jetstream.StreamConfig) {
			c.SubjectTransform, c.Discard, c.MaxAge, c.MaxMsgsPerSubject = nil, jetstream.DiscardOld, time.Hour, 5
		},
		"checkpoints": func(c *jetstream.StreamConfig) {
			c.AllowDirect, c.MaxMsgsPerSubject, c.Subjects = false, 3, c.Subjects[:1]
		},
		"reports": func(c *jetstream.StreamConfig) { c.MaxAge, c.NoAck = time.Hour, true },
		"relay":   func(c *jetstream.StreamConfig) { c.RePublish = nil },
	} {
		want := r.stream(kind).CachedInfo().Config
		r.edit(kind, change)
		check(t, r.Ensure(r.ctx))
		if diff := cmp.Diff(want, r.stream(kind).CachedInfo().Config); diff != "" {
			t.Errorf("%s (-want +got):\n%s", kind, diff)
		}
	}
	r.edit("reports", func(c *jetstream.StreamConfig) { c.MaxBytes = 1 << 20 })
	r.edit("alerts", func(c *jetstream.StreamConfig) { c.MaxAge, c.Metadata = time.Hour, nil })
	check(t, r.Ensure(r.ctx))
	if c := r.stream("reports").CachedInfo().Config; c.MaxBytes != 1<<20 || c.Discard != jetstream.DiscardNew {
		t.Errorf("reports: %+v", c)
	}
	if c := r.stream("alerts").CachedInfo().Config; c.MaxAge != time.Hour || c.Metadata["eigenfleet.id"] == "" {
		t.Errorf("alerts: %+v", c)
	}
}

func TestAUsersStreamStoresEveryEventOnce(t *testing.T) {
	t.Parallel()
	for name, before := range map[string]func(*rig){
		"of a new pipeline": func(*rig) {},
		"of a pipeline from before the relay": func(r *rig) {
			check(r.t, r.Ensure(r.ctx))
			republish := r.stream("relay").CachedInfo().Config.RePublish
			check(r.t, r.js.DeleteStream(r.ctx, "eigenfleet_default_relay"))
			r.edit("events", func(c *jetstream.StreamConfig) { c.RePublish = republish })
			_, err := r.js.Publish(r.ctx, "eigenfleet._events.default.eigenspace.json", []byte("an earlier event"))
			check(r.t, err)
		},
		"after the events were deleted": func(r *rig) {
			stop := r.aggregator(pooled)
			check(r.t, r.Settle(r.ctx))
			stop()
			check(r.t, r.js.DeleteStream(r.ctx, "eigenfleet_default_events"))
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			before(r)
			archive, err := r.js.CreateStream(r.ctx, jetstream.StreamConfig{Name: "archive", Subjects: []string{"eigenfleet.default.eigenspace.json"}})
			check(t, err)
			r.serve(pooled)
			var last *pca.Model
			for seed := range uint64(3) {
				r.send("a", codec.Shard{Values: draw(seed, 50, len(sensors))})
				last = r.settled()
			}
			for revision := uint64(1); revision <= last.Revision; revision++ {
				var stored *jetstream.RawStreamMsg
				testkit.Eventually(t, func() (err error) {
					stored, err = archive.GetMsg(r.ctx, revision)
					return err
				})
				if model, err := codec.DecodeModelJSON(stored.Data); err != nil || model.Revision != revision {
					t.Fatalf("message %d: %.60s, %v", revision, stored.Data, err)
				}
			}
		})
	}
}

func TestARelayThatHasStoppedIsSaidAndOneThatIsGoneMadeAgain(t *testing.T) {
	r := newRig(t)
	check(t, r.Ensure(r.ctx))
	r.edit("relay", func(c *jetstream.StreamConfig) { c.Mirror = nil })
	aggregator := r.NewAggregator(pipeline.AggregatorOptions{Settings: pooled, Interval: quick, Alone: true})
	r.start(aggregator.Run)
	testkit.Eventually(t, func() error {
		if err := aggregator.Ready(); err == nil || !strings.Contains(err.Error(), "delete it") {
			return fmt.Errorf("its readiness is: %v", err) //nolint:errorlint // it may be nil
		}
		return nil
	})
	check(t, r.js.DeleteStream(r.ctx, "eigenfleet_default_relay"))
	testkit.Eventually(t, func() error {
		_, err := r.js.Stream(r.ctx, "eigenfleet_default_relay")
		return errors.Join(err, aggregator.Ready())
	})
}

func TestACallThatWaitsItsTurnEndsWithItsContext(t *testing.T) {
	r := newRig(t)
	c := r.connect(pipeline.Options{Backlog: 2 << 20})
	check(t, c.Ensure(r.ctx))
	p, rows := c.NewProducer(pipeline.ProducerOptions{}), draw(1, 100_000, len(sensors))
	check(t, p.Publish(r.ctx, "a", codec.Shard{Columns: sensors, Values: rows}))
	flushed := make(chan error)
	go func() { flushed <- p.Flush(r.ctx) }()
	testkit.Eventually(t, func() error {
		if p.Ready() == nil {
			return errors.New("the producer is ready with a full backlog")
		}
		return nil
	})
	wantText(t, p.Ready().Error(), "cannot store more", "--backlog")

	// The first Flush cannot return before there is an estimator.
	short, cancel := context.WithTimeout(r.ctx, time.Millisecond)
	defer cancel()
	for _, err := range []error{p.Publish(short, "a", codec.Shard{Columns: sensors, Values: rows[:4]}), p.Flush(short)} {
		if !errors.Is(err, context.DeadlineExceeded) || r.ctx.Err() != nil {
			t.Errorf("got %v", err)
		}
	}
	r.serve(pooled)
	check(t, errors.Join(<-flushed, p.Ready()))
	wantPCA(t, r.settled(), rows)
}

func TestASplitReportIsRejectedWhole(t *testing.T) {
	r := newRig(t, func(o *broker.Options) { o.MaxPayload = 2048 })
	r.serve(pooled)
	r.send("a", codec.Shard{Values: draw(1, 20, len(sensors))})
	r.settled()
	report := codec.Report{Site: "b", Columns: numbered(500)}
	payload, err := codec.EncodeReport(report)
	check(t, errors.Join(err, r.PublishReport(r.ctx, report)))
	r.settled()
	rejected, err := r.Rejected(r.ctx)
	check(t, err)
	if len(payload) < 2*2048 || !slices.ContainsFunc(rejected, func(x pipeline.Rejection) bool { return bytes.Equal(x.Payload, payload) }) {
		t.Errorf("none of %d rejections holds the report's %d bytes", len(rejected), len(payload))
	}
}
