//go:build slow

package compose_test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nuid"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/test/harness"
)

// buildPatience allows for compiling everything from nothing.
const buildPatience = 30 * time.Minute

// A stack is docker-compose.yml under a project name and ports of its own.
type stack struct {
	t                     *testing.T
	compose               []string
	env                   []string
	nats, mqtt, dashboard string // ports
	gateway, devices      string
	home                  string    // the user's folder
	stdin                 io.Reader // of the next command
}

// newStack builds the image, on $BUILDER or else on the local stand-in. All that
// the stack makes is removed when the test ends.
func newStack(t *testing.T) *stack {
	testkit.Tool(t, "docker")
	if exec.Command("docker", "info").Run() != nil {
		testkit.Missing(t, "a running Docker engine")
	}
	compose := []string{"docker", "compose"}
	if exec.Command("docker", "compose", "version").Run() != nil {
		compose = []string{testkit.Tool(t, "docker-compose")}
	}
	port := func() string { return strconv.Itoa(harness.Port(t)) }
	s := &stack{t: t, nats: port(), mqtt: port(), dashboard: port(), gateway: port(), devices: port(), home: t.TempDir()}
	noVariables := filepath.Join(t.TempDir(), "empty.env") // in place of the developer's .env
	testkit.Check(t, os.WriteFile(noVariables, nil, 0o600))
	s.compose = append(compose, "--file", "docker-compose.yml", "--env-file", noVariables,
		"--project-name", "eigenfleet-test-"+strings.ToLower(nuid.Next()))
	s.env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "EIGENFLEET_") })
	s.env = append(s.env, "NATS_PORT="+s.nats, "MQTT_PORT="+s.mqtt, "DASHBOARD_PORT="+s.dashboard, "GATEWAY_PORT="+s.gateway, "DEVICES_DASHBOARD_PORT="+s.devices)
	if os.Getenv("BUILDER") == "" {
		s.env = append(s.env, "BUILDER="+strings.TrimSpace(s.run("bash", ".ci/builder-image")))
	}
	t.Cleanup(func() { s.do("--profile", "devices", "down", "--volumes", "--rmi", "local", "--timeout", "1") })
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(s.do("--profile", "devices", "logs", "--no-color", "--tail", "40"))
		}
	})
	s.do("build")
	return s
}

// run returns the standard output of a command that must succeed.
func (s *stack) run(command ...string) string {
	s.t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), buildPatience) // outlives the test, for the teardown
	defer cancel()
	var stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, command[0], command[1:]...)
	cmd.Dir, cmd.Env, cmd.Stderr = testkit.Root(s.t), s.env, &stderr
	cmd.Stdin, s.stdin = s.stdin, nil
	out, err := cmd.Output()
	if err != nil {
		s.t.Fatalf("%s: %v\n%s%s", strings.Join(command, " "), err, out, &stderr)
	}
	return string(out)
}

func (s *stack) do(args ...string) string {
	s.t.Helper()
	return s.run(slices.Concat(s.compose, args)...)
}

// up starts services, or all of them, and waits until they are healthy.
func (s *stack) up(services ...string) {
	s.t.Helper()
	s.do(append([]string{"up", "--detach"}, services...)...)
	testkit.Eventually(s.t, func() error {
		for _, c := range s.containers() {
			if c.State.Health.Status != "healthy" {
				return fmt.Errorf("%s is %s", c.Name, c.State.Health.Status)
			}
		}
		return nil
	})
}

// container is the part of "docker inspect" that the tests read.
type container struct {
	Name, Image  string
	RestartCount int
	State        struct {
		ExitCode int
		Health   struct{ Status string }
	}
	Config struct {
		User   string
		Labels map[string]string
	}
	HostConfig struct {
		RestartPolicy struct{ Name string }
		PortBindings  map[string][]struct{ HostIP string }
	}
}

func (s *stack) containers() (all []container) {
	s.t.Helper()
	ids := strings.Fields(s.do("ps", "--all", "--quiet"))
	testkit.Check(s.t, json.Unmarshal([]byte(s.run(append([]string{"docker", "inspect"}, ids...)...)), &all))
	return all
}

func (s *stack) url() string { return "nats://127.0.0.1:" + s.nats }
