//go:build slow

package dashboard_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/app/dashboard"
	"github.com/eigenfleet/eigenfleet/internal/condition"
	"github.com/eigenfleet/eigenfleet/internal/display"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

func (b tab) chooseZone(zone string) {
	b.eval(`Object.assign(document.querySelector('select.zone'), {value: %q}).dispatchEvent(new Event('change'))`, zone)
}

// loadModule makes the exports of one of the page's modules global.
func (b tab) loadModule(name string) {
	b.eval(`import('./assets/%s.js').then(exports => Object.assign(window, exports, {loaded: %[1]q}))`, name)
	b.is("window.loaded", name)
}

func TestAReportIsInTheReadersZone(t *testing.T) {
	t.Parallel()
	s := rankedScript(t)
	s.sites[0].States = []codec.KnownState{{Basis: codec.BasisClock, When: "hourly, :10 to :50 UTC; daily, 22:00 to 06:00 UTC; weekly, Sun 22:00 to Mon 06:00 UTC"}}
	alarm := alertAt(s.sites[0].Name, "alarm", 0)
	alarm.Time, alarm.FirstTime, alarm.LastTime = time.Time{}, time.Date(2024, 3, 1, 20, 0, 0, 0, time.UTC), time.Date(2024, 3, 1, 20, 15, 0, 0, time.UTC)
	alarm.Like = []codec.Precedent{{Alarm: alarm.ID(), Site: "4 May: east", Time: alarm.FirstTime.AddDate(0, 0, -2), Verdict: "real", Note: "as on 3 May"}}
	chart := codec.Chart{Limit: 1, Rows: []int64{0}, Scores: codec.Series{1}, Times: codec.Series{float64(alarm.LastTime.UnixMilli())}}
	file, err := os.Create(filepath.Join(t.TempDir(), "report.html"))
	testkit.Check(t, err)
	testkit.Check(t, errors.Join(dashboard.WriteReport(file, dashboard.Report{
		Sites: s.sites, Ranking: s.ranking, Alerts: []codec.Alert{alarm},
		Charts:   map[string]codec.Chart{alarm.Site: chart},
		Warnings: []string{"the site's clock jumped from 2024-03-01 20:00:00 to 2023-03-01 20:00:00 UTC, and rows are judged by the new time"},
	}), file.Close()))

	b := openTabIn(t, "Asia/Colombo", "file://"+file.Name(), 360)
	b.is("document.querySelector('select.zone').value", "Asia/Colombo")
	b.sees("#incidents-card tbody", "2024-03-02 01:30:00 UTC+5:30")
	b.sees("#problems", "from 2024-03-02 01:30:00 to 2023-03-02 01:30:00 UTC+5:30, and")
	b.is(`/UTC(?!\+5:30)/.test(document.querySelector('main').innerText)`, "false")
	b.isSound()
	b.use("#incidents-card .cause a")
	b.sees("#about", "like 4 May: east on 29 February: real, as on 3 May")
	b.use("#trail a:last-child")
	b.sees("#states", "hourly, :40 to :20 UTC+5:30; daily, 03:30 to 11:30 UTC+5:30; weekly, Mon 03:30 to Mon 11:30 UTC+5:30")
	b.chooseZone("Pacific/Honolulu")
	b.sees("#states", "weekly, Sun 12:00 to Sun 20:00 UTC-10")
	b.chooseZone("America/Scoresbysund") // its offset at the site's latest row, which is not today's in winter
	b.sees("#states", "daily, 21:00 to 05:00 UTC-1")
	b.chooseZone("UTC")
	b.sees("#states", s.sites[0].States[0].When)
	b.sees("#about", "2024-03-01 20:00:00 UTC: ")
}

func TestThePageIsInTheReadersZone(t *testing.T) {
	t.Parallel()
	s := newScript(3)
	url := serve(t, s).URL
	s.models <- cosineModel(1, 6, 2)
	b := openTabIn(t, "Europe/Berlin", url, 1280)
	b.sees("#revision", "at 2027-01-15 09:00:01 UTC+1")
	b.is("document.querySelector('#plan [name=zone]').value", "Europe/Berlin")

	b.loadModule("plot")
	ticks := func(from, to string, most int, want string) {
		t.Helper()
		b.is(fmt.Sprintf(`timeTicks(Date.parse(%q), Date.parse(%q), %d).map(([at, label]) => new Date(at).toISOString().slice(5, 16) + ' is ' + label)`, from, to, most), want)
	}
	ticks("2024-10-26T23:30Z", "2024-10-27T02:30Z", 3, "10-27T00:00 is 02:00,10-27T01:00 is 02:00,10-27T02:00 is 03:00")
	ticks("2024-03-30T22:00Z", "2024-03-31T12:00Z", 3, "03-30T23:00 is 2024-03-31,03-31T04:00 is 06:00,03-31T10:00 is 12:00")
	ticks("2024-03-30T00:00Z", "2024-04-01T00:00Z", 2, "03-30T23:00 is 2024-03-31,03-31T22:00 is 2024-04-01")
	ticks("2024-02-15T00:00Z", "2024-04-15T00:00Z", 2, "02-29T23:00 is 2024-03,03-31T22:00 is 2024-04")
	b.loadModule("format")
	b.is("between('2024-10-27T00:30Z', '2024-10-27T01:30Z')", "2024-10-27 02:30:00 UTC+2 to 2024-10-27 02:30:00 UTC+1")
	b.chooseZone("America/Santiago") // whose clocks skip a midnight
	ticks("2024-09-07T12:00Z", "2024-09-09T12:00Z", 2, "09-08T04:00 is 2024-09-08,09-09T03:00 is 2024-09-09")
	b.chooseZone("America/St_Johns")
	ticks("2024-01-01T02:00Z", "2024-01-01T05:00Z", 3, "01-01T02:30 is 23:00,01-01T03:30 is 2024-01-01,01-01T04:30 is 01:00")

	testkit.Check(t, chromedp.Do(b.ctx, chromedp.Reload()))
	b.sees("#revision", "at 2027-01-15 04:30:01 UTC-3:30")
	b.is("document.querySelector('#plan [name=zone]').value", "America/St_Johns")
	b.loadModule("sentences")
	checkConditionsReadAsInCommands(b, "America/St_Johns")
}

// checkConditionsReadAsInCommands compares the page's rewording of each form of sentence with the command's.
func checkConditionsReadAsInCommands(b tab, name string) {
	zone, err := display.ParseZone(name)
	testkit.Check(b.t, err)
	since := time.Date(2024, 1, 1, 2, 0, 0, 0, time.UTC)
	for _, lasted := range []time.Duration{time.Minute, 2 * time.Hour, 48 * time.Hour, 2400 * time.Hour} {
		c := codec.Condition{Rows: 1000, To: since.Add(lasted), Columns: []codec.ColumnCondition{
			{Column: "flow since 2 May", Sigma: 2, Rate: &codec.Rate{Change: 1, Error: 0.1, Since: since}},
			{Column: "heat", Trend: codec.TrendWorsening, Rate: &codec.Rate{Change: 1, Error: 0.1, Since: since.AddDate(0, 0, -1)}},
		}}
		c.Text = condition.Sentence(c, display.Zone{}) + "; its rows end on " + c.To.Format("2 January 2006")
		encoded, err := json.Marshal(c)
		testkit.Check(b.t, err)
		b.is(fmt.Sprintf("conditionText(%s)", encoded), condition.TextIn(c, zone))
	}
}
