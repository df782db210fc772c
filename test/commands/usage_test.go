package commands

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

var programs = []string{"eigenfleet", "producer", "local-estimator", "aggregator"}

func TestBadUsageExitsWithTwo(t *testing.T) {
	s := newShell(t)
	for line, want := range map[string]string{
		"eigenfleet modle":                        "model",
		"eigenfleet run":                          "one or more files",
		"eigenfleet run --rank 0 a.csv":           "--rank",
		"eigenfleet run --method best a.csv":      "lrc-paper",
		"eigenfleet run --header --no-header -":   "contradict",
		"eigenfleet run --half-life -1 -":         "half-life",
		"eigenfleet replay --pipeline a -":        "lists pipelines",
		"eigenfleet run - -":                      "only once",
		"eigenfleet score a.csv":                  "--model",
		"eigenfleet forget":                       "one site",
		"eigenfleet baseline":                     "pin or unpin",
		"eigenfleet baseline pin latest":          "revision",
		"eigenfleet health localhost":             "http://",
		"producer --site a --site-column b -":     "contradict",
		"local-estimator --rank 3":                "unknown flag",
		"aggregator --http off --pipeline a.b":    "pipeline name",
		"aggregator --http off --password secret": "--user",
	} {
		s.refuse(2, line, want, "--help")
	}
}

func TestEveryProgramHasAVersion(t *testing.T) {
	s := newShell(t)
	for _, program := range programs {
		s.contains(s.run(program+" --version"), program+" version ")
	}
}

var (
	helpFlag    = regexp.MustCompile(`(?m)^ +(?:-\w, )?(--[a-z-]+)`)
	helpCommand = regexp.MustCompile(`(?m)^  ([a-z]+) {2,}[A-Z]`)
)

func TestEveryCommandHasExamplesAndIsInTheManual(t *testing.T) {
	s := newShell(t)
	page := testkit.Page(t, "docs/commands.md")
	var check func(command string)
	check = func(command string) {
		help := s.run(command + " --help")
		_, help, _ = strings.Cut(help, "\nUsage:")
		s.contains(help, "Examples:")
		mentions := []string{command}
		for _, match := range helpFlag.FindAllStringSubmatch(help, -1) {
			mentions = append(mentions, match[1])
		}
		for _, mention := range mentions {
			if !regexp.MustCompile("`" + mention + "[ `]").MatchString(page) {
				t.Errorf("docs/commands.md lacks %s, from %s --help", mention, command)
			}
		}
		for _, match := range helpCommand.FindAllStringSubmatch(help, -1) {
			if match[1] != "help" && match[1] != "completion" {
				check(command + " " + match[1])
			}
		}
	}
	for _, program := range programs {
		check(program)
	}
}

func TestOneFileServesEveryService(t *testing.T) {
	s := newShell(t)
	services := []string{"producer", "local-estimator", "aggregator", "eigenfleet serve"}
	keys := map[string]bool{}
	for _, service := range services {
		for _, match := range helpFlag.FindAllStringSubmatch(s.run(service+" --help"), -1) {
			keys[strings.TrimPrefix(match[1], "--")] = true
		}
	}
	// The file is read to its end before a value is looked at.
	var text string
	for key := range keys {
		if key != "help" && key != "version" && key != "config" {
			text += key + ": x\n"
		}
	}
	testkit.Check(t, os.WriteFile(filepath.Join(s.dir, "all.yaml"), []byte(text+"unheard-of: x\n"), 0o600))
	for _, service := range services {
		s.refuse(2, service+" --config all.yaml", `unknown key "unheard-of"`)
	}
}

func TestAServiceLinksOnlyWhatItUses(t *testing.T) {
	t.Parallel()
	const broker, dashboard, readers = "nats-server/v2/server\n", "app/dashboard\n", "input/table\n"
	for program, unused := range map[string][]string{
		"local-estimator": {broker, dashboard, readers}, "aggregator": {broker, readers}, "producer": {broker, dashboard},
	} {
		list := exec.Command("go", "list", "-deps", "./cmd/"+program)
		list.Dir = testkit.Root(t)
		linked, err := list.Output()
		testkit.Check(t, err)
		for _, suffix := range []string{broker, dashboard, readers} {
			if strings.Contains(string(linked), suffix) == slices.Contains(unused, suffix) {
				t.Errorf("%s is wrong about %s", program, suffix)
			}
		}
	}
}
