package notify

import (
	"context"
	"encoding/json"
	"maps"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
)

const (
	alertsPath = "/api/v2/alerts"
	// renewEvery is well within Alertmanager's resolve_timeout, 5 minutes by default.
	renewEvery = 30 * time.Second
	// leastFiring outlasts its default group_wait of 30 s. It tells nobody of an alert that is
	// resolved sooner, as one from an old file would be at once.
	leastFiring = 40 * time.Second
)

// A postableAlert is what Alertmanager takes. It starts when it arrives, whatever the data's time.
type postableAlert struct {
	Labels      map[string]string `json:"labels"`
	Annotations map[string]string `json:"annotations"`
	StartsAt    time.Time         `json:"startsAt,omitzero"`
	// EndsAt is left out while it fires, since an end that was stated cannot be brought forward.
	EndsAt       time.Time `json:"endsAt,omitzero"`
	GeneratorURL string    `json:"generatorURL,omitempty"`
}

type alertmanager struct {
	url    *url.URL
	firing map[string]time.Time // since when, by incident
}

func newAlertmanager(base *url.URL) Receiver {
	u := *base
	u.Path, u.RawPath = strings.TrimSuffix(strings.TrimRight(u.Path, "/"), alertsPath)+alertsPath, ""
	return Receiver{batch: 256, renewEvery: renewEvery, send: (&alertmanager{&u, map[string]time.Time{}}).send}
}

func (m *alertmanager) send(ctx context.Context, via http.RoundTripper, notices []Notice, now time.Time) error {
	alerts, changes := make([]postableAlert, len(notices)), map[string]time.Time{}
	for i, n := range notices {
		since, ok := m.firing[n.Incident]
		if !ok {
			since = now
		}
		alerts[i] = postableAlert{Labels: labels(n), Annotations: annotations(n), StartsAt: since, GeneratorURL: n.URL}
		if n.State == codec.StateRecovered || n.Further {
			alerts[i].EndsAt, since = later(now, since.Add(leastFiring)), time.Time{}
		}
		if n.Reason == reasonSilenced {
			alerts[i].EndsAt = now
		}
		changes[n.Incident] = since
	}
	body, err := json.Marshal(alerts)
	if err == nil {
		err = post(ctx, via, m.url, body)
	}
	if err != nil {
		return err
	}
	maps.Copy(m.firing, changes)
	for id, since := range changes {
		if since.IsZero() {
			delete(m.firing, id)
		}
	}
	return nil
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

// Routes match labels, so a site keeps its name but for what would be a mention in the title
// that Alertmanager makes of them.
var labelText = strings.NewReplacer("<", "＜", ">", "＞", "@", "＠", "](", "］(")

func labels(n Notice) map[string]string {
	l := map[string]string{"alertname": "EigenfleetFleetEvent", "pipeline": n.Pipeline, "incident": n.Incident}
	if n.Site != "" {
		l["alertname"], l["site"] = "EigenfleetAlarm", labelText.Replace(n.Site)
	}
	if n.Group != "" {
		l["group"] = labelText.Replace(n.Group)
	}
	return l
}

// annotations describe the alarm even once it has ended: Alertmanager keeps only the latest,
// and may not have told anybody yet.
func annotations(n Notice) map[string]string {
	if n.Alarm != nil {
		a := annotations(*n.Alarm)
		a["ended"], a["url"] = n.Text, n.URL
		maps.DeleteFunc(a, isEmpty)
		return a
	}
	a := map[string]string{"summary": n.Text, "reason": chatText(n.Reason), "event": n.Event, "url": n.URL}
	for name, t := range map[string]time.Time{"first_time": n.FirstTime, "last_time": n.LastTime} {
		if !t.IsZero() {
			a[name] = t.UTC().Format(time.RFC3339)
		}
	}
	if len(n.Columns) > 0 {
		a["column"], a["direction"] = chatText(n.Columns[0].Column), chatText(n.Columns[0].Direction)
	}
	if n.Sites > 0 {
		a["sites"] = strconv.Itoa(n.Sites)
	}
	maps.DeleteFunc(a, isEmpty)
	return a
}

func isEmpty(_, value string) bool { return value == "" }
