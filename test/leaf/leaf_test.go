//go:build slow && unix

// Package leaf cuts the link between a site's leaf node and the hub.
package leaf

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"
	"gonum.org/v1/gonum/floats"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pipeline"
	"github.com/eigenfleet/eigenfleet/test/harness"
	"github.com/eigenfleet/eigenfleet/test/rig"
)

func TestALeafIsCutOffAndCatchesUpWithoutSendingARow(t *testing.T) {
	t.Parallel()
	cutOffAndRejoin(t, "", 10, 20_000)
}

func TestSplitReportsCatchUpToo(t *testing.T) {
	t.Parallel()
	cutOffAndRejoin(t, "max_payload: 4096", 40, 600)
}

func TestAnAlarmReachesTheHubAndIsAcceptedFromThere(t *testing.T) {
	t.Parallel()
	hub, leaf, _ := linked(t, "")
	r := rig.New(t, hub.Up().URL(), rig.Shape{Sites: 1, Columns: 2})
	r.Estimator("--nats", leaf.Up().URL(), "--hub-domain", "hub")
	r.Aggregator("--leaf-domains", "plant", "--rank", "1")
	r.Send(500, "--nats", leaf.URL())
	producer, atHub := rig.Client(t, leaf.URL()).NewProducer(pipeline.ProducerOptions{}), rig.Client(t, hub.URL())
	shard := codec.Shard{Columns: []string{"sensor0", "sensor1"}, Values: slices.Repeat([]float64{1e4, 100}, 10)}
	testkit.Check(t, errors.Join(producer.Publish(rig.Context(t), rig.Site(0), shard), producer.Flush(rig.Context(t))))
	r.Reach(510)
	var told []string
	for alert, err := range atHub.Alerts(rig.Context(t), true) {
		testkit.Check(t, err)
		if told = append(told, alert.Reason); alert.State != "alarm" {
			break
		}
		testkit.Check(t, atHub.Accept(rig.Context(t), rig.Site(0)))
	}
	if !slices.Equal(told, []string{codec.ReasonDeviation, codec.ReasonAccepted}) {
		t.Errorf("the hub was told %q", told)
	}

	alerts, err := atHub.StoredAlerts(rig.Context(t))
	testkit.Check(t, err)
	verdict, atLeaf := codec.Verdict{Kind: codec.VerdictExpected}, rig.Client(t, leaf.URL())
	if _, err := atLeaf.Judge(rig.Context(t), alerts[0].ID(), verdict); err == nil || !strings.Contains(err.Error(), "at the hub") {
		t.Errorf("a verdict at the leaf gives %v", err)
	}
	_, err = atHub.Judge(rig.Context(t), alerts[0].ID(), verdict)
	testkit.Check(t, err)
	for copied, err := range atLeaf.Verdicts(rig.Context(t)) {
		if testkit.Check(t, err); copied.ID != alerts[0].ID() || len(copied.Extent.Peaks) == 0 {
			t.Errorf("the leaf has the verdict %+v", copied)
		}
		break
	}
}

func TestValuesStayAtALeafUnlessItSharesThem(t *testing.T) {
	t.Parallel()
	const value, spelled = 98765.4321, "98765.4321"
	hub, leaf, link := linked(t, "")
	r := rig.New(t, hub.Up().URL(), rig.Shape{Sites: 3, Columns: 2})
	estimator := r.Estimator("--nats", leaf.Up().URL(), "--hub-domain", "hub")
	r.Aggregator("--leaf-domains", "plant", "--rank", "1")
	r.Send(1800, "--nats", leaf.URL())
	r.Reach(1800)
	ctx, atHub, atLeaf := rig.Context(t), rig.Client(t, hub.URL()), rig.Client(t, leaf.URL())
	fail := func(site string) (alarm codec.Alert, e codec.Evidence) {
		producer := atLeaf.NewProducer(pipeline.ProducerOptions{})
		shard := codec.Shard{Columns: []string{"sensor0", "sensor1"}, Values: slices.Repeat([]float64{value, 100}, 10)}
		testkit.Check(t, errors.Join(producer.Publish(ctx, site, shard), producer.Flush(ctx)))
		testkit.Eventually(t, func() (err error) {
			if alarm, _, err = atHub.LastAlert(ctx, site); err == nil {
				e, err = atHub.Evidence(ctx, site, alarm.ID())
			}
			return err
		})
		return alarm, e
	}
	hasValues := func(site string, want bool) error {
		ranking, err := atHub.Condition(ctx, 0)
		testkit.Check(t, err)
		c := ranking.Sites[slices.IndexFunc(ranking.Sites, func(c codec.Condition) bool { return c.Site == site })]
		if len(c.Columns) == 0 || c.Withheld == want || (c.Columns[0].Observed != nil) != want || (ranking.LongTrend(site).Columns != nil) != want {
			return fmt.Errorf("the hub has the condition %+v", c)
		}
		return nil
	}

	for i := range 2 {
		testkit.Check(t, hasValues(rig.Site(i), false))
		alarm, e := fail(rig.Site(i))
		if c := alarm.Columns[0]; !alarm.Withheld || c.Column != "sensor0" || c.Direction != codec.DirectionHigh || c.Observed != nil || c.Expected != nil {
			t.Errorf("the hub has the alarm %+v", alarm)
		}
		if !e.Withheld || len(e.Columns) > 0 || len(e.Scores) == 0 || strings.Contains(link.Sent(), spelled) || strings.Contains(link.Sent(), `"observed"`) {
			t.Errorf("values crossed the link; the hub has the evidence %+v", e)
		}
		if e, err := atLeaf.Evidence(ctx, rig.Site(i), alarm.ID()); err != nil || !slices.Contains(e.Columns[0].Observed, value) {
			t.Errorf("the site has the evidence %+v, %v", e, err)
		}
		if table := harness.Run(t, "eigenfleet", "evidence", rig.Site(i), "--nats", leaf.URL()); !strings.Contains(table, spelled) {
			t.Errorf("the command at the site prints %s", table)
		}
		if _, err := atLeaf.Acknowledge(ctx, rig.Site(i), ""); err == nil || !strings.Contains(err.Error(), "at the hub") {
			t.Errorf("an acknowledgement that the hub would not see gives %v", err)
		}
		// The leaf's streams go on copying, even for an estimator that is not told of the hub.
		if estimator.Stop(); i == 0 {
			estimator = r.Estimator("--nats", leaf.URL())
		}
	}

	r.Estimator("--nats", leaf.URL(), "--hub-domain", "hub", "--share-values")
	alarm, e := fail(rig.Site(2))
	if seen := alarm.Columns[0].Observed; seen == nil || *seen != value || !slices.Contains(e.Columns[0].Observed, value) || !strings.Contains(link.Sent(), spelled) {
		t.Errorf("a site that shares has sent %+v and %+v", alarm, e)
	}
	testkit.Eventually(t, func() error { return hasValues(rig.Site(2), true) })
}

// linked prepares a hub and a leaf that both have the setting.
func linked(t *testing.T, setting string) (hub, leaf *rig.Node, link *harness.Proxy) {
	leafPort := harness.Address(t)
	link = harness.NewProxy(t, leafPort)
	hub = rig.Config{
		File:      "hub.conf",
		Variables: map[string]string{"NATS_NAME": "hub", "NATS_LEAF_LISTEN": leafPort, "NATS_LEAF_PASSWORD": "secret"},
		Inside:    map[string]string{"": setting, "leafnodes": "compression: off"}, // so that the test can read the link
	}.Prepare(t)
	leaf = rig.Config{
		File:      "leaf.conf",
		Variables: map[string]string{"NATS_NAME": "plant", "NATS_HUB_URL": "nats://leaf:secret@" + link.Address()},
		Inside:    map[string]string{"": setting},
	}.Prepare(t)
	return hub, leaf, link
}

// cutOffAndRejoin cuts the link while so many rows are being sent.
func cutOffAndRejoin(t *testing.T, setting string, columns, rows int) {
	hub, leaf, link := linked(t, setting)
	r := rig.New(t, hub.Up().URL(), rig.Shape{Sites: 3, Columns: columns})
	atHub, atLeaf := rig.JetStream(t, hub.URL()), rig.JetStream(t, leaf.Up().URL())
	// A subscriber at the hub is what would draw shards over the link.
	overheard := rig.Subscribe(t, atHub.Conn(), ">")
	shards := rig.Subscribe(t, atLeaf.Conn(), "eigenfleet.default.shard.*")

	estimator := r.Estimator("--nats", leaf.URL(), "--hub-domain", "hub")
	estimator.Unready("waiting for an aggregator")
	r.Aggregator("--leaf-domains", "plant")
	r.Send(300, "--nats", leaf.URL())
	r.Verify()
	sample := rig.Drain(t, atLeaf.Conn(), shards)

	// The site works on by itself, even through a crash of its own.
	producer := r.Busy(leaf.URL(), rows)
	link.Cut()
	producer.Succeed()
	reached := r.Total()
	leaf.Kill()
	estimator.Kill()
	leaf.Start()
	estimator.Start()
	r.Send(300, "--nats", leaf.URL())
	rig.Stream(t, atLeaf, "shards", rig.Empty)
	r.VerifySites(leaf.URL())
	if got := r.Reach(300).Rows; got > reached {
		t.Fatalf("the hub has %d rows, and %d were sent before the cut", got, reached)
	}

	link.Mend()
	r.Verify()
	r.Send(300, "--nats", leaf.URL())
	rig.Stream(t, atLeaf, "shards", rig.Empty)
	r.Verify()

	if stored := rig.Stream(t, atHub, "shards", nil).State.LastSeq; stored != 0 {
		t.Errorf("the hub has stored %d shards", stored)
	}
	for _, msg := range rig.Drain(t, atHub.Conn(), overheard) {
		if kind, _, _ := strings.Cut(strings.TrimPrefix(msg.Subject, "eigenfleet.default."), "."); kind == "shard" || kind == "slot" || kind == "checkpoint" {
			t.Errorf("a subscriber at the hub got %s", msg.Subject)
		}
	}
	noRowsIn(t, link.Sent(), append(sample, rig.Drain(t, atLeaf.Conn(), shards)...))
}

// noRowsIn looks for each shard's last row, which its checkpoint holds too, in the
// bytes that went to the hub.
func noRowsIn(t *testing.T, wire string, shards []*nats.Msg) {
	t.Helper()
	if len(shards) == 0 || !strings.Contains(wire, "sensor9") {
		t.Fatalf("nothing to compare: %d shards, and no readable report in %d bytes", len(shards), len(wire))
	}
	for _, msg := range shards {
		decoded, err := new(codec.ShardDecoder).Decode(msg.Data)
		testkit.Check(t, err)
		values := decoded[0].Values
		row, err := binary.Append(nil, binary.LittleEndian, values[len(values)-decoded[0].Width:])
		testkit.Check(t, err)
		if !bytes.Contains(msg.Data, row) {
			t.Fatal("a row is not spelled as this test expects")
		}
		if strings.Contains(wire, string(row)) {
			t.Errorf("a row of %s crossed the link", msg.Subject)
		}
	}
}

func TestChangesOfColumnsReachALeafThatWasCutOff(t *testing.T) {
	t.Parallel()
	hub, leaf, link := linked(t, "")
	r := rig.New(t, hub.Up().URL(), rig.Shape{Sites: 1, Columns: 3})
	estimator := r.Estimator("--nats", leaf.Up().URL(), "--hub-domain", "hub")
	r.Aggregator("--leaf-domains", "plant", "--rank", "1")
	r.Send(100, "--nats", leaf.URL())
	before := r.Reach(100)
	link.Cut()
	for _, change := range [][]string{{"add", "level"}, {"drop", "sensor0"}, {"rename", "sensor1", "flow"}} {
		harness.Run(t, "eigenfleet", slices.Concat([]string{"columns"}, change, []string{"--nats", hub.URL()})...)
	}
	estimator.Kill()
	estimator.Start()
	link.Mend()
	ctx, atHub := rig.Context(t), rig.Client(t, hub.URL())
	testkit.Check(t, atHub.Settle(ctx))
	producer := rig.Client(t, leaf.URL()).NewProducer(pipeline.ProducerOptions{})
	shard := codec.Shard{Columns: []string{"sensor0", "sensor1", "sensor2", "level"}, Values: append(slices.Clone(before.Mean), 7)}
	testkit.Check(t, errors.Join(producer.Publish(ctx, rig.Site(0), shard), producer.Flush(ctx)))
	after := r.Reach(101)
	if !slices.Equal(after.Columns, []string{"flow", "sensor2", "level"}) || !slices.Equal(after.Cells, []int64{101, 101, 1}) ||
		!floats.EqualApprox(after.Mean, []float64{before.Mean[1], before.Mean[2], 7}, 1e-12) {
		t.Errorf("%q have %d cells and the means %v, after %v", after.Columns, after.Cells, after.Mean, before.Mean)
	}
}
