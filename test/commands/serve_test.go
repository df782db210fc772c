package commands

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/eigenfleet/eigenfleet/internal/app/web"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/internal/testkit/certs"
	"github.com/eigenfleet/eigenfleet/pipeline"
	"github.com/eigenfleet/eigenfleet/test/harness"
)

// serve starts a server, and points the shell's later commands at it.
func (s *shell) serve(flags string) (*harness.Process, map[string]string) {
	s.Helper()
	p := s.start("eigenfleet serve --interval 10ms" + onFreePorts + " " + flags)
	urls := addresses(p)
	s.env = append(s.env, "EIGENFLEET_NATS="+urls["NATS"])
	return p, urls
}

func (s *shell) get(url string) string {
	s.Helper()
	response, err := http.Get(url)
	testkit.Check(s, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	testkit.Check(s, err)
	return string(body)
}

func TestAnOperatorsDay(t *testing.T) {
	s := newShell(t)
	server, urls := s.serve("--rank 2")
	s.refuse(1, "eigenfleet model", "no model yet")
	watch := s.start("eigenfleet watch")

	rows := correlated(1, 300, 4)
	s.run("producer", s.save("Le Havre.csv", rows[:100]), s.save("b.csv", rows[100:]))
	s.checkPCA(s.model("eigenfleet model --wait-rows 300"), rows, 1, 1e-9)
	s.refuse(1, "eigenfleet model --wait-rows 301 --timeout 50ms", "timed out after 50ms")
	s.refuse(1, "producer "+s.save("narrow.csv", correlated(1, 5, 3)), "narrow.csv", "x4", "--missing hold")
	s.contains(s.run("eigenfleet sites"), "Le Havre", "200")
	s.contains(s.run("eigenfleet baseline pin"), "2 sites, 300 rows")
	s.refuse(1, "eigenfleet baseline pin 999", "999")
	s.run("eigenfleet baseline unpin")
	testkit.Eventually(t, func() error { return web.Check(t.Context(), urls["Dashboard"]+"/readyz") })
	s.contains(s.get(urls["Dashboard"]+"/metrics"), "eigenfleet_", "go_goroutines")

	watch.WaitFor("300 rows")
	s.refuse(1, "eigenfleet forget Calais", `no site "Calais"`)
	s.refuse(1, "eigenfleet forget Cal*", `no site matches "Cal*"`)
	asked := s.start("eigenfleet forget Le*")
	if status := asked.Wait(); status != 1 {
		t.Errorf("a pattern without --yes gives status %d", status)
	}
	s.contains(asked.Stdout()+asked.Stderr(), `matches 1 site, and leaves 1 other: "Le Havre"`, "--yes")
	s.contains(s.run("eigenfleet forget Le* --yes"), "Forgot 1 site.")
	watch.WaitFor(": 1 site, 200 rows")
	watch.Stop()
	server.Stop()

	// The store outlives the server, and another rank needs no rows again.
	server, _ = s.serve("--rank 1")
	testkit.Eventually(t, func() error {
		if model := s.model("eigenfleet model"); len(model.Eigenvalues) != 1 {
			return fmt.Errorf("rank %d", len(model.Eigenvalues))
		}
		return nil
	})
	s.run("producer b.csv", s.save("c.csv", rows[:100]))
	s.checkPCA(s.model("eigenfleet model --wait-rows 300"), rows, 1, 1e-9)
	server.Stop()
}

func TestSensorsPublishJSONByNATSAndMQTT(t *testing.T) {
	s := newShell(t)
	mosquitto := testkit.Tool(t, "mosquitto_pub")
	_, urls := s.serve("--rank 1")
	mqtt, err := url.Parse(urls["MQTT"])
	testkit.Check(t, err)
	for _, message := range []string{`{"flow":1,"temp":2}`, `[{"temp":7,"flow":2},{"flow":5,"temp":1}]`, "not JSON"} {
		args := []string{"-h", mqtt.Hostname(), "-p", mqtt.Port(), "-q", "1", "-t", "eigenfleet/default/shard/pump-7", "-m", message}
		harness.Command{Path: mosquitto, Args: args}.Start(t).Succeed()
	}
	conn, err := nats.Connect(urls["NATS"])
	testkit.Check(t, err)
	defer conn.Close()
	_, err = conn.Request("eigenfleet.default.shard.pump-8", []byte(`{"flow":4,"temp":4}`), testkit.Patience)
	testkit.Check(t, err)

	s.checkPCA(s.model("eigenfleet model --wait-rows 4"), [][]float64{{1, 2}, {2, 7}, {5, 1}, {4, 4}}, 1, 1e-9)
	follower := s.start("eigenfleet rejected --follow --json")
	follower.WaitFor("\n")
	follower.Stop()
	s.contains(follower.Stdout(), `"site":"pump-7"`)
	s.contains(s.run("eigenfleet rejected"), "pump-7: ", "(8 bytes)")
}

func TestServeAdmitsOnlyThoseWithCredentials(t *testing.T) {
	const secret = "correct-horse"
	s := newShell(t)
	s.refuse(2, "eigenfleet serve --listen 0.0.0.0:0", "--insecure")
	authority := certs.NewAuthority(t)
	host, client := authority.Issue(t, "server"), authority.Issue(t, "client")
	settings := "user: ops\ntls-ca: %q\ntls-cert: %q\ntls-key: %q\n"
	s.write("server.yaml", fmt.Sprintf(settings, authority.Cert, host.Cert, host.Key))
	s.write("client.yaml", fmt.Sprintf(settings, authority.Cert, client.Cert, client.Key))
	s.env = append(s.env, "EIGENFLEET_PASSWORD="+secret)
	server, _ := s.serve("--config server.yaml --log-level debug")

	s.env = append(s.env, "EIGENFLEET_CONFIG=client.yaml")
	s.stdin = "a,b\n1,2\n3,5\n"
	producer := s.start("producer --site pump --log-level debug")
	producer.Succeed()
	s.contains(s.run("eigenfleet sites --json"), "[")
	s.refuse(1, "eigenfleet sites --password wrong", "refused the login")
	s.refuse(1, "eigenfleet sites --tls-cert= --tls-key=", "NATS")
	server.Stop()
	if logs := server.Stdout() + server.Stderr() + producer.Stderr(); strings.Contains(logs, secret) {
		t.Errorf("the password is in:\n%s", logs)
	}
}

func TestServicesWaitForTheBrokerAndOperatorsDoNot(t *testing.T) {
	s := newShell(t)
	address, probes := harness.Address(t), harness.Address(t)
	s.env = append(s.env, "EIGENFLEET_NATS=nats://ops:correct-horse@"+address)
	s.refuse(1, "eigenfleet sites", "no NATS server answers at nats://"+address)

	estimator := s.start("local-estimator --http " + probes)
	producer := s.start("producer", s.save("a.csv", correlated(1, 10, 3)))
	for _, p := range []*harness.Process{estimator, producer, s.start("aggregator --http 127.0.0.1:0")} {
		p.WaitFor("waiting for NATS")
	}
	s.run("eigenfleet health http://" + probes + "/healthz")
	s.refuse(1, "eigenfleet health http://"+probes+"/readyz", "503", "waiting for NATS")
	estimator.Stop()
	for line := range strings.Lines(estimator.Stderr()) {
		if !json.Valid([]byte(line)) || strings.Contains(line, "correct-horse") {
			t.Errorf("logged %s", line)
		}
	}
	s.serve("--listen " + address + " --user ops --password correct-horse")
	producer.Succeed()
}

func TestTheDemoTellsItsStory(t *testing.T) {
	s := newShell(t)
	demo := s.start("eigenfleet demo --rate 500" + onFreePorts)
	urls := addresses(demo)
	demo.WaitFor("ALARM at Gdańsk")
	story := demo.Stdout()
	for _, chapter := range []string{"coming online", "has settled", "from 12 sites", "bearing_temp at Gdańsk", "ALARM at Gdańsk, ", ": bearing_temp is high"} {
		var found bool
		if _, story, found = strings.Cut(story, chapter); !found {
			t.Fatalf("%q is missing or out of order in:\n%s", chapter, demo.Stdout())
		}
	}
	alerts := s.start("eigenfleet alerts --nats", urls["NATS"])
	alerts.WaitFor(": bearing_temp is high")
	alerts.WaitFor("ALARM at Malmö")
	alerts.WaitFor(" at its 12 peers")
	alerts.Stop()
	demo.WaitFor("WORSENING at Aberdeen: vibration is ")
	testkit.Eventually(t, func() error {
		var sites []pipeline.Site
		testkit.Check(t, json.Unmarshal([]byte(s.run("eigenfleet sites --json --nats", urls["NATS"])), &sites))
		if worst := slices.Sorted(slices.Values([]string{sites[0].Name, sites[1].Name})); !slices.Equal(worst, []string{"Gdańsk", "Malmö"}) {
			return fmt.Errorf("%s rank first", worst)
		}
		return nil
	})
	testkit.Eventually(t, func() error { return web.Check(t.Context(), urls["Dashboard"]+"/api/model") })
	demo.Stop()
	s.checkTidy()
}

func TestProducerFollowsALogThatAppearsLater(t *testing.T) {
	s := newShell(t)
	s.serve("--rank 1")
	producer := s.start("producer --follow --flush 10ms pump.csv")
	producer.WaitFor("does not exist yet")
	rows := correlated(1, 20, 3)
	s.save("pump.csv", rows)
	s.checkPCA(s.model("eigenfleet model --wait-rows 20"), rows, 1, 1e-9)
	producer.Stop()
}

func TestProducerSendsAnEndlessPipeUntilStopped(t *testing.T) {
	s := newShell(t)
	s.serve("--rank 1")
	producer := s.startOnPipe("a,b\n1,2\n2,7\n5,1\n", "producer --site pump --flush 10ms")
	s.checkPCA(s.model("eigenfleet model --wait-rows 3"), [][]float64{{1, 2}, {2, 7}, {5, 1}}, 1, 1e-9)
	producer.Stop()
}

func TestSimulateFeedsAPipelineUntilStopped(t *testing.T) {
	s := newShell(t)
	s.serve("--rank 3 --standardize")
	simulation := s.start("eigenfleet simulate --fleet 1 --rate 500")
	s.contains(s.run("eigenfleet model --wait-rows 200"), "12 columns from 1 site")
	simulation.Stop()
}
