package ingest

import (
	"fmt"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/input/table"
)

func TestShardsHaveTheGroupsOfTheirSites(t *testing.T) {
	for _, sorted := range []bool{false, true} {
		t.Run(fmt.Sprint("sorted ", sorted), func(t *testing.T) {
			r := newRig(t)
			conn, err := nats.Connect(r.url)
			check(t, err)
			defer conn.Close()
			sub, err := conn.SubscribeSync("eigenfleet.default.shard.>")
			check(t, err)
			check(t, conn.Flush())
			r.write("time,unit,plant,x\n2025-03-01T00:00:00Z,a,p1,1.5\n2025-03-01T00:00:00Z,b,p2,2.5\n2025-03-01T00:01:00Z,a,,3.5\n")
			var held InStep
			defer held.Close()
			o := Options{Table: table.Options{SiteColumn: "unit", GroupColumn: "plant"}}
			if sorted {
				o.InStep = &held
			}
			_, err = r.send(r.ctx, o)
			check(t, err)
			check(t, held.Flush(r.ctx))
			for _, want := range []string{"p1 [1.5 3.5]", "p2 [2.5]"} {
				m, err := sub.NextMsgWithContext(r.ctx)
				check(t, err)
				shards, err := new(codec.ShardDecoder).Decode(m.Data)
				check(t, err)
				if got := fmt.Sprint(shards[0].Group, " ", shards[0].Values); got != want {
					t.Errorf("got %s, want %s", got, want)
				}
			}
		})
	}
}
