package dashboard_test

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/app/dashboard"
	"github.com/eigenfleet/eigenfleet/internal/app/web"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// desk is a script that also takes down each write.
type desk struct {
	*script
	writes chan string
}

func (d desk) AcknowledgeWithNote(_ context.Context, site, by, note string) (codec.Alert, error) {
	d.writes <- fmt.Sprintf("ack %s by %s: %s", site, by, note)
	return codec.Alert{}, nil
}

func (d desk) AcknowledgeEventWithNote(_ context.Context, id, by, note string) error {
	d.writes <- fmt.Sprintf("ack %s by %s: %s", id, by, note)
	return nil
}

func (d desk) Judge(_ context.Context, id string, v codec.Verdict) ([]codec.Verdict, error) {
	if id == "none" {
		return nil, pipeline.ErrUnknownID
	}
	d.writes <- fmt.Sprintf("%s is %s by %s: %s, %t", id, v.Kind, v.By, v.Note, v.ForGroup)
	return nil, nil
}

func (d desk) PlanSilence(_ context.Context, s codec.Silence) (codec.Silence, []string, error) {
	if s.Pattern == "none" {
		return s, nil, pipeline.ErrNoMatch
	}
	d.writes <- fmt.Sprintf("plan %s of %s from %s for %v %s by %s", s.Pattern, s.Group, s.From.UTC().Format(time.DateTime), s.Until.Sub(s.From), s.Repeat, s.By)
	return s, nil, nil
}

func (d desk) EndSilence(_ context.Context, id, by string) (codec.Silence, error) {
	d.writes <- fmt.Sprintf("end %s by %s", id, by)
	return codec.Silence{}, nil
}

func (d desk) Silence(_ context.Context, site string, length time.Duration, by string) (time.Time, error) {
	d.writes <- fmt.Sprintf("silence %s for %v by %s", site, length, by)
	return time.Time{}, nil
}

func (d desk) Accept(_ context.Context, site string) error {
	if site == "none" {
		return pipeline.ErrUnknownSite
	}
	d.writes <- "accept " + site
	return nil
}

func (d desk) ResetMark(_ context.Context, site string) error {
	d.writes <- "reset " + site
	return nil
}

// everywhere is a listener on loopback that claims to be on every address.
type everywhere struct{ net.Listener }

func (everywhere) Addr() net.Addr { return &net.TCPAddr{IP: net.IPv4zero} }

func serveDesk(t *testing.T, exposed bool, access web.Access) (desk, string) {
	source := desk{newScript(3), make(chan string, 1)}
	d := dashboard.New(source, zerolog.Nop())
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	testkit.Check(t, err)
	url := access.URL(listener)
	if exposed {
		listener = everywhere{listener}
	}
	background(t, d.Run)
	background(t, func(ctx context.Context) error {
		return web.Serve(ctx, listener, web.Routes{Metrics: web.NewRegistry(), Pages: d, Access: access})
	})
	return source, url
}

// post returns the status, and then what was written or else the answer.
func (d desk) post(t *testing.T, url, body string, header ...string) string {
	t.Helper()
	r, err := http.NewRequestWithContext(t.Context(), http.MethodPost, url, strings.NewReader(body))
	testkit.Check(t, err)
	r.Header.Set("Content-Type", "application/json")
	for i := 0; i < len(header); i += 2 {
		r.Header.Set(header[i], header[i+1])
	}
	r.Host = r.Header.Get("Host")
	response, err := http.DefaultClient.Do(r)
	testkit.Check(t, err)
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	testkit.Check(t, err)
	select {
	case written := <-d.writes:
		return fmt.Sprint(response.StatusCode, " wrote ", written)
	default:
		return fmt.Sprint(response.StatusCode, " ", strings.TrimPrefix(string(answer), `{"error":"`))
	}
}

func TestWhoMayWrite(t *testing.T) {
	login, local := web.Access{User: "ops", Password: "pw"}, web.Access{Hosts: []string{"localhost"}}
	const authorization = "Basic b3BzOnB3"
	for name, c := range map[string]struct {
		exposed bool
		access  web.Access
		header  []string
		want    string
	}{
		"on loopback":         {false, local, nil, "204 wrote"},
		"the page itself":     {false, local, []string{"Sec-Fetch-Site", "same-origin"}, "204 wrote"},
		"exposed":             {true, local, nil, "403 this dashboard listens beyond loopback and has no login"},
		"with the login":      {true, login, []string{"Authorization", authorization}, "204 wrote"},
		"without the login":   {false, login, nil, "401 a user and password"},
		"another site":        {true, login, []string{"Authorization", authorization, "Sec-Fetch-Site", "cross-site"}, "403 refusing a write from another origin"},
		"another port":        {false, local, []string{"Sec-Fetch-Site", "same-site"}, "403 refusing a write from another origin"},
		"an older browser":    {false, local, []string{"Origin", "http://other.example"}, "403 refusing a write from another origin"},
		"a report's file":     {false, local, []string{"Origin", "null"}, "403 refusing a write from another origin"},
		"a form":              {false, local, []string{"Content-Type", "text/plain"}, "415 a write needs"},
		"a name that rebinds": {false, local, []string{"Host", "other.example", "Sec-Fetch-Site", "same-origin"}, "403 refusing a request for the host"},
	} {
		d, url := serveDesk(t, c.exposed, c.access)
		const north = `{"site": "north", "for": "1h"}`
		for action, body := range map[string]string{"ack": north, "silence": north, "accept": north, "verdict": `{"id": "a", "verdict": "real"}`} {
			if got := d.post(t, url+"/api/"+action, body, c.header...); !strings.HasPrefix(got, c.want) {
				t.Errorf("%s, %s: got %s, want %s", name, action, got, c.want)
			}
		}
	}
}

func TestWhatAWriteDoes(t *testing.T) {
	d, url := serveDesk(t, true, web.Access{User: "ops", Password: "pw"})
	url = strings.Replace(url, "//", "//ops:pw@", 1) + "/api/"
	first, further := alertAt("plant-0000", "alarm", 0), alertAt("plant-0000", "alarm", 50)
	for _, alarm := range []codec.Alert{first, further, alertAt("plant-0002", "alarm", 0), alertAt(markup, "alarm", 0)} {
		alarm.Time = first.Time
		d.alerts <- alarm
	}
	v, _ := get(t, url+"page").await(t, func(v view) bool { return v.InAlarm == 3 })
	event := v.Attention[0].Event.ID
	for _, c := range [][3]string{
		{"ack", `{"site": "plant-0000", "alarm": "` + further.ID() + `"}`, "204 wrote ack plant-0000 by ops"},
		{"ack", `{"site": "plant-0000", "alarm": "` + first.ID() + `"}`, "409 the site has raised a newer alarm"},
		{"accept", `{"site": "plant-0000", "alarm": "` + first.ID() + `"}`, "409 the site has raised a newer alarm"},
		{"accept", `{"site": "calm", "alarm": "` + first.ID() + `"}`, "409 the site has no open alarm"},
		{"ack", `{"event": "` + event + `"}`, "204 wrote ack " + event + " by ops"},
		{"ack", `{"event": "fleet-0"}`, "404 there is no fleet-wide event"},
		{"accept", `{"event": "` + event + `"}`, "400 an event can only be acknowledged"},
		{"accept", `{"site": "none"}`, "404 no such site"},
		{"reset", `{"site": "north"}`, "204 wrote reset north"},
		{"silence", `{"site": "north", "for": "90m"}`, "204 wrote silence north for 1h30m0s by ops"},
		{"silence", `{"site": "north", "for": "-1h"}`, "400"},
		{"silence", `{"site": "north"}`, "400"},
		{"silence", `{"group": "a", "from": "2031-07-01 22:00", "zone": "Europe/Paris", "for": "2h", "repeat": "daily"}`, "204 wrote plan * of a from 2031-07-01 20:00:00 for 2h0m0s daily by ops"},
		{"silence", `{"pattern": "none", "for": "2h"}`, "404 no site matches"},
		{"silence", `{"pattern": "p*", "for": "2h", "from": "soon"}`, "400 the start"},
		{"silence", `{"pattern": "p*", "for": "0"}`, "400 a silence must end after"},
		{"silence", `{"site": "north", "for": "2h", "repeat": "daily"}`, "400"},
		{"silence", `{"end": "a"}`, "204 wrote end a by ops"},
		{"ack", `{"site": "north", "note": "on it"}`, "204 wrote ack north by ops: on it"},
		{"verdict", `{"id": "a", "verdict": "expected", "note": "flushing", "for_group": true}`, "204 wrote a is expected by ops: flushing, true"},
		{"verdict", `{"id": "none", "verdict": "real"}`, "404 no such id"},
		{"verdict", `{"id": "a", "verdict": "maybe"}`, "400 the verdict"},
		{"verdict", `{"id": "a", "verdict": "real", "note": "` + strings.Repeat("x", 1001) + `"}`, "400 the note"},
		{"ack", `{}`, "400 the site"},
		{"ack", `{"site": "north", "by": "another"}`, "400 the body"},
		{"ack", `{"site": "` + strings.Repeat("x", 9000) + `"}`, "400 the body"},
	} {
		if got := d.post(t, url+c[0], c[1]); !strings.HasPrefix(got, c[2]) {
			t.Errorf("%s %.80s: got %s, want %s", c[0], c[1], got, c[2])
		}
	}
}
