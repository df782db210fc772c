package cli

import (
	"fmt"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

// pipelinesOf runs a service, and returns a line for each of its pipelines, and its log.
func pipelinesOf(t *testing.T, text string, args ...string) (status int, lines, log string) {
	var flags Aggregator
	cmd := &cobra.Command{Use: "tool", Annotations: Service, RunE: func(cmd *cobra.Command, _ []string) error {
		pipelines, err := Pipelines(cmd, &flags)
		for _, p := range pipelines {
			if a := p.Flags; err == nil {
				lines += fmt.Sprintln(a.Network.Pipeline, a.Model.Rank, a.Model.Alpha, a.Model.Inputs, a.Network.Backlog, a.Receivers.DashboardURL)
			}
		}
		return err
	}}
	flags.Bind(cmd.Flags())
	var errs strings.Builder
	status = execute(t.Context(), cmd, append([]string{"--config", configFile(t, text)}, args...), &errs, &errs)
	return status, lines, errs.String()
}

const twoPipelines = `
rank: 1
alpha: 0.1
inputs: [load]
backlog: 1000
dashboard-url: https://fleet.example/x
pipelines:
  solar:
    rank: 2
    inputs: [sun, "${SECOND_INPUT}", "${THIRD_INPUT:-}"]
    backlog: 70
    dashboard-url: https://solar.example/
  ${OTHER_NAME:-pumps}:
    alpha: ${UNSET_ALPHA:-}
`

func TestFlagBeatsSectionBeatsVariableBeatsTopOfFile(t *testing.T) {
	t.Setenv("SECOND_INPUT", "wind, gusts: 1")
	t.Setenv("EIGENFLEET_RANK", "3")
	t.Setenv("EIGENFLEET_PIPELINE", "solar") // for the commands that work on one; a service still runs all
	for args, want := range map[string]string{
		"":                      "solar 2 0.1 [sun wind, gusts: 1] 70 https://solar.example/\npumps 3 0.1 [load] 500 https://fleet.example/x/pipelines/pumps/\n",
		"--rank 4 --inputs a,b": "solar 4 0.1 [a b] 70 https://solar.example/\npumps 4 0.1 [a b] 500 https://fleet.example/x/pipelines/pumps/\n",
		"--pipeline pumps":      "pumps 3 0.1 [load] 500 https://fleet.example/x/pipelines/pumps/\n",
	} {
		status, got, log := pipelinesOf(t, twoPipelines, strings.Fields(args)...)
		if status != exitOK || got != want || strings.Contains(log, "line 9: rank is overridden") != strings.Contains(args, "--rank") {
			t.Errorf("%q: status %d, got\n%swant\n%s%s", args, status, got, want, log)
		}
	}
}

func TestACommandTakesTheSectionOfItsPipeline(t *testing.T) {
	for _, c := range []struct {
		text, variable string
		args           []string
		want           string
	}{
		{"pipelines: {a: {rank: 2}}", "", nil, "a 2"},
		{"pipelines: {a: {rank: 2}, default: {rank: 3}}", "", nil, "default 3"},
		{"pipeline: b\npipelines: {a: {rank: 2}, b: {rank: 3}}", "", nil, "b 3"},
		{"pipeline: b\npipelines: {a: {rank: 2}, b: {rank: 3}}", "a", nil, "a 2"},
		{"pipelines: {a: {rank: 2}, b: {rank: 3}}", "a", []string{"--pipeline", "b"}, "b 3"},
	} {
		t.Setenv("EIGENFLEET_PIPELINE", c.variable)
		var a Aggregator
		parse(t, &a, append(c.args, "--config", configFile(t, c.text))...)
		if got := fmt.Sprint(a.Network.Pipeline, " ", a.Model.Rank); got != c.want {
			t.Errorf("%+v: got %s", c, got)
		}
	}
}

func TestMistakesAmongPipelinesAreBadUsageAndSayWhere(t *testing.T) {
	for text, want := range map[string]string{
		"pipelines:":                                "needs each pipeline's name",
		"pipelines: [a, b]":                         "needs each pipeline's name",
		"pipelines:\n  a: 3":                        `line 2: a pipeline needs a name, and below it`,
		"pipelines:\n  a b:":                        `line 2: pipeline name "a b"`,
		"pipelines:\n  a:\n  A:":                    "line 3: the pipeline A is listed twice",
		"pipelines: {a: }\npipelines: {b: }":        "line 2: pipelines is set twice",
		"pipelines:\n  a:\n    rnak: 2":             `line 3: unknown key "rnak"`,
		"pipelines:\n  a:\n    rank: many":          "line 3: invalid value for rank",
		"pipelines:\n  a:\n    http-password: hush": "line 3: http-password is the same for all pipelines",
		"pipelines:\n  a:\n    webhook: ${NOT_SET}": "line 3: the variable NOT_SET is not set",
	} {
		if status, _, log := pipelinesOf(t, text); status != exitUsage || !strings.Contains(log, want) || strings.Contains(log, "hush") {
			t.Errorf("%q: status %d: %s", text, status, log)
		}
	}
	if status, _, log := pipelinesOf(t, "pipelines: {a: }", "--pipeline", "b"); status != exitUsage || !strings.Contains(log, `has no pipeline "b", only "a"`) {
		t.Errorf("status %d: %s", status, log)
	}
}
