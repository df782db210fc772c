//go:build slow && unix

package notify

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/test/harness"
)

type managedAlert struct {
	Labels, Annotations map[string]string
	Status              json.RawMessage
	StartsAt, EndsAt    time.Time
}

func TestAlertmanagerFiresAndResolvesIncidentsWhileTheWebhookHangs(t *testing.T) {
	t.Parallel()
	program, address, paged := testkit.Tool(t, "prometheus-alertmanager"), harness.Address(t), make(chan managedAlert, 100)
	pager := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		var body struct{ Alerts []managedAlert }
		_ = json.NewDecoder(r.Body).Decode(&body) // nobody would be paged
		for _, a := range body.Alerts {
			paged <- a
		}
	}))
	t.Cleanup(pager.Close)
	hanging := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		<-r.Context().Done()
	}))
	t.Cleanup(hanging.Close)
	config := write(t, "alertmanager.yml", `
route: {receiver: pager, group_by: [incident], group_wait: 1s}
receivers: [{name: pager, webhook_configs: [{url: "`+pager.URL+`"}]}]`)
	harness.Command{Path: program, Args: []string{
		"--config.file", config, "--storage.path", t.TempDir(), "--web.listen-address", address, "--web.route-prefix", "/am", "--cluster.listen-address=",
	}}.Start(t)
	base := "http://" + address + "/am"
	nats := serve(t, "--http", "off", "--alertmanager", base, "--webhook", hanging.URL)
	recent.send(t, nats, "over", 500)
	recent.send(t, nats, "open", 0)

	fired := map[string]managedAlert{}
	for len(fired) < 2 {
		select {
		case a := <-paged:
			if fired[a.Labels["site"]] = a; string(a.Status) != `"firing"` || a.Labels["alertname"] != "EigenfleetAlarm" {
				t.Fatalf("got %+v", a)
			}
		case <-time.After(testkit.Patience):
			t.Fatalf("Alertmanager has told only of %+v", fired)
		}
	}
	for site, a := range fired {
		at, err := time.Parse(time.RFC3339, a.Annotations["first_time"])
		testkit.Check(t, err)
		if recent.checkOnset(t, at); !strings.Contains(a.Annotations["summary"], "Volume_Flow is low") {
			t.Errorf("%s: got %+v", site, a)
		}
	}

	// A recovery brings an alert's end forward from the five minutes in which it would expire.
	harness.Run(t, "eigenfleet", "forget", "--nats", nats, "open")
	testkit.Eventually(t, func() error {
		alerts, err := getJSON[[]managedAlert](base + "/api/v2/alerts")
		for _, a := range alerts {
			if time.Until(a.EndsAt) > time.Minute || a.Labels["incident"] != fired[a.Labels["site"]].Labels["incident"] {
				return fmt.Errorf("%+v has not ended", a)
			}
		}
		return err
	})
}

func TestEachAlertmanagerFiresAnAlarmExceptWhileItIsSilenced(t *testing.T) {
	t.Parallel()
	program, config := testkit.Tool(t, "prometheus-alertmanager"), write(t, "alertmanager.yml", "route: {receiver: none}\nreceivers: [{name: none}]")
	var members []string
	for range 2 {
		address := harness.Address(t)
		harness.Command{Path: program, Args: []string{"--config.file", config, "--storage.path", t.TempDir(), "--web.listen-address", address, "--cluster.listen-address="}}.Start(t)
		members = append(members, "http://"+address)
	}
	nats := serve(t, "--http", "off", "--config", write(t, "config.yaml", "alertmanager: ["+strings.Join(members, ", ")+"]"))
	firing := func(want int) {
		for _, member := range members {
			testkit.Eventually(t, func() error {
				alerts, err := getJSON[[]managedAlert](member + "/api/v2/alerts")
				if err == nil && len(alerts) != want {
					return fmt.Errorf("%+v are firing, want %d", alerts, want)
				}
				return err
			})
		}
	}
	recent.send(t, nats, "pump-1", 0)
	firing(1)
	harness.Run(t, "eigenfleet", "silence", "--nats", nats, "pump-*", "--for", "1h")
	firing(0)
	harness.Run(t, "eigenfleet", "silence", "--nats", nats, "pump-*", "--for", "0")
	firing(1)
}
