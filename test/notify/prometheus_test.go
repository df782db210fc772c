//go:build slow && unix

package notify

import (
	"encoding/json"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/test/harness"
)

func shipped(t *testing.T, name string) string {
	return filepath.Join(testkit.Root(t), "configs", name)
}

func TestPromtoolPassesTheRules(t *testing.T) {
	t.Parallel()
	for _, args := range [][]string{{"check", "rules", "--lint-fatal", shipped(t, "prometheus-rules.yml")}, {"test", "rules", "rules.yml"}} {
		harness.Command{Path: testkit.Tool(t, "promtool"), Args: args}.Start(t).Succeed()
	}
}

func TestEveryQueryOfTheBoardAndEveryMetricOfTheRulesHasData(t *testing.T) {
	t.Parallel()
	program, prometheus, metrics := testkit.Tool(t, "prometheus"), harness.Address(t), harness.Address(t)
	config := write(t, "prometheus.yml", "scrape_configs: [{job_name: fleet, scrape_interval: 1s, static_configs: [{targets: ['"+metrics+"']}]}]")
	harness.Command{Path: program, Args: []string{"--config.file", config, "--storage.tsdb.path", t.TempDir(), "--web.listen-address", prometheus}}.Start(t)
	recent.send(t, serve(t, "--http", metrics, "--gateway", harness.Address(t)), "pump", 0)

	queries := []string{`eigenfleet_aggregator_open_alarms{reason="deviation", state="unhandled"} == 1`, "eigenfleet_aggregator_model_age_seconds > 0"}
	rules, err := os.ReadFile(shipped(t, "prometheus-rules.yml"))
	testkit.Check(t, err)
	queries = append(queries, regexp.MustCompile(`eigenfleet_\w+(\{.*?\})?`).FindAllString(string(rules), -1)...)
	text, err := os.ReadFile(shipped(t, "grafana.json"))
	testkit.Check(t, err)
	var board struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	if testkit.Check(t, json.Unmarshal(text, &board)); len(board.Panels) == 0 {
		t.Fatal("the board has no panels")
	}
	for i, panel := range board.Panels {
		if len(panel.Targets) == 0 {
			t.Errorf("panel %d has no query", i+1)
		}
		for _, target := range panel.Targets {
			queries = append(queries, target.Expr)
		}
	}

	type answer struct {
		Data struct{ Result []json.RawMessage }
	}
	for _, query := range queries {
		testkit.Eventually(t, func() error {
			got, err := getJSON[answer]("http://" + prometheus + "/api/v1/query?query=" + url.QueryEscape(query))
			if err == nil && len(got.Data.Result) == 0 {
				return fmt.Errorf("%s has no data", query)
			}
			return err
		})
	}
}
