//go:build slow && unix

// Package cluster breaks a three-node NATS cluster under a pipeline.
package cluster

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/test/harness"
	"github.com/eigenfleet/eigenfleet/test/rig"
)

func TestMain(m *testing.M) { testkit.Overlap(m, 4) }

const size = 3

var streams = []string{"shards", "checkpoints", "reports", "events", "alerts", "rejected", "settings", "state", "relay"}

// A cluster is three servers on configs/cluster.conf, with a proxy on every route.
type cluster struct {
	*rig.Rig
	t     *testing.T
	nodes [size]*rig.Node
	links [size][]*harness.Proxy // all that lead to or from a node
}

// start returns once a pipeline on the cluster has a model.
func start(t *testing.T) *cluster {
	c := &cluster{t: t}
	var listen [size]string
	for i := range listen {
		listen[i] = harness.Address(t)
	}
	nowhere := harness.Address(t)
	for from := range size {
		var routes []string
		for to := range size {
			if to != from {
				link := harness.NewProxy(t, listen[to])
				c.links[from], c.links[to] = append(c.links[from], link), append(c.links[to], link)
				routes = append(routes, fmt.Sprintf(`"nats://route:secret@%s"`, link.Address()))
			}
		}
		c.nodes[from] = rig.Config{
			File: "cluster.conf",
			Variables: map[string]string{
				"NATS_NAME": fmt.Sprint("n", from), "NATS_CLUSTER_LISTEN": listen[from],
				"NATS_ROUTE_PASSWORD": "secret", "NATS_ROUTES": "[" + strings.Join(routes, ",") + "]",
			},
			// Servers pass on each other's addresses, and would get around the proxies.
			Inside: map[string]string{"cluster": fmt.Sprintf("advertise: %q", nowhere)},
		}.Prepare(t)
	}
	c.Rig = rig.New(t, c.without(-1), rig.Shape{Sites: 8, Columns: 10})
	for _, node := range c.nodes {
		node.Up()
	}
	c.Aggregator("--replicas", "3")
	c.Estimator("--replicas", "3")
	c.Send(800, "--replicas", "3")
	c.Reach(c.Total())
	c.whole()
	return c
}

// without returns the URLs of all nodes but one.
func (c *cluster) without(node int) string {
	var urls []string
	for i, n := range c.nodes {
		if i != node {
			urls = append(urls, n.URL())
		}
	}
	return strings.Join(urls, ",")
}

// leader waits until a stream is led by a node other than not, and returns it.
func (c *cluster) leader(kind string, not int) (node int) {
	c.t.Helper()
	js := rig.JetStream(c.t, c.without(not))
	defer js.Conn().Close()
	rig.Stream(c.t, js, kind, func(info *jetstream.StreamInfo) error {
		node = slices.IndexFunc(c.nodes[:], func(n *rig.Node) bool { return n.Name() == info.Cluster.Leader })
		if node < 0 || node == not {
			return fmt.Errorf("%s is led by %q", kind, info.Cluster.Leader)
		}
		return nil
	})
	return node
}

// whole waits until every stream has a leader and two replicas that keep up.
func (c *cluster) whole() {
	c.t.Helper()
	js := rig.JetStream(c.t, c.URL)
	defer js.Conn().Close()
	for _, kind := range streams {
		rig.Stream(c.t, js, kind, func(info *jetstream.StreamInfo) error {
			if info.Cluster.Leader == "" || len(info.Cluster.Replicas) != size-1 {
				return errors.New(kind + " lacks a leader or a replica")
			}
			for _, replica := range info.Cluster.Replicas {
				if !replica.Current || replica.Offline {
					return fmt.Errorf("%s is behind on %s", kind, replica.Name)
				}
			}
			return nil
		})
	}
}
