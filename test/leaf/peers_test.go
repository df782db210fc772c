//go:build slow && unix

package leaf

import (
	"encoding/binary"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pipeline"
	"github.com/eigenfleet/eigenfleet/test/rig"
)

// sendGroup sends a row a second from four sites behind a leaf. They follow one signal, but in
// the end the first reads too high. It returns the hub's client once that has seen all rows
// counted, and how many of their values crossed the link.
func sendGroup(t *testing.T, flags ...string) (atHub *pipeline.Client, crossed int) {
	const sites, rows = 4, 1000
	hub, leaf, link := linked(t, "")
	r := rig.New(t, hub.Up().URL(), rig.Shape{Sites: sites, Columns: 2})
	r.Aggregator("--leaf-domains", "plant", "--rank", "1")
	r.Estimator(append(flags, "--nats", leaf.Up().URL(), "--hub-domain", "hub")...).Ready()
	ctx, random := rig.Context(t), rand.New(rand.NewPCG(1, 2))
	producer := rig.Client(t, leaf.URL()).NewProducer(pipeline.ProducerOptions{})
	var sent []float64
	for site := range sites {
		shard := codec.Shard{Columns: []string{"sensor0", "sensor1"}}
		for i := range rows {
			signal := math.Sin(float64(i) / 10)
			if site == 0 && i >= rows-100 {
				signal += 2
			}
			shard.Values = append(shard.Values, signal+0.02*random.NormFloat64(), random.NormFloat64())
			shard.Times = append(shard.Times, time.Date(2024, 5, 1, 0, 0, i, 0, time.UTC).UnixNano())
		}
		sent = append(sent, shard.Values...)
		testkit.Check(t, producer.Publish(ctx, rig.Site(site), shard))
	}
	testkit.Check(t, producer.Flush(ctx))
	r.Reach(sites * rows)
	wire := link.Sent()
	for _, x := range sent {
		if strings.Contains(wire, string(binary.LittleEndian.AppendUint64(nil, math.Float64bits(x)))) {
			crossed++
		}
	}
	return rig.Client(t, hub.URL()), crossed
}

func TestALeafSharesNoMeansUnlessTold(t *testing.T) {
	t.Parallel()
	atHub, crossed := sendGroup(t)
	sites, err := atHub.Sites(rig.Context(t))
	testkit.Check(t, err)
	if c := sites[0].Comparison; crossed > 0 || !strings.Contains(c.Why, "--share-means") {
		t.Errorf("%d values crossed the link, and the site says %+v", crossed, c)
	}
}

func TestALeafIsComparedByMeansOfSeveralRows(t *testing.T) {
	t.Parallel()
	atHub, crossed := sendGroup(t, "--share-means", "5")
	if crossed > 0 {
		t.Errorf("%d values crossed the link", crossed)
	}
	testkit.Eventually(t, func() error {
		sites, err := atHub.Sites(t.Context())
		if err == nil && (sites[0].Comparison.Seconds != 5 || !slices.Equal(sites[0].Comparison.Columns, []string{"sensor0"})) {
			return fmt.Errorf("the site says %+v", sites[0].Comparison)
		}
		return err
	})
	for alert, err := range atHub.Alerts(rig.Context(t), true) {
		testkit.Check(t, err)
		if alert.Site == rig.Site(0) && alert.Reason == codec.ReasonPeers {
			if c := alert.Columns[0]; c.Column != "sensor0" || c.Observed != nil || c.Expected != nil {
				t.Errorf("the hub has the alarm %+v", alert)
			}
			return
		}
	}
	t.Error("the peers raise no alarm")
}

// With one row in each mean the values do cross, which shows that the other tests would see them.
func TestMeansOfSingleRowsAreTheRows(t *testing.T) {
	t.Parallel()
	if _, crossed := sendGroup(t, "--share-means", "1"); crossed == 0 {
		t.Error("no value is found on the link")
	}
}
