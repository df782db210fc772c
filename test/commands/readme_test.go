package commands

import (
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/test/harness"
)

// A reader types the README's commands into a shell, in their order.
type reader struct {
	*shell
	line string            // the command at hand
	urls map[string]string // of the README's server, once that runs
}

// enter starts the command, followed by flags that move it to this test's ports.
func (r *reader) enter(flags ...string) *harness.Process {
	r.Helper()
	script := "exec " + r.line + " " + strings.Join(flags, " ")
	return harness.Command{Name: strings.Fields(r.line)[0], Path: testkit.Tool(r, "sh"), Args: []string{"-c", script}, Dir: r.dir, Env: r.env}.Start(r)
}

// finish runs the command to a successful end, and returns its output.
func (r *reader) finish(flags ...string) string {
	r.Helper()
	p := r.enter(flags...)
	p.Succeed()
	return p.Stdout()
}

// interrupt runs a command that has no end until it has said something.
func (r *reader) interrupt(want string, flags ...string) {
	r.Helper()
	p := r.enter(flags...)
	p.WaitFor(want)
	p.Stop()
}

func (r *reader) file(name string) string {
	text, err := os.ReadFile(filepath.Join(r.dir, name))
	testkit.Check(r, err)
	return string(text)
}

func (r *reader) awaitSites(sites string) {
	r.Helper()
	r.await(r.urls["NATS"], "[flow power vibration] "+sites)
}

// pump writes a file with the columns of the README's messages. Its flow jumps at row broken.
func (r *reader) pump(name string, seed uint64, rows, broken int) {
	text := "flow,power,vibration\n"
	for i, row := range correlated(seed, rows, 3) {
		if i >= broken {
			row[0] += 60
		}
		text += fmt.Sprintln(420+row[0], ",", 92+row[1], ",", 2.6+row[2]/10)
	}
	r.write(name, text)
}

// A readmeStep says what must come of the command that begins with prefix.
type readmeStep struct {
	prefix string
	check  func(r *reader)
}

var readmeSteps = []readmeStep{
	// These three are not run. The harness has built ./cmd/... and put it on the path, go test
	// would run this test again, and test/compose brings up the stack, which takes minutes.
	{"go install ./cmd/...", func(*reader) {}},
	{"go test ./...", func(*reader) {}},
	{"docker compose up", func(*reader) {}},

	{"go run ./cmd/eigenfleet demo", func(r *reader) {
		r.line = strings.TrimPrefix(r.line, "go run ./cmd/") // the same program, which the harness has built
		r.interrupt("bearing_temp is high", onFreePorts, "--rate 400")
	}},
	{"eigenfleet replay", func(r *reader) {
		r.contains(r.finish(), "north", "flow is high")
		r.contains(r.file("report.html"), "<html", "north")
	}},
	{"eigenfleet run", func(r *reader) {
		r.finish()
		r.contains(r.file("model.json"), `"rows":1420`)
	}},
	{"eigenfleet score", func(r *reader) { r.contains(r.finish(), "top_column\n", ",flow\n") }},
	{"eigenfleet serve", func(r *reader) {
		r.urls = addresses(r.enter(onFreePorts))
		r.env = append(r.env, "EIGENFLEET_NATS="+r.urls["NATS"])
	}},
	{"producer north.csv", func(r *reader) {
		r.finish()
		r.awaitSites("north=700")
	}},
	{"mosquitto_pub", func(r *reader) {
		broker, err := url.Parse(r.urls["MQTT"])
		testkit.Check(r, err)
		r.finish("-h", broker.Hostname(), "-p", broker.Port())
		r.awaitSites("east=1 north=700")
	}},
	{"eigenfleet condition", func(r *reader) { r.contains(r.finish(), "Trend", "north") }},
	{"eigenfleet sites", func(r *reader) { r.contains(r.finish(), "east", "north", "alarm") }},
	{"eigenfleet alerts", func(r *reader) { r.interrupt("flow is high") }},
	{"eigenfleet ack north", func(r *reader) {
		r.finish()
		r.contains(r.run("eigenfleet sites"), "acknowledged")
	}},
}

func TestTheCommandsOfTheREADME(t *testing.T) {
	r := &reader{shell: newShell(t)}
	testkit.Tool(t, "mosquitto_pub")
	harness.Binary(t, "producer")
	r.env = append(r.env, "PATH="+filepath.Dir(harness.Binary(t, "eigenfleet"))+string(os.PathListSeparator)+os.Getenv("PATH"))
	r.pump("north.csv", 1, 700, 600)
	r.pump("south.csv", 2, 700, 700)
	r.pump("today.csv", 3, 20, 10)

	unused := slices.Clone(readmeSteps)
	for _, r.line = range testkit.Commands(t, "README.md") {
		i := slices.IndexFunc(unused, func(step readmeStep) bool { return strings.HasPrefix(r.line, step.prefix) })
		if i < 0 {
			t.Fatalf("no step says what must come of %q", r.line)
		}
		t.Log(r.line)
		unused[i].check(r)
		unused = slices.Delete(unused, i, i+1)
	}
	for _, step := range unused {
		t.Errorf("the README lacks %q", step.prefix)
	}
}

func TestTheGoExampleOfTheREADMECompiles(t *testing.T) {
	s := newShell(t)
	s.write("main.go", `package main
		import ("context"; "fmt"; "log"; "github.com/eigenfleet/eigenfleet/pipeline")
		func main() { ctx := context.Background()
		`+testkit.Blocks(testkit.Page(t, "README.md"), "go")[0]+"}")
	// go list -export compiles, and spares the time of linking.
	compile := []string{"list", "-export", filepath.Join(s.dir, "main.go")}
	harness.Command{Path: testkit.Tool(t, "go"), Args: compile, Dir: testkit.Root(t)}.Start(t).Succeed()
}

// Every line that the manual shows as output must be one that the programs print.
func TestTheManualShowsRealOutput(t *testing.T) {
	s := newShell(t)
	stations, err := filepath.Glob(filepath.Join(testkit.Shared(t, "data", "beijing"), "*.csv"))
	testkit.Check(t, err)
	dingling := stations[slices.IndexFunc(stations, func(path string) bool { return strings.Contains(path, "Dingling") })]
	s.serve("")
	s.run("producer --site-column station", dingling)
	alerts := s.start("eigenfleet alerts")
	alerts.WaitFor("2016-12-22") // the last recovery
	printed := "\n" + alerts.Stdout() + s.run("eigenfleet replay --site-column station", dingling) +
		s.run("eigenfleet replay --site-column station --json", dingling) + s.run("eigenfleet run --standardize --rank 4", stations...)

	for _, page := range []string{"README.md", "docs/alarms.md", "docs/files.md", "docs/formats.md"} {
		shown := testkit.Blocks(testkit.Page(t, page), "console|json")
		if len(shown) == 0 {
			t.Errorf("%s shows no output", page)
		}
		for line := range strings.Lines(strings.Join(shown, "")) {
			s.contains(printed, "\n"+line)
		}
	}
}
