package gateway_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"math"
	"net"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	influx "github.com/influxdata/influxdb-client-go/v2"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/s2"
	"github.com/klauspost/compress/zstd"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/app/broker/brokertest"
	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/input/gateway"
	"github.com/eigenfleet/eigenfleet/internal/input/payload"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pca"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// A rig is a gateway on a broker of its own. No estimator runs until the test asks for the model.
type rig struct {
	*testing.T
	client   *pipeline.Client
	url      string
	counting bool
}

func newRig(t *testing.T, token string, o gateway.Options, backlog int64) *rig {
	t.Parallel()
	client, err := pipeline.Connect(t.Context(), brokertest.Start(t).URL(), pipeline.Options{Wait: true, Backlog: backlog})
	testkit.Check(t, err)
	t.Cleanup(client.Close)
	testkit.Check(t, client.Ensure(t.Context()))
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	testkit.Check(t, err)
	g := gateway.New(client.NewProducer(pipeline.ProducerOptions{Gather: true}), o)
	route := gateway.NewRoute("default", token, nil)
	testkit.Start(t.Context(), t, func(ctx context.Context) error { return g.Run(ctx, route.Inlet) })
	testkit.Start(t.Context(), t, (&gateway.Server{Listener: listener, Routes: []*gateway.Route{route}, Log: o.Log}).Run)
	return &rig{T: t, client: client, url: "http://" + listener.Addr().String()}
}

// post returns the status and the answer. The headers are names and values in turn.
func (r *rig) post(path, body string, headers ...string) (int, string) {
	r.Helper()
	request, err := http.NewRequestWithContext(r.Context(), http.MethodPost, r.url+path, strings.NewReader(body))
	testkit.Check(r, err)
	for header := range slices.Chunk(headers, 2) {
		if request.Header.Set(header[0], header[1]); header[0] == "Host" {
			request.Host = header[1]
		}
	}
	response, err := http.DefaultClient.Do(request)
	testkit.Check(r, err)
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	testkit.Check(r, err)
	return response.StatusCode, response.Header.Get("Retry-After") + string(answer)
}

func (r *rig) want(status int, text, path, body string, headers ...string) {
	r.Helper()
	// An answer may take more than one try on a busy machine, as any client knows.
	got, answer := r.post(path, body, headers...)
	for try := 0; got == http.StatusServiceUnavailable && try < 20; try++ {
		got, answer = r.post(path, body, headers...)
	}
	if got != status || !strings.Contains(answer, text) {
		r.Errorf("%s %.30q %q: got %d %s, want %d with %q", path, body, headers, got, answer, status, text)
	}
}

func (r *rig) count() {
	if !r.counting {
		settings := pipeline.Settings{Settings: pca.Settings{Method: pca.Pooled, Rank: 1}}
		testkit.Start(r.Context(), r, r.client.NewAggregator(pipeline.AggregatorOptions{Settings: settings, Interval: time.Millisecond, Alone: true}).Run)
		testkit.Start(r.Context(), r, r.client.NewEstimator(pipeline.EstimatorOptions{Interval: time.Millisecond, Alone: true}).Run)
	}
	r.counting = true
}

// wantModel waits for a model of the form "rows sites [columns] [means]".
func (r *rig) wantModel(want string) {
	r.Helper()
	r.count()
	testkit.Eventually(r, func() error {
		testkit.Check(r, r.client.Settle(r.Context()))
		m, err := r.client.Model(r.Context())
		if err != nil {
			return err
		}
		if got := fmt.Sprintf("%d %d %v %.6g", m.Rows, m.Sites, m.Columns, m.Mean); got != want {
			return fmt.Errorf("got %s, want %s", got, want)
		}
		return nil
	})
}

func packed(t *testing.T, encoding string, plain []byte) string {
	var out bytes.Buffer
	var w io.WriteCloser = gzip.NewWriter(&out)
	switch encoding {
	case "snappy":
		return string(s2.EncodeSnappy(nil, plain))
	case "zstd":
		w, _ = zstd.NewWriter(&out)
	}
	_, err := w.Write(plain)
	testkit.Check(t, err)
	testkit.Check(t, w.Close())
	return out.String()
}

var encodings = []string{"gzip", "zstd", "snappy"}

func TestEveryPathAndCompressionIsRead(t *testing.T) {
	r := newRig(t, "", gateway.Options{}, 0)
	r.want(204, "", "/json/pump%201.a", `{"m":{"a":1,"b":7}}`)
	r.want(204, "", "/json", `[{"site":"x","m":{"a":2,"b":1}},{"site":"y","m":{"a":3,"b":1}}]`)
	r.want(204, "", "/write?db=any&precision=s&site=x", "m a=4,b=0 1797725400")
	for _, encoding := range encodings {
		r.want(204, "", "/api/v2/write?bucket=any", packed(t, encoding, []byte("m,host=y a=10,b=4")), "Content-Encoding", encoding)
	}
	r.want(200, `"results"`, "/query", "q=CREATE DATABASE any")
	r.wantModel("7 3 [m.a m.b] [5.71429 3]")
	if _, err := r.client.Report(t.Context(), "pump 1.a"); err != nil {
		t.Error(err)
	}
}

func TestWhatIsRefusedIsAnsweredAndListed(t *testing.T) {
	r := newRig(t, "", gateway.Options{}, 0)
	r.want(400, "partial write: unable to parse line 2", "/write", "m,host=x a=1,b=2\nm a=\nm,host=x a=3,b=5")
	r.want(400, "--site-column", "/json", `{"a":1}`)
	r.want(400, "--readings metrics.fields", "/json/x", testkit.Payload(t, "telegraf-batch.json"))
	r.want(400, "Content-Encoding", "/json/x", `{"a":1}`, "Content-Encoding", "gzip")
	r.want(400, "remote write", "/api/v1/write", packed(t, "snappy", []byte("up 1")))
	for _, encoding := range encodings {
		r.want(413, "32 MiB", "/write", packed(t, encoding, make([]byte, limits.UnpackedBytes+1)), "Content-Encoding", encoding)
	}
	rejected, err := r.client.Rejected(t.Context())
	if err != nil || len(rejected) != 8 || string(rejected[1].Payload) != `{"a":1}` {
		t.Errorf("%d are listed (%v)", len(rejected), err)
	}
	r.want(400, "precision", "/write?precision=d", "m,host=x a=1")
	r.want(404, "/api/v2/write", "/api/v3/write", "m,host=x a=1")
	r.want(413, "8 MiB", "/write", strings.Repeat("#", limits.BodyBytes+1), "Expect", "100-continue")
	r.want(415, "gzip", "/write", "m,host=x a=1", "Content-Encoding", "br")
	r.want(415, "1.0", "/api/v1/write", "", "Content-Type", "application/x-protobuf;proto=io.prometheus.write.v2.Request")
	r.want(403, "--gateway-token", "/json/x", `{"m":{"a":1,"b":1}}`, "Origin", "http://page.example", "Sec-Fetch-Site", "cross-site")
	r.want(403, "--gateway-token", "/json/x", `{"m":{"a":1,"b":1}}`, "Host", "rebound.example")
	r.wantModel("2 1 [m.a m.b] [2 3.5]")
}

func TestATokenIsTakenAsEachClientSendsIt(t *testing.T) {
	r := newRig(t, "sesame", gateway.Options{Site: "x"}, 0)
	r.want(401, "token", "/json", `{"a":9,"b":9}`)
	r.want(401, "token", "/json", `{"a":9,"b":9}`, "Authorization", "Token sesam")
	r.want(204, "", "/json", `{"a":1,"b":2}`, "Authorization", "Token sesame")
	r.want(204, "", "/json", `{"a":2,"b":1}`, "Authorization", "Bearer sesame", "Host", "gateway.example")
	r.want(204, "", "/json", `{"a":3,"b":2}`, "Authorization", "Basic YW55OnNlc2FtZQ==")
	r.want(204, "", "/json?u=any&p=sesame", `{"a":4,"b":3}`)
	r.wantModel("4 1 [a b] [2.5 2]")
}

func TestInfluxDBsClientsFindTheConnectionSound(t *testing.T) {
	r := newRig(t, "ses:ame", gateway.Options{Site: "x"}, 0)
	client := influx.NewClient(r.url, "any:ses:ame")
	defer client.Close()
	health, err := client.Health(t.Context())
	testkit.Check(t, err)
	ready, err := client.Ready(t.Context())
	testkit.Check(t, err)
	if up, err := client.Ping(t.Context()); !up || health.Status != "pass" || *ready.Status != "ready" {
		t.Errorf("ping %v (%v), health %v, ready %v", up, err, health.Status, *ready.Status)
	}
	for path, status := range map[string]int{"/ping": 204, "/ping?verbose=true": 200, "/health": 200, "/query": 401} {
		response, err := http.Head(r.url + path)
		testkit.Check(t, err)
		if response.Body.Close(); response.StatusCode != status || response.Header.Get("X-Influxdb-Version") == "" {
			t.Errorf("%s: got %d with %v", path, response.StatusCode, response.Header)
		}
	}
	testkit.Check(t, client.WriteAPIBlocking("", "any").WriteRecord(t.Context(), "m a=1,b=2", "m a=3,b=6"))
	r.want(204, "", "/api/v2/write", "", "Authorization", "Token ses:ame")
	r.want(204, "", "/write?u=any&p=ses:ame", "\n")
	r.want(401, "token", "/write", "", "Authorization", "Token ses:ame:wrong")
	r.want(200, `"values":[["plant"]]`, "/query?p=ses:ame&db=plant&q=show+databases", "")
	r.want(200, `[{"statement_id":0}]`, "/query?p=ses:ame", "q=CREATE+DATABASE+plant", "Content-Type", "application/x-www-form-urlencoded")
	r.want(400, "no readings", "/query?p=ses:ame&q=SELECT+1", "")
	if rejected, err := r.client.Rejected(t.Context()); err != nil || len(rejected) > 0 {
		t.Errorf("%d are rejected (%v)", len(rejected), err)
	}
	r.wantModel("2 1 [m.a m.b] [2 4]")
}

func TestOTLPIsRefusedByNameAtItsOwnPath(t *testing.T) {
	r := newRig(t, "", gateway.Options{}, 0)
	r.want(400, "OTLP", "/v1/metrics", testkit.Payload(t, "otlp.jsonl"))
}

func TestAGatewaysOwnChoiceOfColumns(t *testing.T) {
	rules := payload.Rules{Choice: field.Choice{Columns: []string{"t*", "uptime"}, Exclude: []string{"tilt"}}}
	r := newRig(t, "", gateway.Options{Site: "x", Rules: rules, Filter: true, NA: []string{"temp=-127"}}, 0)
	r.want(204, "", "/json", `[{"temp":1,"tilt":5,"flow":1,"uptime":100},{"temp":-127,"uptime":200},{"temp":3,"uptime":400}]`)
	r.want(400, "--columns", "/json", `{"flow":1}`)
	r.wantModel("2 1 [temp uptime] [2 250]")
}

func TestAFullBacklogIsAnsweredWith503AndItsRetryCountsOnce(t *testing.T) {
	const rows = 10_000
	r := newRig(t, "", gateway.Options{Site: "x"}, 2<<20)
	batch := func(i int) string {
		return strings.Repeat(fmt.Sprintf(`{"a":1,"b":2,"note":"try %d"}{"a":3,"b":8}`, i), rows/2)
	}
	sent := 0
	for ; sent < 100; sent++ {
		if status, answer := r.post("/json", batch(sent)); status != http.StatusNoContent {
			if status != http.StatusServiceUnavailable || !strings.HasPrefix(answer, "1{") {
				t.Fatalf("got %d %s", status, answer)
			}
			break
		}
	}
	if status, _ := r.post("/json", batch(sent+1)); sent == 100 || status != http.StatusServiceUnavailable {
		t.Fatalf("after %d requests, the next gets %d", sent, status)
	}
	r.count()
	r.want(204, "", "/json", batch(sent))
	r.want(204, "", "/json", batch(sent+1))
	r.wantModel(fmt.Sprint((sent+2)*rows, " 1 [a b] [2 5]"))
}

func TestAnArrowShardKeepsItsPolicies(t *testing.T) {
	r, nan := newRig(t, "", gateway.Options{}, 0), math.NaN()
	for site, shard := range map[string]codec.Shard{
		"gaps":   {Values: []float64{1, 2, 3, nan}, Missing: pipeline.MissingUse},
		"joined": {Values: []float64{4, nan, 6, nan, nan, 8}, Times: []int64{60e9, 60e9 + 1, 60e9 + 2}, Every: 100 * time.Millisecond},
	} {
		shard.Columns = []string{"a", "b"}
		body, err := codec.AppendShard(nil, shard)
		testkit.Check(t, err)
		r.want(204, "", "/json/"+site, string(body))
	}
	r.wantModel("3 2 [a b] [3 5]")
}
