//go:build slow

package dashboard_test

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/test/harness"
)

// startDemo returns the address of a demo whose story has been told, as far as a login can see.
func startDemo(t *testing.T, login string, flags ...string) string {
	address := harness.Address(t)
	demo := harness.Start(t, "eigenfleet", append([]string{"demo", "--rate", "250", "--listen", "0", "--mqtt", "off", "--http", address}, flags...)...)
	demo.WaitFor("ALARM at Gdańsk")
	demo.WaitFor("ALARM at Malmö")
	base := "http://" + address
	awaitText(t, as(login, base)+"/api/band?site=Malm%C3%B6", `"ambient_temp"`)
	awaitText(t, as(login, base)+"/api/trend?site=Malm%C3%B6", `"peers"`)
	return base
}

func awaitText(t *testing.T, url, want string) {
	t.Helper()
	testkit.Eventually(t, func() error {
		if got := string(get(t, url).bytes(t)); !strings.Contains(got, want) {
			return fmt.Errorf("%s lacks %s: %.300s", url, want, got)
		}
		return nil
	})
}

func TestEveryRouteOfTheDemoFitsTheDescription(t *testing.T) {
	t.Parallel()
	c := newContract(t, as("ops:pw", startDemo(t, "ops:pw", "--http-user", "ops", "--http-password", "pw", "--site-metrics", "20")))
	malmo := url.QueryEscape("Malmö")
	alarm := decode[[]struct{ ID string }](t, c.url+"/api/incidents?site="+malmo)[0].ID
	for _, write := range []string{
		`ack {"site": "Gdańsk", "note": "on it"}`,
		`verdict {"id": "` + alarm + `", "verdict": "real", "note": "a bad sensor"}`,
		`silence {"site": "Malmö", "for": "1h"}`,
		`silence {"pattern": "B*", "for": "2h", "from": "2040-07-01 22:00", "zone": "Europe/Paris", "repeat": "daily", "skip_rows": true}`,
	} {
		c.call(http.StatusNoContent, "POST /api/"+write)
	}
	for path, text := range map[string]string{"verdicts": "a bad sensor", "silences": "Europe/Paris", "incidents": "on it", "sites": "silenced_until"} {
		awaitText(t, c.url+"/api/"+path, text)
		c.has("/api/"+path, text)
	}
	c.has("/api/evidence?site="+malmo+"&alarm="+alarm, `"observed"`)
	c.has("/api/page/site?name="+malmo, `"long"`, `"comparison"`, `"scores"`)
	c.has("/api/alerts", `"reason":"peers"`, `"reason":"deviation"`)
	c.has("/api/condition?long=true&limit=20&over=30d", `"sigma"`)
	c.has("/api/condition?trend=worsening")
	for _, table := range []string{"scores", "band", "trend"} {
		c.has("/api/"+table+"?site="+malmo, `"time":"2`)
		c.has("/api/"+table+".csv?site="+malmo, "\nMalmö,2")
	}
	c.has("/assets/main.js", "import")
	c.has("/pipelines/default/", "assets/main.js")
	c.has("/api/pipelines", `"attention":[{`)
	c.call(http.StatusNotFound, `POST /api/verdict {"id": "0123456789abcdef", "verdict": "real"}`)
	c.call(http.StatusNoContent, `POST /api/accept {"site": "Gdańsk"}`)
	c.call(http.StatusNoContent, `POST /api/reset {"site": "Aberdeen"}`)

	// Any other route must answer without parameters. TestRareAnswersAndFailuresFitTheDescription has an event.
	c.answered["GET /api/page/event"] = true
	for path, item := range c.document.Paths.Map() {
		for method := range item.Operations() {
			if !c.answered[method+" "+path] {
				c.call(http.StatusOK, method+" "+path)
			}
		}
	}
}

// checkFrames follows the guide's examples, and checks the frames that they have made.
const checkFrames = `
for frame in scores, trend, band:
    assert len(frame) > 0 and str(frame.time.dt.tz) == "UTC" and frame.time.notna().all(), frame.dtypes
assert list(scores.columns) == ["site", "time", "row", "score", "limit"] and scores.time.is_monotonic_increasing
assert scores.row.dtype == "int64" and scores.score.dtype == "float64" and scores.score.notna().any()
assert not trend.duplicated(["time", "column"]).any() and trend.sigma.notna().any()
assert "ambient_temp" in set(outside.column) and set(band.site) == {"Malmö"}
assert len(ranking) == 13 and ranking.score.dropna().is_monotonic_decreasing
`

func TestTheGuidesExamplesRunInPandas(t *testing.T) {
	t.Parallel()
	harness.NeedPython(t, "pandas")
	examples := strings.Join(testkit.Blocks(testkit.Page(t, "docs/guides/data.md"), "python"), "\n")
	run := func(base, script string) {
		script = `import os; os.environ["EIGENFLEET_VIEWER_PASSWORD"] = "lóok @/:"` + "\n" + script
		harness.Python(t, "-X", "utf8", "-c", strings.ReplaceAll(script, "http://127.0.0.1:8080", base))
	}
	open := startDemo(t, ":")
	run(open, examples+checkFrames+`
same = pd.read_json("http://127.0.0.1:8080/api/scores?site=Aberdeen", convert_dates=["time"])
assert list(same.columns) == list(scores.columns) and same.time.dtype == scores.time.dtype
`)

	withLogin := examples[strings.Index(examples, "import base64"):]
	closed := startDemo(t, url.UserPassword("guest", "lóok @/:").String(), "--viewer-user", "guest", "--viewer-password", "lóok @/:")
	run(closed, "import pandas as pd\n"+withLogin+`
assert len(scores) > 0 and str(scores.time.dt.tz) == "UTC"
try:
    pd.read_csv("http://127.0.0.1:8080/api/scores.csv?site=Aberdeen")
    assert False, "it needs no login"
except OSError as refusal:
    assert refusal.code == 401
`)
}

func TestASitesPageLinksToItsTables(t *testing.T) {
	t.Parallel()
	testkit.Tool(t, "chromium")
	b := openTab(t, startDemo(t, ":")+"/#site=Malm%C3%B6", 1280)
	b.sees("#downloads", "Scores: CSV, JSON. Peers’ band: CSV, JSON. Condition: CSV, JSON.")
	for link := range strings.SplitSeq(b.eval(`[...document.querySelectorAll('#downloads a')].map(a => a.href)`), ",") {
		awaitText(t, link, "Malmö")
	}
}
