//go:build slow

package compose_test

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/test/harness"
)

// enter runs the README's command that begins with prefix, on the host, and returns its
// output. The flags move it to the stack's ports.
func (s *stack) enter(prefix string, flags ...string) string {
	s.t.Helper()
	commands := testkit.Commands(s.t, "README.md")
	i := slices.IndexFunc(commands, func(command string) bool { return strings.HasPrefix(command, prefix) })
	if i < 0 {
		s.t.Fatalf("the README lacks %q", prefix)
	}
	harness.Binary(s.t, "producer")
	path := filepath.Dir(harness.Binary(s.t, "eigenfleet")) + string(os.PathListSeparator) + os.Getenv("PATH")
	p := harness.Command{
		Name: prefix, Path: testkit.Tool(s.t, "sh"), Args: append([]string{"-c", commands[i] + ` "$@"`, "sh"}, flags...),
		Dir: s.home, Env: []string{"PATH=" + path, "EIGENFLEET_NATS=" + s.url()},
	}.Start(s.t)
	p.Succeed()
	return p.Stdout()
}

// followREADME sends rows and responds to their alarm, beside the simulated sites.
func (s *stack) followREADME() {
	random, text := rand.New(rand.NewPCG(1, 0)), "flow,power,vibration\n"
	for i := range 700 {
		fault := float64(200 * (i / 600))
		text += fmt.Sprintf("%.1f,%.1f,%.2f\n", 420+fault+9*random.NormFloat64(), 92+2*random.NormFloat64(), 2.6+0.1*random.NormFloat64())
	}
	testkit.Check(s.t, os.WriteFile(filepath.Join(s.home, "north.csv"), []byte(text), 0o600))
	s.enter("producer north.csv")
	s.enter("mosquitto_pub", "-p", s.mqtt)
	s.awaitRows("north", 700)
	s.awaitRows("east", 1)
	if out := s.enter("eigenfleet ack north"); !strings.Contains(out, "flow is high") {
		s.t.Errorf("ack says:\n%s", out)
	}
	if out := s.enter("eigenfleet sites"); !strings.Contains(out, "east") || !strings.Contains(out, "acknowledged") {
		s.t.Errorf("the sites are:\n%s", out)
	}
}

// silence presses a button of the dashboard, with a login unless user is empty.
func (s *stack) silence(want int, user, password string) {
	s.t.Helper()
	body := strings.NewReader(`{"site": "east", "for": "1h"}`)
	request, err := http.NewRequestWithContext(s.t.Context(), http.MethodPost, "http://127.0.0.1:"+s.dashboard+"/api/silence", body)
	testkit.Check(s.t, err)
	if request.Header.Set("Content-Type", "application/json"); user != "" {
		request.SetBasicAuth(user, password)
	}
	response, err := (&http.Client{Timeout: testkit.Patience}).Do(request)
	testkit.Check(s.t, err)
	if response.Body.Close(); response.StatusCode != want {
		s.t.Errorf("a write as %q: %s, want %d", user, response.Status, want)
	}
}
