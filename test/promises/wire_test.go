//go:build slow && unix

package promises

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/test/harness"
	"github.com/eigenfleet/eigenfleet/test/rig"
)

var routes = []string{
	"/", "/assets/main.js", "/healthz", "/readyz", "/metrics", "/api/model", "/api/model?download",
	"/api/alerts", "/api/sites", "/api/sites.csv", "/api/events", "/api/page",
}

// Each version serves the same fleet, with an alarm, a gap, a bad shard and a baseline.
func TestEverySubjectRouteAndFieldRemains(t *testing.T) {
	keeps(t, func(v version) (found []string) {
		listen, web := harness.Address(t), harness.Address(t)
		v.start("eigenfleet", "serve", "--store", t.TempDir(), "--listen", listen, "--http", web, "--mqtt", "off", "--rank", "3").WaitFor(listen)
		r := rig.New(t, "nats://"+listen, rig.Shape{Sites: 2, Columns: 4})
		defer r.Unwatched(func() {})
		conn, client := rig.JetStream(t, r.URL).Conn(), rig.Client(t, r.URL)
		heard := rig.Subscribe(t, conn, "eigenfleet.default.>")
		send := func(payload string) {
			_, err := conn.Request("eigenfleet.default.shard."+rig.Site(0), []byte(payload), testkit.Patience)
			testkit.Check(t, errors.Join(err, client.Settle(rig.Context(t))))
		}
		v.run("producer", "--nats", r.URL, "--site-column", "site", r.Batch(4000))
		send(`not a shard`)
		send(`{"sensor0": null, "sensor1": 100, "sensor2": 100, "sensor3": 100}`)
		v.run("eigenfleet", "baseline", "pin", "--nats", r.URL)
		testkit.Eventually(t, func() error {
			send(`{"sensor0": 1000, "sensor1": 100, "sensor2": 100, "sensor3": 100}`)
			if _, body := get(t, web, "/api/alerts"); !bytes.Contains(body, []byte("sensor0")) {
				return errors.New("there is no alarm")
			}
			return nil
		})

		for last := uint64(0); last < r.Reach(0).Revision; {
			msg := rig.Next(t, heard)
			if found = append(found, describeMessage(msg)...); strings.HasSuffix(msg.Subject, ".json") {
				_, _ = fmt.Sscan(msg.Header.Get("Eigenfleet-Revision"), &last) // without it the test fails by waiting
			}
		}
		for _, msg := range rig.Drain(t, conn, heard) {
			found = append(found, describeMessage(msg)...)
		}
		for _, route := range routes {
			found = append(found, describeRoute(t, web, route)...)
		}
		for _, command := range []string{"model", "sites", "rejected"} {
			found = append(found, fields(command, []byte(v.run("eigenfleet", command, "--json", "--nats", r.URL)))...)
		}
		return found
	},
		"alert.plant-00.columns[].column", "eigenspace.json.drift.baseline_revision", "rejected.plant-00 has Eigenfleet-Reason",
		"/api/sites.csv has rows", "/metrics has eigenfleet_aggregator_rows", "/api/events.eigenvalues[]", "sites[].missing.sensor0")
}

func describeMessage(msg *nats.Msg) []string {
	subject := strings.TrimPrefix(msg.Subject, "eigenfleet.default.")
	if subject == "waiting" || strings.HasPrefix(subject, "member.") || strings.HasSuffix(subject, rig.Site(1)) {
		return nil // whether these are heard is a matter of timing
	}
	found := fields(subject, msg.Data)
	for name := range msg.Header {
		if strings.HasPrefix(name, "Eigenfleet-") {
			found = append(found, subject+" has "+name)
		}
	}
	return found
}

var metricName = regexp.MustCompile(`(?m)^# TYPE (eigenfleet_.*) `)

func describeRoute(t *testing.T, address, route string) []string {
	kind, body := get(t, address, route)
	found := []string{route + " answers " + kind}
	switch route {
	case "/api/page": // only the page reads it
	case "/metrics":
		for _, match := range metricName.FindAllSubmatch(body, -1) {
			found = append(found, route+" has "+string(match[1]))
		}
	case "/api/sites.csv":
		header, _, _ := strings.Cut(string(body), "\n")
		for column := range strings.SplitSeq(strings.TrimSpace(header), ",") {
			found = append(found, route+" has "+column)
		}
	default:
		found = append(found, fields(route, body)...)
	}
	return found
}

// get returns a route's media type and body, or of an event stream the first data.
func get(t *testing.T, address, route string) (kind string, body []byte) {
	response, err := (&http.Client{Timeout: testkit.Patience}).Get("http://" + address + route)
	testkit.Check(t, err)
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		t.Errorf("%s: %s", route, response.Status)
	}
	if kind, _, _ = strings.Cut(response.Header.Get("Content-Type"), ";"); kind != "text/event-stream" {
		body, err = io.ReadAll(response.Body)
		testkit.Check(t, err)
		return kind, body
	}
	for lines := bufio.NewReader(response.Body); ; {
		line, err := lines.ReadBytes('\n')
		testkit.Check(t, err)
		if data, ok := bytes.CutPrefix(line, []byte("data: ")); ok {
			return kind, data
		}
	}
}

// fields returns path and, if value is JSON, the path of everything in it.
func fields(path string, value []byte) []string {
	found := []string{path}
	var object map[string]json.RawMessage
	var list []json.RawMessage
	if json.Unmarshal(value, &object) == nil {
		for name, member := range object {
			found = append(found, fields(path+"."+name, member)...)
		}
	} else if json.Unmarshal(value, &list) == nil && !strings.HasSuffix(path, ".warnings") {
		for _, element := range list {
			found = append(found, fields(path+"[]", element)...)
		}
	}
	slices.Sort(found)
	return slices.Compact(found)
}
