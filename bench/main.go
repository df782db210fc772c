// Bench measures eigenfleet beside the tools that it replaces, and prints the
// results as Markdown. Run it on Linux, in a checkout:
//
//	go run ./bench [flags] [names]
//
// docs/contributing/benchmarks.md describes the method.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/prometheus/procfs"

	"github.com/eigenfleet/eigenfleet/internal/numeric/kernel"
)

// A benchmark adds its results to the session.
type benchmark struct {
	name string
	run  func(context.Context, *session) error
}

var benchmarks = []benchmark{
	{"scatter", scatter},
	{"report", report},
	{"shards", shards},
	{"gaps", gaps},
	{"csv", csvFile},
	{"replay", replay},
	{"json", jsonRows},
	{"gateway", gateway},
	{"flood", flood},
	{"aggregator", aggregator},
	{"peers", comparePeers},
	{"condition", rankSites},
	{"memory", memory},
	{"width", width},
	{"sites", manySites},
}

// patience is how long a benchmark may take before it counts as stuck.
const patience = 15 * time.Minute

// A session is one run of the command.
type session struct {
	rounds int
	scale  float64
	python string
	fleet  string // the folder of a real fleet's files
	dir    string // for programs, data and the brokers' stores
	log    io.Writer

	fail  context.CancelCauseFunc // ends the current benchmark
	built map[string]string       // programs' paths, by name
	peer  string                  // the Python libraries, once they have run
	results
}

// size scales an amount of work.
func (s *session) size(full int) int { return max(1, int(float64(full)*s.scale)) }

func main() {
	s := &session{log: os.Stderr}
	flag.IntVar(&s.rounds, "rounds", 3, "timed rounds, after one to warm up")
	flag.Float64Var(&s.scale, "scale", 1, "share of the full amount of work")
	flag.StringVar(&s.python, "python", "/usr/bin/python3", "interpreter that has scikit-learn and pandas")
	flag.StringVar(&s.fleet, "fleet", "../shared/data/fleets/wind", "folder of the .csv.gz files to replay, one for each site")
	flag.StringVar(&s.dir, "dir", os.TempDir(), "where to keep files; it should be on a real disk")
	flag.Usage = usage
	flag.Parse()
	chosen, err := choose(flag.Args())
	if s.rounds < 1 || !(s.scale > 0 && s.scale <= 1) {
		err = errors.New("-rounds must be at least 1, and -scale above 0 and at most 1")
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		usage()
		os.Exit(2)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err = s.runAll(ctx, chosen, os.Stdout)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func usage() {
	var names []string
	for _, b := range benchmarks {
		names = append(names, b.name)
	}
	fmt.Fprintf(os.Stderr, "usage: go run ./bench [flags] [%s]...\n", strings.Join(names, "|"))
	flag.PrintDefaults()
}

// choose returns the named benchmarks, or all if none is named.
func choose(names []string) (chosen []benchmark, err error) {
	if len(names) == 0 {
		return benchmarks, nil
	}
	for _, name := range names {
		i := slices.IndexFunc(benchmarks, func(b benchmark) bool { return b.name == name })
		if i < 0 {
			return nil, fmt.Errorf("there is no benchmark %q", name)
		}
		chosen = append(chosen, benchmarks[i])
	}
	return chosen, nil
}

// runAll prints the results of the benchmarks that succeed, even if others fail.
func (s *session) runAll(ctx context.Context, chosen []benchmark, out io.Writer) (err error) {
	if s.dir, err = os.MkdirTemp(s.dir, "eigenfleet-bench-"); err != nil {
		return err
	}
	defer os.RemoveAll(s.dir)
	s.built = map[string]string{}
	for _, b := range chosen {
		if ctx.Err() == nil {
			err = errors.Join(err, s.run(ctx, b))
		}
	}
	fmt.Fprintln(out, s.setting())
	s.print(out)
	return err
}

func (s *session) run(ctx context.Context, b benchmark) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	ctx, s.fail = context.WithCancelCause(ctx)
	began := time.Now()
	if err := b.run(ctx, s); err != nil {
		if cause := context.Cause(ctx); cause != nil {
			err = cause
		}
		return fmt.Errorf("%s: %w", b.name, err)
	}
	fmt.Fprintf(s.log, "%s took %.0f s\n", b.name, time.Since(began).Seconds())
	return nil
}

// setting describes the machine and the software.
func (s *session) setting() string {
	processor := runtime.GOARCH
	if fs, err := procfs.NewDefaultFS(); err == nil {
		if cpus, err := fs.CPUInfo(); err == nil && len(cpus) > 0 && cpus[0].ModelName != "" {
			processor = cpus[0].ModelName
		}
	}
	text := fmt.Sprintf("%s, %d cores; %s with the %s kernels.", processor, cores, runtime.Version(), kernel.Path())
	if s.peer != "" {
		text += "\nPeers: " + s.peer + "."
	}
	if s.scale < 1 {
		text += fmt.Sprintf("\nThe work was scaled by %g, so the targets do not apply.", s.scale)
	}
	return text
}
