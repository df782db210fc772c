//go:build slow

package dashboard_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/app/broker/brokertest"
	"github.com/eigenfleet/eigenfleet/internal/app/dashboard"
	"github.com/eigenfleet/eigenfleet/internal/app/web"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pca"
	"github.com/eigenfleet/eigenfleet/pipeline"
	"github.com/eigenfleet/eigenfleet/test/harness"
)

func TestThePageFollowsARealPipeline(t *testing.T) {
	t.Parallel()
	client, err := pipeline.Connect(t.Context(), brokertest.Start(t).URL(), pipeline.Options{Pipeline: "live"})
	testkit.Check(t, err)
	t.Cleanup(func() { client.Close() })
	settings := pipeline.Settings{Settings: pca.Settings{Rank: 1}}
	background(t, client.NewAggregator(pipeline.AggregatorOptions{Settings: settings, Alone: true}).Run)
	background(t, client.NewEstimator(pipeline.EstimatorOptions{Alone: true}).Run)
	producer, random := client.NewProducer(pipeline.ProducerOptions{}), rand.New(rand.NewPCG(1, 1))
	publish := func(site string, rows int, leak float64) {
		shard := codec.Shard{Columns: []string{"inlet", "outlet", "return", "valve"}}
		for range rows {
			flow := 10 * random.NormFloat64()
			for _, offset := range []float64{0, -leak, 0, 0} {
				shard.Values = append(shard.Values, flow+offset+random.NormFloat64())
			}
		}
		testkit.Check(t, producer.Publish(t.Context(), site, shard))
		testkit.Check(t, producer.Flush(t.Context()))
	}

	b := openTab(t, serve(t, client).URL, 1440)
	b.sees("#empty", "Waiting for the first model")
	publish("Zürich north", 5000, 0)
	b.sees("#tiles", "5,000")
	b.sees("#loadings-card tbody", "outlet")
	publish("Oslo", 2500, 0)
	b.sees("#tiles", "7,500")
	b.sees("#sites-card tbody", "Oslo")

	pinned, err := client.Pin(t.Context(), 0)
	testkit.Check(t, err)
	b.sees("#tiles", fmt.Sprintf("Pinnedat revision %d", pinned.Revision))
	// The estimator hears of the model in its own time, so the fault goes on until it shows.
	publishUntil := func(leak float64, state string) {
		testkit.Eventually(t, func() error {
			publish("Oslo", 20, leak)
			if got := b.eval(`document.querySelector('#incidents-card tbody').textContent`); !strings.Contains(got, state) {
				return fmt.Errorf("the alerts are %q", got)
			}
			return nil
		})
	}
	publishUntil(30, "Alarm")
	b.sees("#banner", "outlet is low")
	b.sees("#sites-card tbody tr", "OsloAlarm")
	publishUntil(0, "Recovered")
	b.sees("#banner", "No site is in alarm")

	testkit.Check(t, producer.Reject(t.Context(), "Oslo", []byte("{"), errors.New("the message ends early")))
	b.sees("#problems", "the message ends early (1 message, at Oslo")
	b.use("#problems a")
	b.sees("#control .reading", "Rows ")
	b.sees("#traces figcaption", "outlet low")
}

func TestFromTheDemosBannerToTheTraceAndAnAcknowledgement(t *testing.T) {
	t.Parallel()
	testkit.Tool(t, "chromium")
	address := harness.Address(t)
	demo := harness.Start(t, "eigenfleet", "demo", "--rate", "250", "--listen", "0", "--mqtt", "off", "--http", address)
	demo.WaitFor("coming online")
	testkit.Eventually(t, func() error { return web.Check(t.Context(), "http://"+address+"/") })
	b := openTab(t, "http://"+address, 1280)
	b.sees("#banner", "bearing_temp is high")
	b.use("#banner a")
	b.sees("#subject", "Gdańsk")
	b.is("document.activeElement.id", "subject")
	b.sees("#traces figcaption", "bearing_temp high")
	b.sees("#blame li", "bearing_temp+")
	b.sees("#control .reading", "UTC")
	b.is(`['.observed', '.second', '.shade'].map(part => document.querySelector('#traces figure ' + part).getBBox().width > 0)`, "true,true,true")

	// The last point of the trace is above what was expected of it.
	b.focus("#traces .series")
	testkit.Eventually(t, func() error {
		b.press(kb.ArrowRight)
		var observed, expected float64
		reading := b.eval(`document.querySelector('#traces .reading').textContent.split(': ').at(-1)`)
		if _, err := fmt.Sscanf(reading, "observed %g, expected %g", &observed, &expected); err != nil || observed < expected+2 {
			return fmt.Errorf("the trace reads %q", reading)
		}
		return nil
	})

	b.focus(`#about .pair [name=note]`)
	b.press("on it")
	b.use(`#about [data-act="ack"]`)
	b.sees("#subject-state", "Acknowledged")
	b.focus(`.verdict [name=note]`)
	b.press(markup)
	b.use(`.verdict [data-act]`)
	b.sees(".verdict", "Judged real")
	testkit.Check(t, chromedp.Do(b.ctx, chromedp.Reload()))
	b.sees("#about", "Acknowledged at")
	b.sees("#about", "UTC: on it.")
	b.sees(".verdict", markup)
	b.isSound()
	b.sees("#traces figcaption", "bearing_temp")

	b.use(`#about [data-act="silence"]`)
	b.sees("#about", "Silenced until")
	b.use(`#about [data-act="silence"]`)
	b.sees("#about", "Silence for")
	b.eval("history.back()")
	b.sees("#banner", "Acknowledged")
	b.sees("#sites-card tbody tr", "GdańskAcknowledged")

	b.sees("#verdicts-card", "1 of 1 judged alarm real")
	b.sees("#verdicts", "bearing_temp100%")

	b.eval("window.confirm = () => true")
	b.use("#silences-card summary")
	for field, text := range map[string]string{"pattern": "G*", "from": "2091-05-02 22:00", "zone": "Europe/Paris", "repeat": "Weekly"} {
		b.focus("#plan [name=" + field + "]")
		b.press(text)
	}
	b.use("#plan button")
	b.sees("#silences", "PlannedG*, 2091-05-02 20:00:00 to 22:00:00 UTC, and then weekly")
	b.use("#silences button")
	b.sees("#silence-count", "None")

	b.use("#banner a")
	b.use(`#about [data-act="accept"]`)
	b.sees("#outcome", "its alarm has the verdict real")
	b.use(`.verdict [data-act]:last-child`)
	b.sees(".verdict", "Was this alarm real?")
	b.use("#trail a:last-child")
	b.sees("#incidents-card tbody", "Acknowledged")
	b.use(`#about [data-act="accept"]`)
	b.sees("#incidents-card tbody", "Accepted")
}

func TestTheWidestModel(t *testing.T) {
	t.Parallel()
	s := newScript(3)
	server := serve(t, s)
	s.models <- cosineModel(1, 100_000, 10)
	b := openTab(t, server.URL, 1200)
	b.sees("#loadings-card footer", "of 100,000")
	b.use(`#loadings-card [value="2"]`)
	b.search("#loadings-card", "sensor-99999")
	b.sees("#loadings-card footer", "1–1 of 1")
}

func TestTheLargestFleetOnAPhone(t *testing.T) {
	t.Parallel()
	s := newScript(100_000)
	s.sites[2].Name = strings.Repeat("W", 256)
	server := serveWithButtons(t, s)
	s.models <- cosineModel(1, 1000, 30)
	model := cosineModel(2, 1000, 30)
	model.Sites = len(s.sites)
	s.models <- model
	s.alerts <- alertAt(s.sites[2].Name, "alarm", 0)
	s.alerts <- alertAt(markup, "alarm", 0)
	b := openTab(t, server.URL, 360)

	b.sees("#attention", "WWW")
	b.sees("#attention", "Acknowledge")
	b.sees("#revision", "revision 2")
	b.sees("#map-card", "99,800 more sites")
	for _, selector := range []string{"#banner", "#incidents-card tbody", "#problems", "#sites-card tbody", "#loadings-card tbody"} {
		b.sees(selector, markup)
	}
	b.is("document.title", "(2) eigenfleet · test")
	b.isSound()

	// A newer alarm takes the banner, and the focus stays with the one that it was on.
	b.focus("#banner button")
	withheld := alertAt("plant-0003", "alarm", 0)
	s.evidence.Store(withheld.ID(), evidenceOf(withheld).Withhold())
	s.alerts <- withheld
	b.sees("#banner", "plant-0003")
	b.is("document.activeElement.parentNode.textContent.includes('onerror') && document.activeElement.localName", "button")
	b.use("#banner a")
	b.sees("#traces", "--share-values")
	b.sees("#control .reading", "Rows 0 to 15")
	b.eval("history.back()")
	b.is("document.activeElement.closest('#banner')?.id", "banner")
	b.use("#attention a")
	b.sees("#traces", "No evidence is stored")
	b.isSound()
	b.use("#trail a")

	b.use(`#sites-card footer [value="1"]`)
	b.sees("#sites-card footer", "13–24 of 100,000")
	b.use(`#sites-card [value="rows"]`)
	b.sees("#sites-card tbody tr", "plant-99999")
	b.search("#sites-card", "t-0777")
	b.sees("#sites-card tbody tr", "plant-0777")
	b.search("#loadings-card", "SENSOR-099")
	b.sees("#loadings-card footer", "1–10 of 10")

	s.down.Store(true)
	b.sees("#outage", "cannot list the sites")
	s.down.Store(false)
	b.sees("#status", "Live")

	b.eval(`new MutationObserver(() => document.body.dataset.seen += document.querySelector('#status').textContent)
		.observe(document.querySelector('#status'), {childList: true})`)
	server.CloseClientConnections()
	s.models <- cosineModel(3, 1000, 2)
	b.sees("#revision", "revision 3")
	if seen := b.eval(`document.body.dataset.seen`); !strings.Contains(seen, "Disconnected") {
		t.Errorf("through a broken connection the status went %q", seen)
	}
	b.sees("#loadings-card footer", "1–10 of 10")
}

func TestAReportOpensFromAFileWhateverTheNames(t *testing.T) {
	t.Parallel()
	sites := []string{markup, `</script><script>document.title='ran'</script><!--`, "__proto__", "a&b=c#d %41 \u202e"}
	report := dashboard.Report{Title: sites[1], Model: cosineModel(1, 6, 2), Charts: map[string]codec.Chart{}, Warnings: sites[1:2]}
	withheld := []codec.KnownState{knownStates()[0].Withhold(), knownStates()[1].Withhold()}
	states := [][]codec.KnownState{knownStates(), knownStates(), withheld, nil}
	shown := []string{
		"Comes back by the clock Currentdaily, 22:00 to 06:00 UTCflow\u00a00, power\u00a00.43,100",
		"Announced by inputs" + markup + " is 0" + markup, "--share-values", "This site knows one way of running.",
	}
	for i, site := range sites {
		alarm := alertAt(site, "alarm", 0)
		alarm.Time, alarm.FirstTime, alarm.LastTime = time.Time{}, time.Date(2013, 3, 1, 14, 0, 0, 0, time.UTC), time.Date(2013, 3, 1, 14, 15, 0, 0, time.UTC)
		report.Sites = append(report.Sites, pipeline.Site{Name: site, Rows: 16, Position: []float64{float64(i), 1}, States: states[i]})
		report.Alerts, report.Evidence = append(report.Alerts, alarm), append(report.Evidence, evidenceOf(alarm))
		report.Charts[site] = evidenceOf(alarm).Chart
	}
	file, err := os.Create(filepath.Join(t.TempDir(), "report.html"))
	testkit.Check(t, err)
	testkit.Check(t, errors.Join(dashboard.WriteReport(file, report), file.Close()))

	b := openTab(t, "file://"+file.Name(), 360)
	b.sees("#banner", "4 incidents at 4 of 4 sites")
	b.sees("#problems", sites[1])
	b.sees("#loadings-card tbody", markup)
	b.is("document.title", "eigenfleet · "+sites[1])
	b.is("[document.querySelectorAll('#map circle').length, getComputedStyle(document.body).margin]", "4,0px")
	for i, site := range sites {
		b.search("#sites-card", site)
		b.sees("#sites-card footer", "1–1 of 1")
		b.sees("#sites-card tbody", site)
		b.use("#sites-card tbody a")
		b.sees("#subject", site)
		b.sees("#control .reading", "Rows 0 to 15")
		b.sees("#states", shown[i])
		b.isSound()
		b.use("#about a")
		b.sees("#subject", site+", 2013-03-01 14:00:00 UTC")
		b.sees("#traces figcaption", markup)
		b.isSound()
		b.use("#trail a")
		b.sees("#banner", "4 incidents")
	}
	b.use("#incidents-card a.pill")
	b.sees("#subject", "4 sites went into alarm together")
	b.is("[performance.getEntriesByType('resource').length, document.querySelectorAll('[data-act]').length]", "0,0")
}

func TestAReportShowsGroupsAndThePeersBand(t *testing.T) {
	t.Parallel()
	report := dashboard.Report{Model: cosineModel(1, 6, 2), Sites: newScript(6).sites}
	for i := range report.Sites {
		site := &report.Sites[i]
		site.Group, site.Comparison = []string{markup, "west"}[i/4], codec.Comparison{Peers: 3, Seconds: 900, Columns: []string{"power"}, Why: markup}
		alarm := alertAt(site.Name, "alarm", 0)
		alarm.Group, alarm.Reason, alarm.Peers = site.Group, codec.ReasonPeers, 3
		evidence := evidenceOf(alarm)
		evidence.Columns[0].Band = evidence.Scores
		report.Alerts, report.Evidence = append(report.Alerts, alarm), append(report.Evidence, evidence)
	}
	file, err := os.Create(filepath.Join(t.TempDir(), "report.html"))
	testkit.Check(t, err)
	testkit.Check(t, errors.Join(dashboard.WriteReport(file, report), file.Close()))

	b := openTab(t, "file://"+file.Name(), 1440)
	b.sees("#sites-card select", markup)
	b.eval(`Object.assign(document.querySelector('#sites-card select'), {value: 'west'}).dispatchEvent(new Event('change'))`)
	b.sees("#sites-card footer", "1–2 of 2")
	b.sees("#incidents-card footer", "1–2 of 2")
	b.use("#sites-card tbody a")
	b.sees("#about", "Compared with 3 peers every 15 min on power. Not on the rest: "+markup)
	b.is("[document.querySelectorAll('#traces .band').length, document.querySelector('#band-key').hidden]", "1,false")
	b.isSound()
}

func TestTheRankingLeadsThePageAndTheReport(t *testing.T) {
	t.Parallel()
	s := rankedScript(t)
	file, err := os.Create(filepath.Join(t.TempDir(), "report.html"))
	testkit.Check(t, err)
	testkit.Check(t, errors.Join(dashboard.WriteReport(file, dashboard.Report{Sites: s.sites, Ranking: s.ranking}), file.Close()))
	for url, width := range map[string]int64{serve(t, s).URL: 1440, "file://" + file.Name(): 360} {
		b := openTab(t, url, width)
		b.sees("#condition-card tbody tr", markup+" is 30% below its peers")
		b.sees("#picture-title", "Sites by days")
		b.is("['.spark path', '#picture .lane'].map(part => document.querySelectorAll(part).length)", "6,6")
		b.is("document.querySelector('#picture .low:not(.shade-0)').getBBox().height < 60", "true") // the first two lanes
		b.isSound()
		b.use("#worsening")
		b.sees("#condition-card footer", "1–1 of 1")
		b.use("#condition-card tbody a")
		b.sees("#long-about", "Worsening "+markup+" is ")
		b.sees("#long figcaption", markup+" less its peers")
		b.is("document.querySelectorAll('#long figure:first-child circle').length", "30")
		b.isSound()
	}
}
