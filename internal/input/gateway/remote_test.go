package gateway

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/eigenfleet/eigenfleet/internal/input/payload"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

func nested(id protowire.Number, content []byte) []byte {
	return protowire.AppendBytes(protowire.AppendTag(nil, id, protowire.BytesType), content)
}

// remoteSeries encodes "metric label=value ..." with samples, each a second and a value.
func remoteSeries(labels string, samples ...float64) []byte {
	var series []byte
	for label := range strings.FieldsSeq("__name__=" + labels) {
		name, value, _ := strings.Cut(label, "=")
		series = append(series, nested(1, append(nested(1, []byte(name)), nested(2, []byte(value))...))...)
	}
	for ; len(samples) > 0; samples = samples[2:] {
		sample := protowire.AppendFixed64(protowire.AppendTag(nil, 1, protowire.Fixed64Type), math.Float64bits(samples[1]))
		series = append(series, nested(2, protowire.AppendVarint(protowire.AppendTag(sample, 2, protowire.VarintType), uint64(1000*samples[0])))...)
	}
	return nested(1, series)
}

func TestSeriesAreNamedAndCountersBecomeRates(t *testing.T) {
	g := New(nil, Options{})
	for _, c := range []struct {
		request []byte
		want    string
	}{
		{remoteSeries("load instance=a:9100 job=node", 10, 0.5, 20, math.NaN()), "a:9100 [load] [0.5]"},
		{remoteSeries("temp chip=x instance=a site=north", 10, 40), "north [temp.chip=x] [40]"},
		{remoteSeries("sent_total instance=a", 10, 100, 20, 150), "a [sent_total.rate] [+Inf 5]"},
		{remoteSeries("sent_total instance=b", 20, 7), "b [sent_total.rate] [+Inf]"},
		{remoteSeries("sent_total instance=a", 20, 150, 25, 160), "a [sent_total.rate] [NaN 2]"},
		{remoteSeries("sent_total instance=a", 35, 30), "a [sent_total.rate] [3]"},
	} {
		blocks, err := g.readRemote(&Message{}, c.request, "")
		if err != nil || len(blocks) != 1 || fmt.Sprint(blocks[0].Site, " ", blocks[0].Columns, blocks[0].Values) != c.want {
			t.Errorf("got %+v (%v), want %s", blocks, err, c.want)
		}
	}
}

func TestSeriesThatWouldBeMixedUpAreRefused(t *testing.T) {
	for want, request := range map[string][]byte{
		"--name-column":    append(remoteSeries("up instance=a job=x", 1, 1), remoteSeries("up instance=a job=y", 1, 0)...),
		"--site-column":    remoteSeries("up", 1, 1),
		"remote write 1.0": []byte("up 1"),
	} {
		if _, err := New(nil, Options{}).readRemote(&Message{}, request, ""); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func FuzzRemoteWrite(f *testing.F) {
	f.Add(append(remoteSeries("sent_total cpu=1 instance=a", 10, 100, 20, 150), remoteSeries("load site=b", 10, 1)...), false)
	f.Fuzz(func(t *testing.T, request []byte, named bool) {
		var rules payload.Rules
		if named {
			rules = payload.Rules{NameColumns: []string{"cpu"}, SiteColumn: "instance"}
		}
		if plain, err := unpackers["snappy"](request); err == nil {
			request = plain
		}
		blocks, err := New(nil, Options{Rules: rules}).readRemote(&Message{}, request, "")
		if err != nil && names.Printable(err.Error()) != err.Error() {
			t.Fatalf("the error %q is not fit for a terminal", err)
		}
		var b batcher
		for i := range blocks {
			b.add(&blocks[i], 0, remoteLag, (&Message{}).arrived)
		}
		for _, s := range b.builders {
			if shard := s.shard(); names.Check(s.Site) != nil || len(shard.Values) != len(shard.Times)*len(shard.Columns) {
				t.Fatalf("an unsound shard of %q: %+v", s.Site, shard)
			}
		}
	})
}
