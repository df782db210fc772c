package dashboard_test

import (
	"bufio"
	"context"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

// reply is a response whose body is closed when the test ends.
type reply struct {
	status int
	header http.Header
	body   *bufio.Reader
}

func request(t *testing.T, method, url string) reply {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), testkit.Patience)
	t.Cleanup(cancel)
	r, err := http.NewRequestWithContext(ctx, method, url, nil)
	testkit.Check(t, err)
	response, err := http.DefaultClient.Do(r)
	testkit.Check(t, err)
	t.Cleanup(func() { response.Body.Close() })
	return reply{response.StatusCode, response.Header, bufio.NewReader(response.Body)}
}

func get(t *testing.T, url string) reply {
	t.Helper()
	return request(t, http.MethodGet, url)
}

func (r reply) bytes(t *testing.T) []byte {
	t.Helper()
	body, err := io.ReadAll(r.body)
	testkit.Check(t, err)
	return body
}

// next returns the data of a stream's next event, which must have the given name.
func (r reply) next(t *testing.T, want string) []byte {
	t.Helper()
	for {
		line, err := r.body.ReadString('\n')
		testkit.Check(t, err)
		if name, ok := strings.CutPrefix(line, "event: "); ok && name != want+"\n" {
			t.Fatalf("got the event %q, want %q", name, want)
		}
		if data, ok := strings.CutPrefix(line, "data: "); ok {
			return []byte(data)
		}
	}
}

// view is what the tests read of the page's own stream.
type view struct {
	InAlarm    int `json:"in_alarm"`
	Unattended int
	Unlisted   int
	Timeline   struct {
		ByRow bool `json:"by_row"`
		To    int64
	}
	Attention []struct {
		Incident struct{ Site string }
		Event    struct {
			ID    string
			Sites int
		}
	}
}

// await returns the first of a stream's views that passes a check, and its size.
func (r reply) await(t *testing.T, check func(view) bool) (view, int) {
	t.Helper()
	for {
		var v view
		data := r.next(t, "view")
		if testkit.Check(t, json.Unmarshal(data, &v)); check(v) {
			return v, len(data)
		}
	}
}

func TestStatusCodes(t *testing.T) {
	url := serve(t, newScript(3)).URL
	for call, want := range map[string]int{
		"GET /": 200, "GET /assets/main.js": 200, "GET /api/alerts": 200, "HEAD /api/events": 200,
		"GET /api/sites?offset=99": 200, "GET /api/sites?limit=-1": 400, "GET /api/sites?sort=colour": 400,
		"GET /assets/": 404, "GET /assets/none.js": 404, "GET /api/none": 404,
		"GET /api/incidents": 200, "GET /api/incidents?limit=x": 400, "GET /api/evidence?site=a&alarm=b": 400,
		"GET /api/evidence?site=a&alarm=0123456789abcdef": 404, "GET /api/page/site?name=none": 404, "GET /api/page/event?id=none": 404,
		"GET /api/ack": 405, "POST /api/ack": 403,
		"POST /api/model": 405, "DELETE /api/sites": 405, "GET /api/model": 503,
	} {
		method, path, _ := strings.Cut(call, " ")
		r := request(t, method, url+path)
		if r.status != want || !strings.HasPrefix(r.header.Get("Content-Security-Policy"), "default-src 'none'") {
			t.Errorf("%s: status %d, want %d; headers %v", call, r.status, want, r.header)
		}
	}
}

func TestEventsAndDownload(t *testing.T) {
	s := newScript(3)
	url := serve(t, s).URL
	events := get(t, url+"/api/events")
	events.next(t, "waiting")
	for revision := uint64(1); revision <= 2; revision++ {
		s.models <- cosineModel(revision, 6, 2)
		model, err := codec.DecodeModelJSON(events.next(t, "model"))
		if err != nil || model.Revision != revision {
			t.Fatalf("got %+v, %v; want revision %d", model, err, revision)
		}
	}
	alarm := alertAt(markup, "alarm", 5)
	for _, alert := range []codec.Alert{alarm, alarm /* replayed */, alertAt(markup, "recovered", 99)} {
		s.alerts <- alert
	}
	for _, state := range []string{"alarm", "recovered"} {
		if alert, err := codec.DecodeAlert(events.next(t, "alert")); err != nil || alert.Site != markup || alert.State != state {
			t.Fatalf("got %+v, %v; want %s", alert, err, state)
		}
	}
	get(t, url+"/api/events").next(t, "model")

	download := get(t, url+"/api/model?download")
	model, err := codec.DecodeModelJSON(download.bytes(t))
	testkit.Check(t, err)
	if got := download.header.Get("Content-Disposition"); model.Columns[0] != markup || got != `attachment; filename="model-2.json"` {
		t.Errorf("downloaded %v as %s", model.Columns, got)
	}
}

func TestSitesAreRankedSearchedAndPaged(t *testing.T) {
	s := newScript(1000)
	url := serve(t, s).URL
	events := get(t, url+"/api/events")
	events.next(t, "waiting")
	s.alerts <- alertAt("plant-0500", "alarm", 0)
	events.next(t, "alert")
	for query, want := range map[string]string{
		"limit=1":                          "1000 [{plant-0000 false}]",
		"limit=2&sort=state":               "1000 [{plant-0500 true} {plant-0000 false}]",
		"match=T-099&sort=rows&offset=9":   "10 [{plant-0990 false}]",
		"match=nowhere&limit=5&sort=state": "0 []",
	} {
		var sites []struct {
			Name  string
			Alarm bool
		}
		r := get(t, url+"/api/sites?"+query)
		testkit.Check(t, json.Unmarshal(r.bytes(t), &sites))
		if got := fmt.Sprint(r.header.Get("X-Total-Count"), " ", sites); got != want {
			t.Errorf("%s: got %s, want %s", query, got, want)
		}
	}
	records, err := csv.NewReader(get(t, url+"/api/sites.csv").body).ReadAll()
	testkit.Check(t, err)
	if len(records) != 1001 || records[2][0] != "'"+markup {
		t.Errorf("%d records, the third being %q", len(records), records[2])
	}
}

func TestAForgottenSiteLeavesNoAlarm(t *testing.T) {
	s := newScript(3)
	url := serve(t, s).URL
	page := get(t, url+"/api/page")
	for _, site := range []string{"forgotten", "plant-0002"} {
		alert := alertAt(site, "alarm", 0)
		alert.Time = alert.Time.Add(-time.Hour)
		s.alerts <- alert
	}
	page.await(t, func(v view) bool { return v.InAlarm == 2 })
	get(t, url+"/api/sites")
	page.await(t, func(v view) bool { return v.InAlarm == 1 && v.Attention[0].Incident.Site == "plant-0002" })
}

func TestAClientThatNeverReadsHoldsUpNobody(t *testing.T) {
	s := newScript(3)
	url := serve(t, s).URL
	get(t, url+"/api/events")
	for revision := range uint64(300) {
		s.models <- cosineModel(revision+1, 500, 4)
	}
	for row := range int64(1200) {
		s.alerts <- alertAt("plant-0000", "alarm", row)
	}
	testkit.Eventually(t, func() error {
		var alerts []codec.Alert
		testkit.Check(t, json.Unmarshal(get(t, url+"/api/alerts").bytes(t), &alerts))
		if len(alerts) != 1000 || alerts[999].FirstRow != 1199 {
			return fmt.Errorf("%d alerts, without the last", len(alerts))
		}
		return nil
	})
}

func TestStreamsAreLimited(t *testing.T) {
	url := serve(t, newScript(3)).URL + "/api/events"
	for range 256 {
		get(t, url).next(t, "waiting")
	}
	if r := get(t, url); r.status != http.StatusServiceUnavailable {
		t.Errorf("stream 257 has the status %d", r.status)
	}
}
