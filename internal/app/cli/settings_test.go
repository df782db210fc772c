package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

// call runs a command that has the flags of group and does work.
func call(ctx context.Context, flags group, work func(*cobra.Command) error, args ...string) (status int, stdout, stderr string) {
	cmd := &cobra.Command{Use: "tool", Args: NoArgs, RunE: func(cmd *cobra.Command, _ []string) error { return work(cmd) }}
	flags.Bind(cmd.Flags())
	var out, errs strings.Builder
	status = execute(ctx, cmd, append([]string{}, args...), &out, &errs)
	return status, out.String(), errs.String()
}

func idle(*cobra.Command) error { return nil }

// parse fills flags from args, which must be valid.
func parse(t *testing.T, flags group, args ...string) {
	t.Helper()
	if status, _, stderr := call(t.Context(), flags, idle, args...); status != exitOK {
		t.Fatalf("%q: status %d: %s", args, status, stderr)
	}
}

func configFile(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "settings.yaml")
	testkit.Check(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func TestFlagBeatsVariableBeatsFileBeatsDefault(t *testing.T) {
	t.Setenv("EIGENFLEET_CONFIG", configFile(t, "rank: 0.9\nmethod: pooled\nsite-ttl: 1h\nstandardize: true\ncolumns: [a, 'b,c']\n"))
	t.Setenv("EIGENFLEET_RANK", "2")
	t.Setenv("EIGENFLEET_METHOD", "euclidean")
	t.Setenv("EIGENFLEET_STANDARDIZE", "false")
	t.Setenv("EIGENFLEET_SITE_TTL", "")
	var a Aggregator
	parse(t, &a, "--rank", "3")
	m := a.Model
	got := fmt.Sprintf("%v %v %v %v %v %q %v", m.Rank, m.Share, m.Method, m.Standardize, m.SiteTTL, m.Columns, m.Alpha)
	if want := `3 0 euclidean false 1h0m0s ["a" "b,c"] 0.01`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestFlagBeatsItsOppositeInAWeakerSource(t *testing.T) {
	t.Setenv("EIGENFLEET_HEADER", "true")
	var flags opposites
	if parse(t, &flags, "--no-header"); flags.header || !flags.noHeader {
		t.Errorf("%+v", flags)
	}
}

type opposites struct{ header, noHeader bool }

func (o *opposites) Bind(flags *pflag.FlagSet) {
	flags.BoolVar(&o.header, "header", false, "")
	flags.BoolVar(&o.noHeader, "no-header", false, "")
}

func TestAnEmptyFileSetsNothing(t *testing.T) {
	for _, empty := range []string{"", "# nothing\n", "---\n"} {
		parse(t, new(Estimator), "--config", configFile(t, empty))
	}
}

func TestBadSettingsAreBadUsageAndSayWhere(t *testing.T) {
	for text, want := range map[string]string{
		"rank: 3\nrnak: 4":      `line 2: unknown key "rnak"`,
		"help: true":            `unknown key "help"`,
		"rank: 3\nrank: 4":      "line 2: rank is set twice",
		"rank: many":            "line 1: invalid value for rank",
		"rank: [1, 2]":          "one value, not a list",
		"rank:":                 "rank needs a value",
		"nats:\n  url: x":       "nats needs a value",
		"- rank":                `"flag: value"`,
		"rank: 3\n\tmethod: x":  "not valid YAML",
		"http: localhost:70000": "expected HOST:PORT",
	} {
		status, _, stderr := call(t.Context(), new(Aggregator), idle, "--config", configFile(t, text))
		if status != exitUsage || !strings.Contains(stderr, want) || !strings.Contains(stderr, "settings.yaml") {
			t.Errorf("%q: status %d: %s", text, status, stderr)
		}
	}
	t.Setenv("EIGENFLEET_ALPHA", "NaN")
	if status, _, stderr := call(t.Context(), new(Aggregator), idle); status != exitUsage || !strings.Contains(stderr, "EIGENFLEET_ALPHA") {
		t.Errorf("status %d: %s", status, stderr)
	}
}

func TestExitStatuses(t *testing.T) {
	stopped, cancel := context.WithCancel(t.Context())
	cancel()
	for _, c := range []struct {
		err    error
		status int
		stderr string
	}{
		{nil, 0, ""},
		{errors.New("bad \x1b[2Jname"), 1, `tool: bad \x1b[2Jname` + "\n"},
		{fmt.Errorf("sending: %w", context.Canceled), 1, "tool: interrupted\n"},
		{Usagef("no"), 2, "tool: no\nRun 'tool --help' for usage.\n"},
	} {
		status, stdout, stderr := call(stopped, new(opposites), func(*cobra.Command) error { return c.err })
		if status != c.status || stderr != c.stderr || stdout != "" {
			t.Errorf("%v: status %d, stdout %q, stderr %q", c.err, status, stdout, stderr)
		}
	}
}

func TestNoMistakeRevealsASecret(t *testing.T) {
	const secret = "hunter2"
	t.Setenv("EIGENFLEET_PASSWORD", secret)
	t.Setenv("EIGENFLEET_USER", "ops")
	for _, args := range [][]string{
		{"--password", secret, "--nats", "nats://u:" + secret + "@127.0.0.1", "--help"},
		{"-password=" + secret},
		{"---password=" + secret},
		{"--pasword=" + secret},
		{"--password", "two", secret},
		{"--nats", "nats://u:" + secret + "/x@127.0.0.1"},
		{"--nats", "nats://u:1/" + secret + "@127.0.0.1"},
		{"--nats", "u:a " + secret + "@127.0.0.1"},
		{"--nats", "nats://u:" + secret + "%zz@127.0.0.1"},
		{"--backlog", "nats://u:" + secret + "@127.0.0.1"},
		{"--config", configFile(t, "password: *"+secret)},
		{"--config", configFile(t, "password:"+secret+": x")},
	} {
		var e Estimator
		status, stdout, stderr := call(t.Context(), &e, func(*cobra.Command) error {
			_, err := e.Network.natsOptions()
			return err
		}, args...)
		if strings.Contains(stdout+stderr, secret) || (status == exitUsage) == (stdout != "") {
			t.Errorf("%q: status %d: %s%s", args, status, stdout, stderr)
		}
	}
}

func TestLogsAreJSONWithoutCredentials(t *testing.T) {
	_, _, stderr := call(t.Context(), new(opposites), func(cmd *cobra.Command) error {
		log := Logger(cmd)
		log.Info().Msg("below the level")
		log.Warn().Str("url", "nats://u:p@ss@127.0.0.1:4222").Msg("tls://token@127.0.0.1 is away")
		return nil
	}, "--log-level", "warn")
	if !strings.HasPrefix(stderr, `{"level":"warn","url":"nats://127.0.0.1:4222","time":`) || !strings.HasSuffix(stderr, `"tls://127.0.0.1 is away"}`+"\n") {
		t.Error(stderr)
	}
}

func FuzzConfig(f *testing.F) {
	for _, seed := range []string{"rank: 0.9\ncolumns: [a, b]\n", "backlog: 2GiB\nhttp: :80", "a: &x [*x]", "? [a]\n: b", "---\n---\n"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		status, _, stderr := call(t.Context(), new(Aggregator), idle, "--config", configFile(t, text))
		if (status == exitOK) != (stderr == "") || status == exitFailure {
			t.Errorf("status %d: %s", status, stderr)
		}
	})
}
