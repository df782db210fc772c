package web

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

// start serves routes and returns the URL and a function that stops the server.
func start(t *testing.T, routes Routes) (string, func() error) {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	testkit.Check(t, err)
	routes.Metrics = NewRegistry()
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan error, 1)
	go func() { done <- Serve(ctx, listener, routes) }()
	return routes.URL(listener), func() error { cancel(); return <-done }
}

func TestReadinessGivesItsReasonWhileHealthHolds(t *testing.T) {
	var ready atomic.Bool
	url, _ := start(t, Routes{Ready: func() error {
		if ready.Load() {
			return nil
		}
		return errors.New("no broker yet")
	}})
	testkit.Check(t, Check(t.Context(), url+"/healthz"))
	testkit.Check(t, Check(t.Context(), url+"/metrics"))
	if err := Check(t.Context(), url+"/readyz"); err == nil || err.Error() != "503 Service Unavailable: no broker yet" {
		t.Errorf("readiness = %v", err)
	}
	ready.Store(true)
	testkit.Check(t, Check(t.Context(), url+"/readyz"))
}

func TestPasswordGuardsAllButTheProbes(t *testing.T) {
	url, _ := start(t, Routes{
		Ready:  func() error { return nil },
		Pages:  http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}),
		Access: Access{User: "ops", Password: "right"},
	})
	as := func(userinfo string) string { return strings.Replace(url, "://", "://"+userinfo+"@", 1) }
	for target, allowed := range map[string]bool{
		url + "/healthz": true, url + "/readyz": true, url + "/": false, url + "/metrics": false,
		as("ops:wrong") + "/": false, as("ops:right") + "/": true, as("ops:right") + "/metrics": true,
	} {
		if err := Check(t.Context(), target); (err == nil) != allowed {
			t.Errorf("%s: %v", target, err)
		}
	}
}

func TestStoppingEndsAnOpenStream(t *testing.T) {
	url, stop := start(t, Routes{Pages: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.(http.Flusher).Flush()
		<-r.Context().Done()
	})})
	response, err := http.Get(url)
	testkit.Check(t, err)
	defer response.Body.Close()
	testkit.Check(t, stop())
	_, _ = io.Copy(io.Discard, response.Body) // returns only once the stream has ended
	if Check(t.Context(), url+"/healthz") == nil {
		t.Error("the server still answers")
	}
}

func TestOnlyKnownHostsAreAnswered(t *testing.T) {
	url, _ := start(t, Routes{Ready: func() error { return nil }, Pages: http.NotFoundHandler(), Access: Access{Hosts: []string{"Fleet.example:443"}}})
	for host, known := range map[string]bool{
		"localhost:8080": true, "LOCALHOST.": true, "fleet.localhost": true, "127.0.0.1:1": true, "[::1]:8080": true, "fleet.example:8080": true,
		"evil.example": false, "localhost.evil.example": false, "notlocalhost": false, "127.0.0.1.evil.example:8080": false, "a.fleet.example": false,
	} {
		for path, guarded := range map[string]bool{"/": true, "/api/model": true, "/metrics": true, "/readyz": false, "/healthz": false} {
			request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, url+path, nil)
			testkit.Check(t, err)
			request.Host = host
			response, err := http.DefaultClient.Do(request)
			testkit.Check(t, err)
			if response.Body.Close(); (response.StatusCode == http.StatusForbidden) != (guarded && !known) {
				t.Errorf("%s%s: %s", host, path, response.Status)
			}
		}
	}
}
