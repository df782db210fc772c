package notify

import (
	"encoding/json"
	"io"
	"log"
	"maps"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

func TestNoErrorTellsOfTheAddress(t *testing.T) {
	serve := func(handle http.HandlerFunc) *httptest.Server {
		server := httptest.NewServer(handle)
		t.Cleanup(server.Close)
		return server
	}
	untrusted := httptest.NewUnstartedServer(nil)
	untrusted.Config.ErrorLog = log.New(io.Discard, "", 0)
	untrusted.StartTLS()
	defer untrusted.Close()
	echo := serve(func(w http.ResponseWriter, r *http.Request) { http.Error(w, r.URL.String(), http.StatusForbidden) })
	garbled := serve(func(w http.ResponseWriter, r *http.Request) {
		if conn, _, err := http.NewResponseController(w).Hijack(); err == nil {
			_, _ = io.WriteString(conn, r.URL.String()+"\r\n\r\n")
			conn.Close()
		}
	})
	target := serve(func(http.ResponseWriter, *http.Request) { t.Error("a redirect was followed") })
	moved := serve(func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, target.URL, http.StatusFound) })

	for address, want := range map[string]string{
		echo.URL: "403", garbled.URL: "it ", moved.URL: "redirects are not followed", untrusted.URL: "certificate",
		"http://127.0.0.1:port": "needs a URL", "ftp://127.0.0.1": "needs a URL", "127.0.0.1": "needs a URL",
	} {
		receivers, err := NewReceivers(Addresses{Webhooks: strings.Replace(address, "://", "://ops:secret@", 1) + "/secret?key=secret"})
		if err == nil {
			err = receivers[0].send(t.Context(), nil, []Notice{{}}, time.Now())
		}
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "secret") || strings.Contains(err.Error(), "127.") {
			t.Errorf("%s: got %v, want %q", address, err, want)
		}
	}
}

func TestAlertmanagersAddressMayHaveAPrefixThePathAndALogin(t *testing.T) {
	paths := make(chan string, 1)
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		user, password, _ := r.BasicAuth()
		paths <- user + " " + password + " " + r.URL.Path
	}))
	defer server.Close()
	for path, prefix := range map[string]string{"": "", "/": "", "/api/v2/alerts": "", "/am/": "/am", "/am/api/v2/alerts/": "/am"} {
		receivers, err := NewReceivers(Addresses{Alertmanagers: strings.Replace(server.URL, "://", "://ops:p%40ss@", 1) + path})
		testkit.Check(t, err)
		testkit.Check(t, receivers[0].send(t.Context(), nil, []Notice{{}}, time.Now()))
		if got := <-paths; got != "ops p@ss "+prefix+alertsPath {
			t.Errorf("%q leads to %q", path, got)
		}
	}
}

func TestAlertmanagerIsRemindedOfAnAlarmUntilItEnds(t *testing.T) {
	r, posted := newRig(t, 12), make(chan postableAlert, 100)
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, request *http.Request) {
		var alerts []postableAlert
		_ = json.NewDecoder(request.Body).Decode(&alerts) // the counts below would be short
		for _, a := range alerts {
			posted <- a
		}
	}))
	defer server.Close()
	var err error
	r.Receivers, err = NewReceivers(Addresses{Alertmanagers: server.URL})
	testkit.Check(t, err)
	r.restart().alarm("s0")
	r.after(2 * minute)
	r.loseHistory()
	r.restart().after(2 * minute)
	r.recover("s0")
	r.after(5 * minute)
	if len(posted) < 8 {
		t.Fatalf("it was sent %d times in four minutes", len(posted))
	}
	for first := <-posted; len(posted) > 0; {
		a := <-posted
		if last := len(posted) == 0; a.EndsAt.IsZero() == last || !maps.Equal(a.Labels, first.Labels) {
			t.Errorf("%+v follows %+v, with %d to come", a, first, len(posted))
		}
	}
}

func TestNamesStayTextInChat(t *testing.T) {
	for _, name := range []string{
		"Volume_Flow", "PM2.5", "a__b_", "motor.current", "Temperature (°C)", "flow [m3/h]", "Pump #2", "R&D", "aa:bb:cc:01", "10.0.0.7", "-5", "温度", "load %",
	} {
		if got := chatText(name); got != name {
			t.Errorf("%q became %q", name, got)
		}
	}
	for name, want := range map[string]string{
		"@channel": "＠channel", "<!here>": "＜!here＞", "#general": "＃general", "&#64;all": "＆#64;all", "&lt;": "＆lt;",
		"*a* _b_ ~c~ `d`": "＊a＊ ＿b_ ～c～ ｀d｀", "![x](y)": "![x］(y)", "a\n# b": `a\n＃ b`, "- a": "－ a", ":fire:": "：fire:",
		"https://host/x": "https：//host/x", "example.COM/x": "example[.]COM/x", "пример.рф": "пример[.]рф", "www.host": "www[.]host", "tel:1": "tel：1",
	} {
		if got := chatText(name); got != want {
			t.Errorf("%q became %q, want %q", name, got, want)
		}
	}
	n := siteNotice(codec.Alert{Site: "@all", State: codec.StateAlarm, Columns: []codec.Contribution{{Column: "<!here>", Share: 1}}})
	if strings.ContainsAny(n.Text, "@<") || n.Site != "@all" || n.Columns[0].Column != "<!here>" {
		t.Errorf("got %+v", n)
	}
}
