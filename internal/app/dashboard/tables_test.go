package dashboard_test

import (
	"context"
	"math"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// oneChart is a script whose sites all have the same chart.
type oneChart struct {
	*script
	chart codec.Chart
}

func (o oneChart) Chart(context.Context, string) (codec.Chart, error) { return o.chart, nil }

func expectBody(t *testing.T, url, want string) {
	t.Helper()
	if got := string(get(t, url).bytes(t)); got != want {
		t.Errorf("%s gives\n%s\nwant\n%s", url, got, want)
	}
}

func TestScoresAreATableInWhichNamesStayText(t *testing.T) {
	s := oneChart{newScript(3), codec.Chart{
		Limit: 1, Rows: []int64{0, 5_000_000}, Times: codec.Series{math.NaN(), 1_700_000_000_000}, Scores: codec.Series{math.NaN(), -0.25},
	}}
	s.sites[2].Name = "=a;=b"
	base, query := serve(t, s).URL+"/api/scores", "?site="+url.QueryEscape("=a;=b")
	expectBody(t, base+".csv"+query, "\uFEFFsite,time,row,score,limit\n\"'=a;=b\",,0,,1\n\"'=a;=b\",2023-11-14T22:13:20.000Z,5000000,-0.25,1\n")
	expectBody(t, base+query, `[{"site":"=a;=b","row":0,"score":null,"limit":1},`+
		`{"site":"=a;=b","time":"2023-11-14T22:13:20.000Z","row":5000000,"score":-0.25,"limit":1}]`)
	for query, want := range map[string]int{"": http.StatusBadRequest, ".csv?site=none": http.StatusNotFound} {
		if got := get(t, base+query).status; got != want {
			t.Errorf("%s gives %d, want %d", query, got, want)
		}
	}
}

func TestTheBandComesFromThePeersAlarmsThatStillHaveEvidence(t *testing.T) {
	s := newScript(3)
	base := serve(t, s).URL + "/api/"
	own, expired, peers := alertAt("plant-0000", "alarm", 0), alertAt("plant-0000", "alarm", 20), alertAt("plant-0000", "alarm", 40)
	expired.Reason, peers.Reason = codec.ReasonPeers, codec.ReasonPeers
	s.evidence.Store(own.ID(), evidenceOf(own))
	s.evidence.Store(peers.ID(), codec.Evidence{
		Alarm: peers.ID(), Chart: codec.Chart{Rows: []int64{40}, Times: codec.Series{1500}},
		Columns: []codec.Trace{{Column: "flow", Observed: codec.Series{40}, Expected: codec.Series{18.556}, Band: codec.Series{13.1}}},
	})
	for _, a := range []codec.Alert{own, expired, peers, alertAt("plant-0002", "alarm", 0)} {
		s.alerts <- a
	}
	get(t, base+"page").await(t, func(v view) bool { return v.InAlarm == 2 })
	const header = "\uFEFFsite,time,row,alarm,column,observed,expected,low,high\n"
	expectBody(t, base+"band.csv?site=plant-0000", header+"plant-0000,1970-01-01T00:00:01.500Z,40,"+peers.ID()+",flow,40,18.556,5.456,31.656\n")
	expectBody(t, base+"band.csv?site=plant-0002", header)
	expectBody(t, base+"band?site=plant-0002", "[]")
}

func TestATrendWithoutTimesGoesByRow(t *testing.T) {
	s := newScript(3)
	replay, err := pipeline.NewReplay([]string{"flow", "power"}, pipeline.Settings{}, 0)
	if err != nil {
		t.Fatal(err)
	}
	replay.OnRow, replay.History = func(pipeline.Judged) {}, true
	for row := range 600 {
		if _, err := replay.ObserveAt("plant-0000", codec.NoTime, []float64{math.Sin(float64(row * row)), math.Cos(float64(row * row * 3))}); err != nil {
			t.Fatal(err)
		}
	}
	replay.Settle()
	s.ranking = replay.Condition(0)
	base := serve(t, s).URL + "/api/trend.csv?site="
	lines := strings.Split(strings.TrimSpace(string(get(t, base+"plant-0000").bytes(t))), "\n")
	if last := lines[len(lines)-1]; len(lines) < 10 || !strings.HasPrefix(last, "plant-0000,,,") || !strings.Contains(last, ",599,false,") {
		t.Errorf("the trend is\n%s", strings.Join(lines, "\n"))
	}
	expectBody(t, base+"plant-0002", lines[0]+"\n")
}
