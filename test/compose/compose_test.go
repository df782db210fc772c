//go:build slow

// Package compose_test builds the image, brings docker-compose.yml up and uses
// it from outside, as its first user would.
package compose_test

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/nats-io/nats.go"
	"github.com/xuri/excelize/v2"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pca"
	"github.com/eigenfleet/eigenfleet/pipeline"
	"github.com/eigenfleet/eigenfleet/test/rig"
)

func TestTheStack(t *testing.T) {
	mosquitto := testkit.Tool(t, "mosquitto_pub")
	s := newStack(t)
	// An estimator takes no notifications, so these show as failing once there is an alarm.
	s.env = append(s.env, "EIGENFLEET_WEBHOOK=http://estimator:8080/hook", "EIGENFLEET_ALERTMANAGER=http://estimator:8080")
	s.up()
	s.checkContainers()
	s.readEvents()
	s.followREADME()
	s.silence(http.StatusForbidden, "", "")

	if out := s.do("exec", "-T", "aggregator", "eigenfleet", "sites"); !strings.Contains(out, "east") {
		t.Errorf("inside a container, the sites are:\n%s", out)
	}
	s.pipeWorkbook()
	s.checkHost()
	s.awaitPage(s.dashboard, "/", "<html")
	s.connectDevices(mosquitto)
	s.awaitPage(s.dashboard, "/metrics", `eigenfleet_aggregator_receiver_failing{pipeline="default",receiver="webhook"} 1`)
	s.awaitPage(s.dashboard, "/metrics", `eigenfleet_aggregator_receiver_failing{pipeline="default",receiver="alertmanager"} 1`)

	s.do("stop", "--timeout", "60", "sites", "estimator", "aggregator", "http-gateway", "mqtt-gateway")
	for _, c := range s.containers() {
		if c.State.ExitCode != 0 {
			t.Errorf("%s stopped with status %d", c.Name, c.State.ExitCode)
		}
	}

	// New containers, now with a login, find the old rows on the volume.
	const user, password = "fleet", `4 "horses" \ $HOME #1`
	s.do("--profile", "devices", "down")
	s.env = append(s.env, "EIGENFLEET_USER="+user, "EIGENFLEET_PASSWORD="+password, "EIGENFLEET_HTTP_USER="+user, "EIGENFLEET_HTTP_PASSWORD="+password)
	s.up("nats", "estimator", "aggregator")
	if _, err := nats.Connect(s.url(), nats.Timeout(testkit.Patience)); !errors.Is(err, nats.ErrAuthorization) {
		t.Errorf("connecting without the login: got %v", err)
	}
	s.enter("mosquitto_pub", "-p", s.mqtt, "-u", user, "-P", password)
	s.awaitRows("east", 2, nats.UserInfo(user, password))
	s.silence(http.StatusNoContent, user, password)
	if strings.Contains(s.do("logs"), "horses") {
		t.Error("the password is in a log")
	}
}

func (s *stack) checkContainers() {
	services := map[string]int{}
	for _, c := range s.containers() {
		services[c.Config.Labels["com.docker.compose.service"]]++
		if c.Config.User != "65532:65532" || c.HostConfig.RestartPolicy.Name != "unless-stopped" || c.RestartCount != 0 {
			s.t.Errorf("%+v", c)
		}
		size, err := strconv.Atoi(strings.TrimSpace(s.run("docker", "image", "inspect", "--format", "{{.Size}}", c.Image)))
		if err != nil || size > 110e6 {
			s.t.Errorf("the image of %s has %d bytes: %v", c.Name, size, err)
		}
		for port, bindings := range c.HostConfig.PortBindings {
			if len(bindings) != 1 || bindings[0].HostIP != "127.0.0.1" {
				s.t.Errorf("%s publishes %s on %v", c.Name, port, bindings)
			}
		}
	}
	if diff := cmp.Diff(map[string]int{"nats": 1, "estimator": 2, "aggregator": 1, "sites": 1}, services); diff != "" {
		s.t.Error(diff)
	}
}

// connectDevices adds a user's own while the simulated sites go on.
func (s *stack) connectDevices(mosquitto string) {
	s.env = append(s.env, "EIGENFLEET_GATEWAY_TOKEN=sesame", "EIGENFLEET_TOPIC=tele/{site}/SENSOR", "EIGENFLEET_TIME_ZONE=Europe/Berlin", "EIGENFLEET_EXCLUDE=debug")
	s.up("http-gateway", "mqtt-gateway")
	s.run(mosquitto, "-h", "127.0.0.1", "-p", s.mqtt, "-q", "1", "-t", "tele/plug/SENSOR", "-m", `{"flow":1,"temp":2,"debug":3}`)
	s.run(testkit.Tool(s.t, "curl"), "--noproxy", "*", "--fail", "--retry", "20", "-H", "Authorization: Token sesame",
		"http://127.0.0.1:"+s.gateway+"/json/pump", "-d", `[{"flow":2,"temp":9},{"flow":6,"temp":4}]`)
	s.awaitPage(s.devices, "/api/model", `"sites":2,"rows":3,`)
	s.awaitPage(s.devices, "/api/model", `"columns":["flow","temp"]`)
	s.awaitPage(s.dashboard, "/pipelines/devices/api/model", `"sites":2,"rows":3,`)
	s.awaitPage(s.dashboard, "/api/model", `"pipeline":"default"`)
	s.awaitPage(s.dashboard, "/api/pipelines", `"name":"devices","running":true,"problems":[],"sites":2`)
}

// pipeWorkbook needs a temporary file, since a workbook is read from its end.
func (s *stack) pipeWorkbook() {
	book := excelize.NewFile()
	for i, row := range [][]float64{{1, 2}, {2, 5}, {4, 7}} {
		testkit.Check(s.t, book.SetSheetRow("Sheet1", fmt.Sprint("A", i+1), &row))
	}
	var err error
	s.stdin, err = book.WriteToBuffer()
	testkit.Check(s.t, err)
	s.do("exec", "-T", "sites", "producer", "--pipeline", "workbook", "-")
}

func (s *stack) checkHost() {
	request, err := http.NewRequestWithContext(rig.Context(s.t), http.MethodGet, "http://127.0.0.1:"+s.dashboard+"/api/model", nil)
	testkit.Check(s.t, err)
	request.Host = "rebound.example"
	response, err := http.DefaultClient.Do(request)
	testkit.Check(s.t, err)
	if response.Body.Close(); response.StatusCode != http.StatusForbidden {
		s.t.Errorf("a request for another host: %s", response.Status)
	}
}

// readEvents listens as a plain subscriber until the model has grown.
func (s *stack) readEvents() {
	conn, err := nats.Connect(s.url(), nats.Timeout(testkit.Patience))
	testkit.Check(s.t, err)
	defer conn.Close()
	sub := rig.Subscribe(s.t, conn, "eigenfleet.default.eigenspace")
	next := func() *pca.Model {
		model, err := codec.DecodeModel(rig.Next(s.t, sub).Data)
		testkit.Check(s.t, err)
		return model
	}
	first := next()
	testkit.Eventually(s.t, func() error {
		if m := next(); m.Revision <= first.Revision || m.Rows <= first.Rows || m.Sites < 2 {
			return fmt.Errorf("revision %d has %d rows from %d sites", m.Revision, m.Rows, m.Sites)
		}
		return nil
	})
}

func (s *stack) awaitRows(site string, want int64, login ...nats.Option) {
	s.t.Helper()
	client, err := pipeline.Connect(rig.Context(s.t), s.url(), pipeline.Options{Wait: true}, login...)
	testkit.Check(s.t, err)
	defer client.Close()
	testkit.Eventually(s.t, func() error {
		report, err := client.Report(rig.Context(s.t), site)
		if err == nil && (report.Stats == nil || report.Stats.Rows != want) {
			return fmt.Errorf("the report of %s is %+v, want %d rows", site, report.Stats, want)
		}
		return err
	})
}

func (s *stack) awaitPage(port, path, content string) {
	s.t.Helper()
	web := http.Client{Timeout: testkit.Patience}
	testkit.Eventually(s.t, func() error {
		response, err := web.Get("http://127.0.0.1:" + port + path)
		if err != nil {
			return err
		}
		defer response.Body.Close()
		body, err := io.ReadAll(response.Body)
		if response.StatusCode != http.StatusOK || !strings.Contains(string(body), content) {
			return fmt.Errorf("%s: %s: %.200s", path, response.Status, body)
		}
		return err
	})
}
