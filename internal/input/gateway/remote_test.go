package gateway

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/rs/zerolog"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/eigenfleet/eigenfleet/internal/input/payload"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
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

// readAllOf words what a gateway makes of requests in turn, each of series that ";" separates.
// A series is its labels, "@", and its samples.
func readAllOf(t *testing.T, g *Gateway, requests ...string) string {
	var got []string
	for _, request := range requests {
		var body []byte
		for series := range strings.SplitSeq(request, ";") {
			labels, text, _ := strings.Cut(series, "@")
			var samples []float64
			for word := range strings.FieldsSeq(text) {
				number, err := strconv.ParseFloat(word, 64)
				testkit.Check(t, err)
				samples = append(samples, number)
			}
			body = append(body, remoteSeries(labels, samples...)...)
		}
		batches, err := g.readRemote(&Message{}, body, "")
		for _, b := range batches {
			got = append(got, fmt.Sprint(b.Site, " ", b.Columns[0], b.Values))
		}
		if err != nil {
			got = append(got, "refused")
		}
	}
	return strings.Join(got, ", ")
}

func TestACounterOutlastsAWrongClock(t *testing.T) {
	// Each rises by 5 a second, from its samples at 1800000000 and 1800000010.
	for name, c := range map[string]struct{ samples, want string }{
		"2099":               {"4070908800 200,1800000030 250,1800000040 300", "[+Inf][5][5]"},
		"2099 for good":      {"4070908800 200,4070908810 250,1800000040 300,1800000050 350", "[+Inf][5][+Inf][5]"},
		"a day ahead":        {"1800086400 200 1800000030 250", "[+Inf 5]"},
		"an hour back":       {"1799996420 200,1799996430 250", "[+Inf][5]"},
		"a little back":      {"1800000005 200,1800000015 250", "[+Inf][5]"},
		"1970, and then set": {"20 0,30 50,1800000100 100,1800000110 150", "[+Inf][5][+Inf][5]"},
		"sent again":         {"1800000000 100 1800000010 150,1800000020 200", "[NaN NaN][5]"},
		"an old one again":   {"1800000020 900,1800000000 100,1800000030 950", "[75][+Inf][5]"},
		"out of range":       {"9000000000 200 1800000030 250", "[5]refused"},
	} {
		g := New(nil, Options{})
		readAllOf(t, g, "n_total instance=a@1800000000 100 1800000010 150")
		got := readAllOf(t, g, strings.Split("n_total instance=a@"+strings.ReplaceAll(c.samples, ",", ",n_total instance=a@"), ",")...)
		if got = strings.NewReplacer("a n_total.rate", "", ", ", "").Replace(got); got != c.want {
			t.Errorf("%s: got %s, want %s", name, got, c.want)
		}
	}
}

func TestLabelsOfATargetNameNoColumnAndMergeNoHosts(t *testing.T) {
	for _, c := range []struct{ requests, want string }{
		{"m instance=a site=berlin@10 1;m instance=b site=berlin@10 2", "berlin m[1], berlin/b m[2]"},
		{"m instance=a site=berlin@10 1 20 1|m instance=b site=berlin@23 2|m instance=a site=berlin@30 3", "berlin m[1 1], berlin/b m[2], berlin m[3]"},
		{"m instance=a site=x@10 1;m instance=b site=y@10 2", "x m[1], y m[2]"},
		{"m instance=a:1 job=j site=x@10 1;n instance=a:2 job=k site=x@10 2", "x m[1], x n[2]"},
		{"m instance=a site=x@10 1 20 1|m instance=b site=x@30 2|m instance=b site=x@40 3", "x m[1 1], x m[2], x m[3]"},
		{"m instance=a site=x@10 1 20 1|m instance=b site=x@30 2|m instance=a site=x@30 3|m instance=b site=x@40 4", "x m[1 1], x m[2], x m[3], x/b m[4]"},
		{"m container=c env=prod instance=a namespace=n node=k pod=p-x1 region=eu@10 1;m instance=a pod=p-y2@20 2", "a m[1], a m[2]"},
		{"m instance=10.0.0.1:80 node=k pod=p-x1@10 1 20 1;m instance=10.0.0.2:80 node=k pod=p-y2@24 2", "k m[1 1], k m[2]"},
		{"m instance=10.0.0.1:80 node=k pod=p-x1@10 1;m instance=10.0.0.2:80 node=k pod=p-y2@10 2", "k m[1], k/10.0.0.2:80 m[2]"},
		{"m instance=10.0.0.1:80 pod=db-0@10 1|m instance=10.0.0.2:80 pod=db-0@20 2", "db-0 m[1], db-0 m[2]"},
		{"m instance=10.0.0.1:80 pod=p-x1 site=x@10 1 20 1|m instance=10.0.0.2:80 pod=p-y2 site=x@24 2", "x m[1 1], x m[2]"},
		{"m instance=a replica=0@10 1;m instance=a replica=1@10 1", "a m[1], a m[1]"},
		{"m container=c instance=a@10 1;m container=d instance=a@10 2", "a m.container=c[1], a m.container=d[2]"},
		{"m instance=a zone=0@10 1", "a m.zone=0[1]"},
		{"old env=prod instance=a pod=p@10 1", "a old.env=prod[1]"},
	} {
		g := New(nil, Options{Rules: payload.Rules{Keep: []string{"old.env=prod"}}})
		if got := readAllOf(t, g, strings.Split(c.requests, "|")...); got != c.want {
			t.Errorf("%s: got %s, want %s", c.requests, got, c.want)
		}
	}
}

func TestAnUnusualLabelOfTargetsGetsAdviceThatWorks(t *testing.T) {
	const request = "m customer=x instance=a@10 1;m customer=y instance=b@10 2"
	g := New(nil, Options{})
	if readAllOf(t, g, request, request, request); !strings.Contains(fmt.Sprint(g.reader.Notices), "--name-column, or __name__") {
		t.Errorf("the notices are %q", g.reader.Notices)
	}
	if got := readAllOf(t, New(nil, Options{Rules: payload.Rules{NameColumns: []string{"__name__"}}}), request); got != "a m[1], b m[2]" {
		t.Errorf("got %s", got)
	}
}

func TestHostsOfOnePlaceKeepTheirSitesAfterARestart(t *testing.T) {
	var log strings.Builder
	o := Options{Memory: Memory(t.TempDir()), Log: zerolog.New(&log)}
	readAllOf(t, New(nil, o), "m instance=a site=berlin@10 1;m instance=b site=berlin@10 2")
	if got := readAllOf(t, New(nil, o), "m instance=b site=berlin@20 2;m instance=a site=berlin@20 1"); got != "berlin/b m[2], berlin m[1]" {
		t.Errorf("got %s", got)
	}
	if strings.Count(log.String(), "several hosts state the site") != 1 {
		t.Errorf("the log is %s", &log)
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

func TestSeriesGoToTheFirstPipelineThatTakesTheirMetric(t *testing.T) {
	s := &Server{Routes: []*Route{NewRoute("servers", "", []string{"node_*"}), NewRoute("pumps", "", []string{"pump_*", "node_flow"})}}
	load, flow, stray := remoteSeries("node_load1 instance=a", 1, 1), remoteSeries("pump_flow instance=b", 1, 2), remoteSeries("up instance=a", 1, 1)
	claimed := remoteSeries("node_flow instance=b", 1, 3)
	parts, err := s.split(slices.Concat(flow, load, stray, claimed, flow), splitRemote)
	if err == nil || !strings.Contains(err.Error(), `"up"`) || len(parts) != 2 ||
		!slices.Equal(parts[0].body, slices.Concat(load, claimed)) || !slices.Equal(parts[1].body, slices.Concat(flow, flow)) {
		t.Errorf("got %d parts, and %v", len(parts), err)
	}
	if parts, err := s.split(append(load, "up 1"...), splitRemote); len(parts) > 0 || err == nil {
		t.Errorf("a damaged request gives %d parts, and %v", len(parts), err)
	}
}
