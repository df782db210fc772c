//go:build slow

package commands

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/test/harness"
)

var (
	codeBlock = regexp.MustCompile("(?s)```(\\w+)\n(.*?)```")
	// An endless command runs until the reader interrupts it.
	endless = regexp.MustCompile(`^(\./chat|eigenfleet alerts)\b`)
	// A question changes nothing, so a reader who asked too early can ask again.
	question = regexp.MustCompile(`^eigenfleet (sites|condition)( --.*)?$`)
)

// A follower goes through a page from top to bottom. It saves each Go program under the name that its
// first comment gives, types each command, and expects each line of output that the page shows.
type follower struct {
	reader
	printed string             // by the latest block of commands
	running []*harness.Process // in the reader's other terminals
}

func follow(t *testing.T, page string) {
	f := &follower{reader: reader{shell: newShell(t)}}
	harness.Binary(t, "producer")
	f.env = append(f.env, "PATH="+filepath.Dir(harness.Binary(t, "eigenfleet"))+string(os.PathListSeparator)+os.Getenv("PATH"))
	text := strings.NewReplacer("127.0.0.1:9000", harness.Address(t), "\\\n", "").Replace(testkit.Page(t, page))
	if !strings.Contains(text, "```console") {
		t.Fatalf("%s shows no output", page)
	}
	for _, block := range codeBlock.FindAllStringSubmatch(text, -1) {
		switch language, content := block[1], block[2]; language {
		case "go":
			f.write(strings.Fields(content)[1], content)
		case "sh":
			f.printed = ""
			for line := range strings.Lines(content) {
				f.typeIn(strings.TrimSpace(line))
			}
		case "console":
			f.expect(content)
		default:
			t.Fatalf("nothing checks a block of %s", language)
		}
	}
}

func (f *follower) typeIn(line string) {
	f.Log(line)
	f.line = line
	switch {
	case line == "go install ./cmd/...": // the harness has built them
	case strings.HasPrefix(line, "eigenfleet serve"):
		server := f.enter(onFreePorts)
		f.env = append(f.env, "EIGENFLEET_NATS="+addresses(server)["NATS"])
		f.running = append(f.running, server)
	case endless.MatchString(line):
		f.running = append(f.running, f.enter())
	default:
		p := harness.Command{Path: testkit.Tool(f, "sh"), Args: []string{"-ec", line}, Dir: f.dir, Env: f.env}.Start(f)
		p.Succeed()
		f.printed += p.Stdout() + p.Stderr()
	}
}

// expect waits until each line has been printed, where … stands for any text.
func (f *follower) expect(lines string) {
	testkit.Eventually(f, func() error {
		printed := f.printed
		for _, p := range f.running {
			printed += p.Stdout()
		}
		for line := range strings.Lines(lines) {
			if regexp.MustCompile("(?m)^" + strings.ReplaceAll(regexp.QuoteMeta(line), "…", ".*")).MatchString(printed) {
				continue
			}
			err := fmt.Errorf("the page shows %q, which is not in:\n%s", line, printed)
			if question.MatchString(f.line) {
				f.printed = ""
				f.typeIn(f.line)
			} else if len(f.running) == 0 {
				f.Fatal(err)
			}
			return err
		}
		return nil
	})
}

func TestTheTutorial(t *testing.T) { follow(t, "docs/tutorial.md") }

func TestTheGuidesWithSimulatedFiles(t *testing.T) {
	t.Parallel()
	for _, guide := range []string{"history", "stops", "weather", "groups", "wear"} {
		t.Run(guide, func(t *testing.T) { follow(t, "docs/guides/"+guide+".md") })
	}
}
