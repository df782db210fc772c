// Package commands tests the built programs as a user runs them, in a folder
// away from the checkout.
package commands

import (
	"encoding/csv"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pca"
	"github.com/eigenfleet/eigenfleet/test/harness"
)

func TestMain(m *testing.M) { testkit.Overlap(m, 4) }

// shell is a user's folder and environment.
type shell struct {
	*testing.T
	dir   string
	tmp   string // the programs' temporary folder
	env   []string
	stdin string
}

func newShell(t *testing.T) *shell {
	t.Parallel()
	s := &shell{T: t, dir: t.TempDir(), tmp: t.TempDir()}
	s.env = []string{"TMPDIR=" + s.tmp, "TMP=" + s.tmp}
	return s
}

func (s *shell) command(line string, args ...string) harness.Command {
	words := strings.Fields(line)
	return harness.Command{
		Path: harness.Binary(s, words[0]), Args: append(words[1:], args...),
		Dir: s.dir, Env: s.env, Stdin: strings.NewReader(s.stdin),
	}
}

// start runs the words of line, followed by args.
func (s *shell) start(line string, args ...string) *harness.Process {
	s.Helper()
	return s.command(line, args...).Start(s)
}

// startOnPipe is start with a standard input that holds text and stays open.
func (s *shell) startOnPipe(text, line string) *harness.Process {
	s.Helper()
	reader, writer, err := os.Pipe()
	testkit.Check(s, err)
	defer reader.Close()
	s.Cleanup(func() { writer.Close() })
	_, err = writer.WriteString(text)
	testkit.Check(s, err)
	command := s.command(line)
	command.Stdin = reader
	return command.Start(s)
}

// run returns the output of a command that must succeed.
func (s *shell) run(line string, args ...string) string {
	s.Helper()
	p := s.start(line, args...)
	p.Succeed()
	return p.Stdout()
}

// refuse checks that a command exits with status, prints no result, and gives a
// message that holds all of wants.
func (s *shell) refuse(status int, line string, wants ...string) {
	s.Helper()
	p := s.start(line)
	if got := p.Wait(); got != status || p.Stdout() != "" {
		s.Errorf("%s: status %d, want %d; output %q", line, got, status, p.Stdout())
	}
	s.contains(p.Stderr(), wants...)
}

func (s *shell) contains(text string, wants ...string) {
	s.Helper()
	for _, want := range wants {
		if !strings.Contains(text, want) {
			s.Errorf("no %q in:\n%s", want, text)
		}
	}
}

// model runs a command with --json and reads the model that it prints.
func (s *shell) model(line string, args ...string) *pca.Model {
	s.Helper()
	model, err := codec.DecodeModelJSON([]byte(s.run(line+" --json", args...)))
	testkit.Check(s, err)
	return model
}

// table runs a command that prints CSV, and returns its lines.
func (s *shell) table(line string, args ...string) [][]string {
	s.Helper()
	lines, err := csv.NewReader(strings.NewReader(s.run(line, args...))).ReadAll()
	testkit.Check(s, err)
	return lines
}

func (s *shell) number(text string) float64 {
	s.Helper()
	x, err := strconv.ParseFloat(text, 64)
	testkit.Check(s, err)
	return x
}

func (s *shell) write(name, text string) string {
	s.Helper()
	path := filepath.Join(s.dir, name)
	testkit.Check(s, os.MkdirAll(filepath.Dir(path), 0o700))
	testkit.Check(s, os.WriteFile(path, []byte(text), 0o600))
	return name
}

// save writes rows as CSV, with the columns x1, x2, ... in the given order.
func (s *shell) save(name string, rows [][]float64, order ...int) string {
	s.Helper()
	for j := len(order); j < len(rows[0]); j++ {
		order = append(order, j)
	}
	var text strings.Builder
	for i := -1; i < len(rows); i++ {
		cells := make([]string, len(order))
		for at, j := range order {
			if cells[at] = fmt.Sprint("x", j+1); i >= 0 {
				cells[at] = fmt.Sprint(rows[i][j])
			}
		}
		text.WriteString(strings.Join(cells, ",") + "\n")
	}
	return s.write(name, text.String())
}

// checkTidy fails the test if a program has left a temporary file.
func (s *shell) checkTidy() {
	s.Helper()
	if left, err := os.ReadDir(s.tmp); err != nil || len(left) > 0 {
		s.Errorf("left behind: %v, %v", left, err)
	}
}

// onFreePorts keeps serve and demo off their default ports.
const onFreePorts = " --listen 127.0.0.1:0 --mqtt 127.0.0.1:0 --http 127.0.0.1:0"

// addresses waits for serve or demo to print its URLs, and returns them by name.
func addresses(p *harness.Process) map[string]string {
	p.WaitFor("Dashboard  http://")
	urls := map[string]string{}
	for _, match := range regexp.MustCompile(`(?m)^(\w+) +(\w+://\S+)$`).FindAllStringSubmatch(p.Stdout(), -1) {
		urls[match[1]] = match[2]
	}
	return urls
}

// correlated returns n seeded rows of p columns, with two strong directions.
func correlated(seed uint64, n, p int) [][]float64 {
	random := rand.New(rand.NewPCG(seed, 0))
	rows := make([][]float64, n)
	for i := range rows {
		a, b := 3*random.NormFloat64(), 2*random.NormFloat64()
		for j := range p {
			rows[i] = append(rows[i], a*math.Cos(float64(j))+b*math.Sin(float64(2*j))+0.3*random.NormFloat64())
		}
	}
	return rows
}

// checkPCA compares a model with gonum's PCA of rows, in the given unit.
func (s *shell) checkPCA(model *pca.Model, rows [][]float64, unit, tolerance float64) {
	s.Helper()
	n := len(rows)
	data := mat.NewDense(n, len(rows[0]), nil)
	for i, row := range rows {
		data.SetRow(i, row)
	}
	var exact stat.PC
	if !exact.PrincipalComponents(data, nil) || model.Rows != int64(n) {
		s.Fatalf("the model has %d rows of %d", model.Rows, n)
	}
	var vectors mat.Dense
	exact.VectorsTo(&vectors)
	for k, value := range model.Eigenvalues {
		want := exact.VarsTo(nil)[k] * float64(n-1) / float64(n)
		cosine := math.Abs(floats.Dot(model.Components[k], mat.Col(nil, k, &vectors)))
		if got := value / unit / unit; !(math.Abs(got/want-1) <= tolerance && 1-cosine <= tolerance) {
			s.Errorf("component %d: eigenvalue %g, want %g; cosine %g", k+1, got, want, cosine)
		}
	}
}
