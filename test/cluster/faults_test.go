//go:build slow && unix

package cluster

import (
	"syscall"
	"testing"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/test/rig"
)

func TestLossOfTheLeader(t *testing.T) {
	t.Parallel()
	c := start(t)
	for _, kind := range []string{"shards", "checkpoints"} {
		lost := c.nodes[c.leader(kind, -1)]
		producer := c.Busy(c.URL, 20_000)
		lost.Kill()
		producer.Succeed()
		c.Send(800)
		c.Verify()

		lost.Up()
		c.whole()
	}
	c.Send(800)
	c.Verify()
}

func TestAPlainSubscriberGetsEventsAgainWhenTheirLeaderIsLost(t *testing.T) {
	t.Parallel()
	c := start(t)
	lost := c.leader("events", -1)
	events := rig.Subscribe(t, rig.JetStream(t, c.without(lost)).Conn(), "eigenfleet.default.eigenspace")
	c.nodes[lost].Kill()
	c.Send(800)
	c.Verify()
	for rows := int64(0); rows < c.Total(); {
		model, err := codec.DecodeModel(rig.Next(t, events).Data)
		testkit.Check(t, err)
		rows = model.Rows
	}
}

func TestAPartitionThatStrandsTheLeaderWithServicesOfItsOwn(t *testing.T) {
	t.Parallel()
	c := start(t)
	alone := c.leader("shards", -1)
	stranded := c.nodes[alone].URL()
	c.Estimator("--nats", stranded).Ready()
	c.Aggregator("--nats", stranded).Ready()

	inFlight := c.Busy(c.URL, 20_000)
	for _, link := range c.links[alone] {
		link.Stall()
	}
	majority := c.Producer(c.Batch(800), "--nats", c.without(alone))
	reachable := c.Total()
	minority := c.Producer(c.Batch(800), "--nats", stranded)
	c.leader("shards", alone)
	majority.Succeed()
	inFlight.Succeed()
	c.Reach(reachable)

	minority.WaitFor("still trying")
	if !minority.Running() {
		t.Fatal("a producer finished on a node that is cut off")
	}

	for _, link := range c.links[alone] {
		link.Mend()
	}
	minority.Succeed()
	c.whole()
	c.Send(800)
	c.Verify()
}

func TestRollingRestart(t *testing.T) {
	t.Parallel()
	c := start(t)
	for _, node := range c.nodes {
		producer := c.Busy(c.URL, 20_000)
		node.Signal(syscall.SIGTERM)
		node.Wait()
		node.Up()
		c.whole()
		producer.Succeed()
	}
	c.Verify()
}
