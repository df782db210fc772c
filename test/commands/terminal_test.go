package commands

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/creack/pty"
	"github.com/rivo/uniseg"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

const screenWidth = 80

// A screen is a pseudo-terminal with a command on it.
type screen struct {
	*shell
	process *os.Process
	closed  chan struct{}

	mu   sync.Mutex
	text []byte
}

func (s *shell) onScreen(line string, args ...string) *screen {
	s.Helper()
	c := s.command(line, args...)
	cmd := exec.Command(c.Path, c.Args...)
	cmd.Dir, cmd.Env = c.Dir, append([]string{"TERM=xterm"}, c.Env...)
	file, err := pty.StartWithSize(cmd, &pty.Winsize{Rows: 24, Cols: screenWidth})
	if errors.Is(err, pty.ErrUnsupported) {
		s.Skip("there are no pseudo-terminals here")
	}
	testkit.Check(s, err)
	on := &screen{shell: s, process: cmd.Process, closed: make(chan struct{})}
	go func() {
		defer close(on.closed)
		for buffer := make([]byte, 4096); ; {
			n, err := file.Read(buffer)
			on.mu.Lock()
			on.text = append(on.text, buffer[:n]...)
			if on.mu.Unlock(); err != nil {
				return
			}
		}
	}()
	s.Cleanup(func() {
		_ = cmd.Process.Kill() // it may have ended
		_ = cmd.Wait()
		file.Close()
	})
	return on
}

var escape = regexp.MustCompile(`\x1b\[[0-9;]*[A-Za-z]`)

// shown returns what is on the screen now, and fails the test if a line has been too wide for it.
func (s *screen) shown() string {
	s.Helper()
	s.mu.Lock()
	defer s.mu.Unlock()
	lines := strings.Split(escape.ReplaceAllString(string(s.text), ""), "\r\n")
	for i, line := range lines {
		for version := range strings.SplitSeq(line, "\r") {
			if lines[i] = version; uniseg.StringWidth(version) > screenWidth {
				s.Fatalf("this line is too wide: %s", version)
			}
		}
	}
	return strings.Join(lines, "\n")
}

func (s *screen) waitFor(text string) {
	s.Helper()
	testkit.Eventually(s, func() error {
		if shown := s.shown(); !strings.Contains(words(shown), text) {
			return fmt.Errorf("no %q in:\n%s", text, shown)
		}
		return nil
	})
}

// end returns what the command has left on the screen.
func (s *screen) end() string {
	s.Helper()
	testkit.Eventually(s, func() error {
		select {
		case <-s.closed:
			return nil
		default:
			return errors.New("the command is still running")
		}
	})
	return s.shown()
}

// words returns a text without its layout.
func words(text string) string {
	return strings.Join(strings.Fields(strings.ReplaceAll(text, " \\\n", " ")), " ")
}

func TestEveryHelpFitsATerminalWithAllItsWords(t *testing.T) {
	s := newShell(t)
	lines := []string{"eigenfleet", "eigenfleet columns add", "eigenfleet baseline pin", "producer", "aggregator", "local-estimator"}
	for _, listed := range regexp.MustCompile(`(?m)^  ([a-z]+)  +[A-Z]`).FindAllStringSubmatch(s.run("eigenfleet --help"), -1) {
		lines = append(lines, "eigenfleet "+listed[1])
	}
	if len(lines) < 25 {
		t.Fatalf("the help lists only %q", lines)
	}
	for _, line := range lines {
		if shown, piped := s.onScreen(line+" --help").end(), s.run(line+" --help"); words(shown) != words(piped) {
			t.Errorf("a terminal shows\n%s\nand a pipe gets\n%s", shown, piped)
		}
	}
}

func TestResultsFitATerminalWithLongAndWideNames(t *testing.T) {
	s := newShell(t)
	const (
		long   = "PRSA_Data_Wanshouxigong_20130301-20170228_second_export"
		wide   = "東京第一 ポンプ場 北側の予備ポンプ"
		sensor = "軸受温度_drive_end_bearing_temperature_degC"
	)
	for i, site := range []string{long, wide} {
		s.saveTimed(site+".csv", "flow,inlet pressure of the second stage,"+sensor+",power,speed,vibration", faulty(uint64(i), 1100, 1000, 1100))
	}
	files := []string{long + ".csv", wide + ".csv"}
	if shown, piped := s.onScreen("eigenfleet replay --log-level warn", files...).end(), s.run("eigenfleet replay", files...); words(shown) != words(piped) || shown == piped {
		t.Errorf("a terminal shows\n%s\nand a pipe gets\n%s", shown, piped)
	}
	s.contains(s.onScreen("eigenfleet run --rank 2 --compare", files...).end(), sensor, "INF", "lrc-paper")
	s.contains(words(s.onScreen("eigenfleet run --exclude "+long, files...).end()), "--exclude: no column")

	s.serve("--rank 2")
	s.contains(s.onScreen("producer", files...).end(), long)
	s.run("eigenfleet model --wait-rows 2200")
	s.contains(words(s.onScreen("eigenfleet sites").end()), long+" alarm", wide+" alarm", sensor+" is high")
	s.contains(s.onScreen("eigenfleet columns").end(), sensor)
	s.onScreen("eigenfleet alerts").waitFor("ALARM at " + wide)

	watch := s.onScreen("eigenfleet watch")
	watch.waitFor("2,200 rows")
	for i, want := range []string{"3 sites, 3,300 rows", "4 sites, 4,400 rows"} {
		s.run("producer --site "+fmt.Sprint("new", i), files[0])
		watch.waitFor(want)
	}
	testkit.Check(t, watch.process.Signal(os.Interrupt))
	if shown := watch.end(); strings.Count(shown, " explained") != 1 || !strings.HasSuffix(shown, "\n") {
		t.Errorf("watch leaves more than one line about new models:\n%s", shown)
	}

	json := s.onScreen("eigenfleet model --json")
	testkit.Eventually(t, func() error {
		json.mu.Lock()
		defer json.mu.Unlock()
		if text := string(json.text); !strings.HasSuffix(text, "}\r\n") || strings.Count(text, "\n") != 1 {
			return fmt.Errorf("this is not one line of JSON: %s", text)
		}
		return nil
	})
}
