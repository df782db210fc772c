// Package security_test runs the commands against a real nats-server, set up
// with the files in configs, as each kind of user that those admit or refuse.
package security_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pipeline"
	"github.com/eigenfleet/eigenfleet/test/harness"
	"github.com/eigenfleet/eigenfleet/test/rig"
)

const (
	// Every password in these tests holds this text, which no log may.
	secret   = "hunter2"
	password = "4 " + secret + " @/:#"
	// rows is the length of each file that rowsFile writes.
	rows = 40
)

func config(t *testing.T, name string) string {
	return filepath.Join(testkit.Root(t), "configs", name)
}

// text sets a variable of a NATS configuration to a string.
func text(name, value string) string { return name + "=" + strconv.Quote(value) }

// server starts nats-server for the user "fleet". Later variables override the defaults.
func server(t *testing.T, conf string, variables ...string) *harness.Server {
	t.Helper()
	const anyPort = "127.0.0.1:-1"
	defaults := []string{
		text("NATS_LISTEN", anyPort), text("NATS_MQTT", anyPort), text("NATS_HTTP", anyPort),
		text("NATS_STORE", t.TempDir()), text("NATS_USER", "fleet"), text("NATS_PASSWORD", password),
	}
	s := harness.NewServer(t, harness.Command{Args: []string{"-c", conf}, Env: append(defaults, variables...)})
	keepsSecrets(t, s.Process, secret)
	return s.Up()
}

// keepsSecrets fails the test if by its end p has written any of the secrets.
func keepsSecrets(t *testing.T, p *harness.Process, secrets ...string) {
	t.Cleanup(func() {
		for _, s := range secrets {
			if strings.Contains(p.Stdout()+p.Stderr(), s) {
				t.Errorf("%s wrote the secret %q", p.Name(), s)
			}
		}
	})
}

// A user runs commands with one set of flags, at the most talkative log level.
type user struct {
	t       *testing.T
	flags   []string
	secrets []string // besides the password
}

func newUser(t *testing.T, url string, flags ...string) user {
	return user{t: t, flags: []string{"--log-level", "debug", "--nats", url}}.with(flags...)
}

func (u user) with(flags ...string) user {
	u.flags = slices.Concat(u.flags, flags)
	return u
}

func (u user) as(name string) user { return u.with("--user", name, "--password", password) }

func (u user) start(name string, args ...string) *harness.Process {
	u.t.Helper()
	p := harness.Start(u.t, name, slices.Concat(args, u.flags)...)
	keepsSecrets(u.t, p, append([]string{secret}, u.secrets...)...)
	return p
}

func (u user) startServices() {
	u.t.Helper()
	u.start("local-estimator", "--http", "off", "--interval", "10ms")
	u.start("aggregator", "--http", "off", "--interval", "10ms", "--config", config(u.t, "eigenfleet.yaml"))
}

func (u user) send(site string) *harness.Process {
	u.t.Helper()
	return u.start("producer", "--site", site, rowsFile(u.t))
}

// awaitRows waits for the model to reach a number of rows, and not to pass it.
func (u user) awaitRows(want int64) {
	u.t.Helper()
	p := u.operate("model", "--json", "--wait-rows", fmt.Sprint(want), "--timeout", testkit.Patience.String())
	p.Succeed()
	model, err := codec.DecodeModelJSON([]byte(p.Stdout()))
	testkit.Check(u.t, err)
	if model.Rows != want {
		u.t.Errorf("the model has %d rows, want %d", model.Rows, want)
	}
}

// isAdmitted takes rows through all four commands.
func (u user) isAdmitted() {
	u.t.Helper()
	u.startServices()
	u.send("north").Succeed()
	u.awaitRows(rows)
}

// isRefused requires an operator's command to fail, and to give the reason.
func (u user) isRefused(reason string) {
	u.t.Helper()
	requireFailure(u.t, u.operate("sites"), reason)
}

// operate runs an operator's command to its end. Such a command connects only
// once, so it is run again if a busy machine made that time out.
func (u user) operate(args ...string) (p *harness.Process) {
	u.t.Helper()
	testkit.Eventually(u.t, func() error {
		p = u.start("eigenfleet", args...)
		if p.Wait() != 0 && strings.Contains(p.Stderr(), "i/o timeout") {
			return errors.New(p.Stderr())
		}
		return nil
	})
	return p
}

func requireFailure(t *testing.T, p *harness.Process, reason string) {
	t.Helper()
	if status := p.Wait(); status != 1 || !strings.Contains(p.Stderr(), reason) {
		t.Errorf("%s exited with status %d, want 1 and the reason %q", p.Name(), status, reason)
	}
}

// rowsFile writes a CSV file, the same each time.
func rowsFile(t *testing.T) string {
	random := rand.New(rand.NewPCG(1, 1))
	content := "a,b,c,d\n"
	for range rows {
		content += fmt.Sprintf("%g,%g,%g,%g\n", random.Float64(), random.Float64(), random.Float64(), random.Float64())
	}
	return writeFile(t, "rows.csv", content)
}

func writeFile(t *testing.T, name, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	testkit.Check(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func login(name string) []nats.Option {
	return []nats.Option{nats.UserInfo(name, password), nats.Timeout(testkit.Patience)}
}

// connect opens a plain connection. A refusal shows in its LastError.
func connect(t *testing.T, s *harness.Server, name string, options ...nats.Option) *nats.Conn {
	t.Helper()
	options = append(options, nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {}))
	conn, err := nats.Connect(s.URL(), append(login(name), options...)...)
	testkit.Check(t, err)
	t.Cleanup(conn.Close)
	return conn
}

func client(t *testing.T, s *harness.Server, name string, options pipeline.Options) *pipeline.Client {
	t.Helper()
	options.Wait = true
	c, err := pipeline.Connect(rig.Context(t), s.URL(), options, login(name)...)
	testkit.Check(t, err)
	t.Cleanup(c.Close)
	return c
}

func flush(t *testing.T, conn *nats.Conn) {
	t.Helper()
	testkit.Check(t, conn.FlushTimeout(testkit.Patience))
}
