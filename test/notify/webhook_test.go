//go:build slow && unix

package notify

import (
	"bufio"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/test/harness"
	"github.com/eigenfleet/eigenfleet/test/rig"
)

func TestAFaultInAFileReachesAWebhookThatFirstAnswers503(t *testing.T) {
	t.Parallel()
	hook := newWebhook(t)
	r, server := rig.Serve(t, rig.Shape{}, "--store", t.TempDir(), "--webhook", hook.url, "--log-level", "debug")
	recent.send(t, r.URL, "pump", 500)
	refused := hook.await(&hook.refused, 1)[0]
	server.Metric(`aggregator_receiver_failing{receiver="webhook"}`, 1)
	server.Ready()
	hook.accept()

	got := hook.await(&hook.accepted, 2)
	alarm, end := got[0], got[1]
	recent.checkOnset(t, alarm.FirstTime)
	if alarm.ID != refused.ID || alarm.Site != "pump" || alarm.State != "alarm" || alarm.Columns[0].Column != "Volume_Flow" || alarm.Columns[0].Direction != "low" {
		t.Errorf("got %+v, after refusing %+v", alarm, refused)
	}
	if want := "pump, " + alarm.FirstTime.Format(time.DateTime) + " UTC: Volume_Flow is low, "; !strings.HasPrefix(alarm.Text, want) {
		t.Errorf("the text is %q, want %q", alarm.Text, want)
	}
	if end.State != "recovered" || end.Incident != alarm.Incident || alarm.Incident == "" {
		t.Errorf("%+v follows %+v", end, alarm)
	}
	server.Metric(`aggregator_notifications_sent_total{receiver="webhook"}`, 2)
	server.Stop()
	if log := server.Stderr() + server.Stdout(); !strings.Contains(log, "503") || strings.Contains(log, secret) {
		t.Errorf("the log must tell of the failure and not of the address:\n%s", log)
	}
}

func TestNothingIsLostToKillsAndFailoverWhileTheWebhookIsDown(t *testing.T) {
	t.Parallel()
	hook := newWebhook(t)
	r, node := rig.Single(t, rig.Shape{}, nil)
	leader := r.Aggregator("--webhook", hook.url).Ready()
	standby := r.Aggregator("--config", write(t, "config.yaml", "webhook: "+hook.url)).Ready()
	r.Estimator()
	recent.send(t, r.URL, "north", 500)
	testkit.Check(t, rig.Client(t, r.URL).Drain(rig.Context(t)))
	hook.await(&hook.refused, 1)
	if failed := standby.Metric(`aggregator_notifications_failed_total{receiver="webhook"}`, 0); failed > 0 && !strings.Contains(standby.Stderr(), "reading reports") {
		t.Error("the standby has been sending")
	}

	leader.Kill()
	recent.send(t, r.URL, "south", 0)
	standby.WaitFor("cannot notify")
	standby.Kill()
	node.Kill()
	node.Up()
	hook.accept()
	leader.Start()
	var got []string
	for _, n := range hook.await(&hook.accepted, 3) {
		got = append(got, n.Site+" "+n.State)
	}
	if strings.Join(got, ", ") != "north alarm, north recovered, south alarm" {
		t.Errorf("got %q", got)
	}
}

func TestTheDashboardTellsOfAFailingWebhookWhileItFails(t *testing.T) {
	t.Parallel()
	hook, address := newWebhook(t), harness.Address(t)
	recent.send(t, serve(t, "--http", address, "--webhook", hook.url), "pump", 0)
	request, err := http.NewRequestWithContext(rig.Context(t), http.MethodGet, "http://"+address+"/api/page", nil)
	testkit.Check(t, err)
	response, err := http.DefaultClient.Do(request)
	testkit.Check(t, err)
	defer response.Body.Close()
	stream := bufio.NewReader(response.Body)
	await := func(shown bool) {
		for {
			line, err := stream.ReadString('\n')
			if testkit.Check(t, err); strings.HasPrefix(line, "data:") && strings.Contains(line, "webhook are waiting, because it answers 503") == shown {
				return
			}
		}
	}
	await(true)
	hook.accept()
	await(false)
}

func TestABadAddressIsRefusedWithoutBeingShown(t *testing.T) {
	t.Parallel()
	p := harness.Command{Path: harness.Binary(t, "aggregator"), Args: []string{"--nats", harness.Address(t)}, Env: []string{"EIGENFLEET_WEBHOOK=127.0.0.1/" + secret}}.Start(t)
	if status := p.Wait(); status != 2 || !strings.Contains(p.Stderr(), "--webhook needs a URL") || strings.Contains(p.Stderr(), secret) {
		t.Errorf("status %d: %s", status, p.Stderr())
	}
}

func TestOldFilesGiveEachWebhookOneSummaryAndTheAlarmThatIsStillOpen(t *testing.T) {
	t.Parallel()
	first, second := newWebhook(t), newWebhook(t)
	first.accept()
	second.accept()
	nats := serve(t, "--http", "off", "--peers", "off", "--webhook", first.url, "--webhook", second.url, "--dashboard-url", "https://fleet.example/")
	args := []string{"--nats", nats}
	for i, sound := range []int{500, 500, 0, 500} {
		args = append(args, history{old.start.AddDate(0, i, 0), old.step}.file(t, fmt.Sprint("pump-", i), sound))
	}
	harness.Run(t, "producer", args...)
	for _, hook := range []*webhook{first, second} {
		got := hook.await(&hook.accepted, 2)
		if alarm := got[0]; alarm.Site != "pump-2" || alarm.URL != "https://fleet.example/#incident="+alarm.Incident || got[1].Summary.Past != 3 {
			t.Errorf("got %+v", got)
		}
	}
}
