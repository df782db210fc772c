package commands

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/eigenfleet/eigenfleet/internal/app/broker/brokertest"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pipeline"
	"github.com/eigenfleet/eigenfleet/test/harness"
)

// awaitIn waits until a named pipeline holds "[columns] site=rows ...".
func (s *shell) awaitIn(url, name, want string) {
	s.Helper()
	client, err := pipeline.Connect(s.Context(), url, pipeline.Options{Pipeline: name, Wait: true})
	testkit.Check(s, err)
	defer client.Close()
	testkit.Eventually(s, func() error { return s.holds(client, want) })
}

// awaitText waits until a URL answers with all of wants.
func (s *shell) awaitText(url string, wants ...string) {
	s.Helper()
	testkit.Eventually(s, func() error {
		body := s.get(url)
		for _, want := range wants {
			if !strings.Contains(body, want) {
				return fmt.Errorf("%s lacks %s: %.2000s", url, want, body)
			}
		}
		return nil
	})
}

// deliver posts a body again while the gateway asks for that, and wants it stored.
func (s *shell) deliver(url, body string) {
	s.Helper()
	testkit.Eventually(s, func() error {
		response, err := http.Post(url, "text/plain", strings.NewReader(body))
		testkit.Check(s, err)
		defer response.Body.Close()
		answer, _ := io.ReadAll(response.Body)
		if response.StatusCode == http.StatusServiceUnavailable {
			return fmt.Errorf("%s", answer)
		}
		if response.StatusCode != http.StatusNoContent {
			s.Fatalf("%s: %s %s", url, response.Status, answer)
		}
		return nil
	})
}

// loggedURL waits for a log entry and returns the URL in it.
func loggedURL(p *harness.Process, message string) string {
	p.WaitFor(message)
	return regexp.MustCompile(`"url":"([^"]+)".*` + regexp.QuoteMeta(message)).FindStringSubmatch(p.Stderr())[1]
}

func TestTheGuideToSeveralPipelines(t *testing.T) {
	const guide = "docs/guides/pipelines.md"
	s, curl, mosquitto := newShell(t), testkit.Tool(t, "curl"), testkit.Tool(t, "mosquitto_pub")
	s.write("fleets.yaml", strings.Replace(testkit.Blocks(testkit.Page(t, guide), "yaml")[0], "8086", "127.0.0.1:0", 1))
	commands := testkit.Commands(t, guide)
	server, urls := s.serve(strings.TrimPrefix(commands[0], "eigenfleet serve"))
	for _, line := range commands[1:3] {
		words := strings.SplitN(strings.ReplaceAll(line, "http://127.0.0.1:8086", urls["Gateway"]), " ", 4)
		harness.Command{Path: curl, Args: []string{"--noproxy", "*", "--fail", "--retry", "20", words[1], words[2], strings.Trim(words[3], "'")}}.Start(t).Succeed()
	}
	server.WaitFor("subscribed")
	mqtt, err := url.Parse(urls["MQTT"])
	testkit.Check(t, err)
	harness.Command{Path: mosquitto, Args: []string{"-h", mqtt.Hostname(), "-p", mqtt.Port(), "-q", "1", "-t", "solar/yard-2/state", "-m", `{"power":2,"temperature":30}`}}.Start(t).Succeed()
	s.awaitIn(urls["NATS"], "pumps", "[pump.flow pump.speed] north=1")
	s.awaitIn(urls["NATS"], "solar", "[power temperature] roof-1=1 yard-2=1")
	s.contains(s.run(commands[3]), "roof-1", "yard")

	s.refuse(2, "eigenfleet sites --config fleets.yaml", `"pumps", "solar"`, "--pipeline")
	s.refuse(2, "producer --config fleets.yaml "+s.write("south.csv", "pump.flow,pump.speed\n400,1400\n"), "--pipeline")
	s.run("producer --config fleets.yaml --pipeline pumps south.csv")
	s.awaitIn(urls["NATS"], "pumps", "[pump.flow pump.speed] north=1 south=1")

	s.run("eigenfleet replay --config fleets.yaml --pipeline solar --condition ranking.json", s.save("roof-1.csv", correlated(1, 50, 3)))
	ranking, err := os.ReadFile(filepath.Join(s.dir, "ranking.json"))
	testkit.Check(t, err)
	s.contains(string(ranking), `"roof"`) // the group, by the pipeline's pattern

	board := urls["Dashboard"]
	s.awaitText(board+"/", "assets/pipelines.js")
	s.awaitText(board+"/pipelines/solar/", "assets/main.js")
	s.awaitText(board+"/pipelines/solar/api/sites", `"group":"roof"`)
	s.awaitText(board+"/api/sites", "north")
	s.awaitText(board+"/pipelines/wind/api/sites", "no such pipeline", "solar")
	s.awaitText(board+"/api/pipelines", `"name":"pumps","running":true,"problems":[]`, `"name":"solar","running":true,"problems":[]`)
	s.awaitText(board+"/metrics", `eigenfleet_gateway_rows_total{pipeline="pumps"} 1`, `eigenfleet_gateway_rows_total{pipeline="solar"} 2`,
		`eigenfleet_estimator_rows_total{pipeline="pumps"} 2`, `eigenfleet_pipeline_ready{pipeline="solar"} 1`, "go_goroutines")
	server.Stop()
}

// recentLines returns line protocol for rows that end now, a second apart.
func recentLines(measurement, site string, rows [][]float64) string {
	var lines strings.Builder
	start := time.Now().Add(-time.Duration(len(rows)) * time.Second)
	for i, row := range rows {
		fmt.Fprintf(&lines, "%s,site=%s a=%g,b=%g,c=%g %d\n", measurement, site, row[0], row[1], row[2], start.Add(time.Duration(i)*time.Second).UnixNano())
	}
	return lines.String()
}

func TestSeparateServicesRunEachPipelineWithItsOwnSettingsAndReceivers(t *testing.T) {
	s, nats := newShell(t), brokertest.Start(t).URL()
	type notice struct{ Path, Pipeline, Site, Text, URL string }
	heard := make(chan notice, 100)
	hook := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		n := notice{Path: r.URL.Path}
		if json.NewDecoder(r.Body).Decode(&n) == nil {
			heard <- n
		}
	}))
	defer hook.Close()
	s.env = append(s.env, "EIGENFLEET_NATS="+nats, "HOOK="+hook.URL, "EIGENFLEET_CONFIG="+s.write("fleets.yaml", `
rank: 1
interval: 10ms
dashboard-url: https://fleet.example/
pipelines:
  pumps: {measurement: pump, webhook: "${HOOK}/pumps"}
  fans: {measurement: fan, webhook: "${HOOK}/fans", rank: 2, own-http: "127.0.0.1:0"}
`))
	estimator, aggregator := s.start("local-estimator"), s.start("aggregator --http 127.0.0.1:0")
	gateway := s.start("producer --listen 127.0.0.1:0")
	s.deliver(loggedURL(gateway, "taking rows over HTTP")+"/write", recentLines("pump", "p1", correlated(1, 400, 3))+recentLines("fan", "f1", faulty(2, 500, 450, 500)))
	s.awaitIn(nats, "pumps", "[pump.a pump.b pump.c] p1=400")
	for name, rank := range map[string]int{"pumps": 1, "fans": 2} {
		if model := s.model("eigenfleet model --wait-rows 400 --pipeline " + name); len(model.Eigenvalues) != rank {
			t.Errorf("%s has the rank %d", name, len(model.Eigenvalues))
		}
	}
	select {
	case n := <-heard:
		if n.Path != "/fans" || n.Pipeline != "fans" || n.Site != "f1" || !strings.HasPrefix(n.Text, "[fans] ") ||
			!strings.HasPrefix(n.URL, "https://fleet.example/pipelines/fans/#incident=") {
			t.Errorf("the notification is %+v", n)
		}
	case <-time.After(testkit.Patience):
		t.Fatal("no notification came")
	}
	s.awaitText(loggedURL(aggregator, "serving HTTP")+"/api/pipelines", `"in_alarm":1`, `"site":"f1"`)
	own := loggedURL(aggregator, "own dashboard")
	s.awaitText(own+"/api/sites", "f1")
	if text := s.get(own+"/metrics") + s.get(own+"/pipelines/pumps/api/sites"); strings.Contains(text, `"pumps"`) || strings.Contains(text, "p1") {
		t.Errorf("the fans' own address shows the pumps:\n%s", text)
	}
	for _, p := range []*harness.Process{gateway, estimator, aggregator} {
		p.Stop()
	}
}

func TestAPipelineThatCannotStartStopsNoOtherAndRecovers(t *testing.T) {
	s, address := newShell(t), brokertest.Start(t).URL()
	conn, err := nats.Connect(address)
	testkit.Check(t, err)
	defer conn.Close()
	js, err := jetstream.New(conn)
	testkit.Check(t, err)
	_, err = js.CreateStream(t.Context(), jetstream.StreamConfig{Name: "squatter", Subjects: []string{"eigenfleet.fans.shard.>"}})
	testkit.Check(t, err)
	s.env = append(s.env, "EIGENFLEET_NATS="+address, "EIGENFLEET_CONFIG="+s.write("fleets.yaml", "rank: 1\npipelines:\n  fans:\n  pumps:\n"))

	alone := s.start("aggregator --http off --pipeline fans")
	if status := alone.Wait(); status != 1 || !strings.Contains(alone.Stderr(), "pipeline fans: ") {
		t.Errorf("with nothing else to run, the status is %d:\n%s", status, alone.Stderr())
	}
	estimator, aggregator := s.start("local-estimator"), s.start("aggregator --http 127.0.0.1:0")
	s.run("producer --pipeline pumps", s.save("p1.csv", correlated(1, 50, 3)))
	s.model("eigenfleet model --pipeline pumps --wait-rows 50")
	board := loggedURL(aggregator, "serving HTTP")
	aggregator.WaitFor("the others go on")
	s.awaitText(board+"/readyz", "pipeline fans: it has stopped")
	s.awaitText(board+"/api/pipelines", `"name":"fans","running":false,"problems":["it has stopped`, `"name":"pumps","running":true,"problems":[]`)
	s.awaitText(board+"/metrics", `ready{pipeline="fans"} 0`, `ready{pipeline="pumps"} 1`)
	s.awaitText(board+"/assets/pipelines.js", "import")

	testkit.Check(t, js.DeleteStream(t.Context(), "squatter"))
	s.run("producer --pipeline fans", s.save("f1.csv", correlated(1, 60, 3)))
	s.model("eigenfleet model --pipeline fans --wait-rows 60")
	s.awaitText(board+"/pipelines/fans/api/sites", "f1")
	estimator.Stop()
	aggregator.Stop()
}

func TestPipelinesShareTheBacklogAndTheMemory(t *testing.T) {
	s := newShell(t)
	s.write("fleets.yaml", "backlog: 90MiB\nmemory: 450KiB\npipelines:\n  a:\n  b:\n  c: {backlog: 5MiB}\n")
	_, urls := s.serve("--config fleets.yaml --gateway 127.0.0.1:0")
	conn, err := nats.Connect(urls["NATS"])
	testkit.Check(t, err)
	defer conn.Close()
	js, err := jetstream.New(conn)
	testkit.Check(t, err)
	for name, want := range map[string]int64{"a": 30 << 20, "b": 30 << 20, "c": 5 << 20} {
		stream, err := js.Stream(t.Context(), "eigenfleet_"+name+"_shards")
		testkit.Check(t, err)
		if got := stream.CachedInfo().Config.MaxBytes; got != want {
			t.Errorf("the backlog of %s is %d, want %d", name, got, want)
		}
	}
	// Each pipeline's reports get 50 KiB, which holds 10 sites of two columns. A flood takes only its own part.
	flood := ""
	for i := range 15 {
		flood += fmt.Sprintf(`{"site":"s%02d","x":1,"y":2}`+"\n", i)
	}
	s.deliver(urls["Gateway"]+"/pipelines/a/json", flood)
	s.awaitText(urls["Dashboard"]+"/pipelines/a/api/page/fleet", "does not fit in memory beside the 10 others")
	s.deliver(urls["Gateway"]+"/pipelines/b/json", `{"site":"m","x":1,"y":2}{"site":"n","x":2,"y":1}`)
	s.awaitIn(urls["NATS"], "b", "[x y] m=1 n=1")
}

func TestMistakesAmongPipelinesNameThePipeline(t *testing.T) {
	s := newShell(t)
	for text, want := range map[string]string{
		"b: {webhook: nowhere}":                  "pipeline b: --webhook",
		"b: {own-http: ':0'}":                    "pipeline b: --own-http",
		"b: {topic: 'x/#/y'}":                    "pipeline b: the topic",
		"b: {topic: y, mqtt-client-id: gateway}": "pipeline b: the pipeline a has the same --mqtt-client-id",
	} {
		s.write("fleets.yaml", "pipelines:\n  a: {topic: x, mqtt-client-id: gateway}\n  "+text+"\n")
		s.refuse(2, "eigenfleet serve --config fleets.yaml"+onFreePorts, want)
	}
}
