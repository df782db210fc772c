package rig

import (
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/test/harness"
)

// A Service is a process that answers probes.
type Service struct {
	*harness.Process
	t    testing.TB
	http string
}

var promptly = []string{"--interval", "20ms"}

func startService(t testing.TB, name string, args ...[]string) *Service {
	t.Helper()
	address := harness.Address(t)
	return &Service{harness.Start(t, name, append(slices.Concat(args...), "--http", address)...), t, address}
}

func (r *Rig) service(name string, flags []string) *Service {
	r.t.Helper()
	return startService(r.t, name, []string{"--nats", r.URL}, promptly, flags)
}

// ServingProducer is like Producer, for one that answers probes.
func (r *Rig) ServingProducer(file string, flags ...string) *Service {
	r.t.Helper()
	return startService(r.t, "producer", []string{"--nats", r.URL, "--site-column", siteColumn, file}, flags)
}

// Serve starts "eigenfleet serve", and a rig for it.
func Serve(t testing.TB, shape Shape, flags ...string) (*Rig, *Service) {
	t.Helper()
	listen := harness.Address(t)
	r := New(t, "nats://"+listen, shape)
	return r, startService(t, "eigenfleet", []string{"serve", "--listen", listen, "--mqtt", "off"}, modelFlags, promptly, flags).Ready()
}

// await waits until the page at path has the given status and passes check.
func (s *Service) await(path string, status int, check func(body string) error) {
	s.t.Helper()
	client := http.Client{Timeout: testkit.Patience, Transport: &http.Transport{DisableKeepAlives: true}}
	testkit.Eventually(s.t, func() error {
		if !s.Running() {
			s.t.Fatalf("%s has exited", s.Name())
		}
		response, err := client.Get("http://" + s.http + path)
		if err != nil {
			return err
		}
		defer response.Body.Close()
		body, err := io.ReadAll(response.Body)
		if err != nil {
			return err
		}
		if response.StatusCode != status {
			return fmt.Errorf("%s answers %s with %s: %s", s.Name(), path, response.Status, body)
		}
		return check(string(body))
	})
}

// Ready waits until the service is at work or standing by.
func (s *Service) Ready() *Service {
	s.t.Helper()
	s.await("/readyz", http.StatusOK, anyBody)
	return s
}

// Unready waits until the service is alive but not ready, for the given reason.
func (s *Service) Unready(reason string) {
	s.t.Helper()
	s.await("/readyz", http.StatusServiceUnavailable, func(body string) error {
		if !strings.Contains(body, reason) {
			return fmt.Errorf("%s is not ready because of %q, want %q", s.Name(), body, reason)
		}
		return nil
	})
	s.await("/healthz", http.StatusOK, anyBody)
}

func anyBody(string) error { return nil }

// Metric waits until eigenfleet_<name> is at least least, and returns it.
func (s *Service) Metric(name string, least float64) (value float64) {
	s.t.Helper()
	s.await("/metrics", http.StatusOK, func(body string) (err error) {
		_, rest, _ := strings.Cut(body, "\neigenfleet_"+name+" ")
		text, _, _ := strings.Cut(rest, "\n")
		if value, err = strconv.ParseFloat(text, 64); err != nil || value < least {
			return fmt.Errorf("metric %s is %q, want at least %v", name, text, least)
		}
		return nil
	})
	return value
}
