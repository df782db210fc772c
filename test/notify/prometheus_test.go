//go:build slow && unix

package notify

import (
	"encoding/json"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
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

// queriesOf returns the metrics in the rules, and the board's queries as Grafana would send them.
func queriesOf(t *testing.T, pipeline string) []string {
	rules, err := os.ReadFile(shipped(t, "prometheus-rules.yml"))
	testkit.Check(t, err)
	queries := regexp.MustCompile(`eigenfleet_\w+(\{.*?\})?`).FindAllString(string(rules), -1)
	text, err := os.ReadFile(shipped(t, "grafana.json"))
	testkit.Check(t, err)
	var board struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	if testkit.Check(t, json.Unmarshal(text, &board)); len(board.Panels) == 0 {
		t.Fatal("the board has no panels")
	}
	variables := strings.NewReplacer("$pipeline", pipeline, "$group", ".*", "$__range", "6h")
	for i, panel := range board.Panels {
		if len(panel.Targets) == 0 {
			t.Errorf("panel %d has no query", i+1)
		}
		for _, target := range panel.Targets {
			if strings.Count(target.Expr, "eigenfleet_") != strings.Count(target.Expr, `pipeline=~"$pipeline"`) {
				t.Errorf("%s does not keep to the chosen pipelines", target.Expr)
			}
			queries = append(queries, variables.Replace(target.Expr))
		}
	}
	return queries
}

// awaitData has Prometheus scrape an address with a viewer's login, until each query has data.
func awaitData(t *testing.T, metrics string, queries []string) {
	prometheus := harness.Address(t)
	config := write(t, "prometheus.yml", `scrape_configs: [{job_name: fleet, scrape_interval: 1s,
  basic_auth: {username: guest, password: look}, static_configs: [{targets: ['`+metrics+`']}]}]`)
	harness.Command{
		Path: testkit.Tool(t, "prometheus"),
		Args: []string{"--config.file", config, "--storage.tsdb.path", t.TempDir(), "--web.listen-address", prometheus},
	}.Start(t)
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

func TestEveryQueryOfTheBoardAndEveryMetricOfTheRulesHasData(t *testing.T) {
	t.Parallel()
	testkit.Tool(t, "prometheus")
	metrics := harness.Address(t)
	broker := serve(t, "--http", metrics, "--gateway", harness.Address(t), "--site-metrics", "1", "--viewer-user", "guest", "--viewer-password", "look")
	old.send(t, broker, "mended", 1000)
	rows, err := os.ReadFile(recent.file(t, "pump", 0))
	testkit.Check(t, err)
	grouped := strings.Replace(strings.ReplaceAll(string(rows), "\n", ",north\n"), "north", "plant", 1)
	harness.Run(t, "producer", "--nats", broker, "--group-column", "plant", write(t, "pump.csv", grouped))
	awaitData(t, metrics, append(queriesOf(t, ".*"),
		`eigenfleet_aggregator_open_alarms{reason="deviation", state="unhandled"} == 1`,
		"eigenfleet_aggregator_model_age_seconds > 0",
		`eigenfleet_site_state{site="pump", group="north", state="alarm", pipeline=""} == 1`,
		`eigenfleet_site_score{site="pump"} > eigenfleet_site_score_limit`,
		"eigenfleet_site_metrics_left_out == 1",
		`count({site!=""}) == 5`,
	))
}
