package dashboard_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/input/notes"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

func decode[T any](t *testing.T, url string) (value T) {
	t.Helper()
	testkit.Check(t, json.Unmarshal(get(t, url).bytes(t), &value))
	return value
}

func TestUnattendedAlarmsComeFirstAndASilenceRunsOut(t *testing.T) {
	s := newScript(100)
	url := serve(t, s).URL
	page := get(t, url+"/api/page")
	s.models <- cosineModel(1, 6, 2)
	var alarms []codec.Alert
	for i, site := range []string{"old", "acknowledged", "silenced"} {
		alarm := alertAt(site, "alarm", 0)
		alarm.Time = alarm.Time.Add(time.Duration(i) * time.Hour)
		alarms = append(alarms, alarm)
		s.alerts <- alarm
	}
	order := func(want string) {
		page.await(t, func(v view) bool {
			var sites []string
			for _, item := range v.Attention {
				sites = append(sites, item.Incident.Site)
			}
			return fmt.Sprint(v.Unattended, sites) == want
		})
	}
	s.actions <- codec.Action{Kind: codec.ActionAck, Site: "acknowledged", Alarm: alarms[1].ID()}
	s.actions <- codec.Action{Kind: codec.ActionSilence, Site: "silenced", Until: time.Now().Add(time.Hour)}
	order("1 [old silenced acknowledged]")
	s.actions <- codec.Action{Kind: codec.ActionSilence, Site: "silenced", Until: time.Now().Add(100 * time.Millisecond)}
	order("2 [silenced old acknowledged]")
}

func TestAnswersStaySmallWhenTheLargestFleetIsInAlarm(t *testing.T) {
	if testing.Short() {
		t.Skip("takes long under the race detector")
	}
	s := newScript(100_000)
	url := serve(t, s).URL
	page := get(t, url+"/api/page")
	at := time.Now()
	for i, site := range s.sites {
		alarm := alertAt(site.Name, "alarm", 0)
		if alarm.Time = at; i < 100 {
			alarm.Time = at.Add(time.Duration(i+1) * time.Hour) // newer than the event, which still leads
		}
		s.alerts <- alarm
	}
	v, size := page.await(t, func(v view) bool { return v.InAlarm == 100_000 })
	event := v.Attention[0].Event
	if event.Sites != 99_900 || len(v.Attention)-1+v.Unlisted != 100 || size > 20_000 {
		t.Errorf("an event of %d sites, %d items and %d other sites, in %d bytes", event.Sites, len(v.Attention), v.Unlisted, size)
	}
	for _, path := range []string{"page/fleet", "page/site?name=plant-0005", "page/event?id=" + event.ID, "incidents?limit=12&event=" + event.ID, "sites?sort=state&limit=12"} {
		start := time.Now()
		r := get(t, url+"/api/"+path)
		size := len(r.bytes(t))
		if t.Logf("%s: %d bytes in %v", path, size, time.Since(start)); r.status != 200 || size > 40_000 {
			t.Errorf("%s: status %d", path, r.status)
		}
	}
	drawn := decode[struct {
		Map struct {
			Points []struct{}
			Cells  []int
		}
	}](t, url+"/api/page/fleet").Map
	sites := len(drawn.Points)
	for _, n := range drawn.Cells {
		sites += n
	}
	if sites != 100_000 {
		t.Errorf("the map has %d sites", sites)
	}
}

type problems struct {
	Problems []struct {
		Kind, Text, Advice string
		Fields, Sites      []string
		Count              int
	}
}

func (ps problems) String() string {
	var text strings.Builder
	for _, p := range ps.Problems {
		fmt.Fprintln(&text, p.Kind, p.Fields, p.Text, p.Sites, p.Count, p.Advice != "")
	}
	return text.String()
}

func TestProblemsAreGroupedAndBounded(t *testing.T) {
	s := newScript(3)
	s.sites[0].Ignored = []codec.Note{{Field: "presure", Text: notes.Unknown, Count: 7}}
	s.sites[2].Ignored, s.sites[2].Missing = s.sites[0].Ignored, map[string]int64{"flow": s.sites[2].Rows, "speed": 1}
	url := serve(t, s).URL
	await := func(path, want string) {
		t.Helper()
		testkit.Eventually(t, func() error {
			if got := decode[problems](t, url+path).String(); !strings.Contains(got, want) {
				return fmt.Errorf("%s has\n%swithout\n%s", path, got, want)
			}
			return nil
		})
	}
	stuck := alertAt("plant-0000", "alarm", 0)
	stuck.Reason, stuck.Columns = codec.ReasonStuck, []codec.Contribution{{Column: "valve", Share: 1}}
	s.alerts <- stuck
	for i, site := range []string{"north", "south", "north"} {
		s.rejections <- pipeline.Rejection{Site: site, Reason: fmt.Sprintf(`tele/%s: line %d: "x%c" is no number`, site, i, 'a'+i), Time: time.Now()}
	}
	await("/api/page/fleet", `Dead sensor [flow] has never had a value [plant-0002] 0 true
Dead sensor [valve] stuck at one value [plant-0000] 0 true
Rejected [] tele/north: line 2: "xc" is no number [north south] 3 true
Ignored [presure] not a column [plant-0000 plant-0002] 14 true
`)
	await("/api/page/site?name=south", `Rejected [] tele/south: line 1: "xb" is no number [south] 1 true`)
	await("/api/page/site?name=plant-0002", "Gaps [speed]")
	for i := range 500 {
		s.rejections <- pipeline.Rejection{Site: "north", Reason: strings.Repeat("x", i+1), Time: time.Now()}
	}
	await("/api/page/fleet", "Rejected [] 30 more are not shown")
}

func TestTheTimelineOfAFileWithoutTimesGoesByRow(t *testing.T) {
	for lasting, want := range map[time.Duration]bool{time.Millisecond: true, time.Minute: false} {
		s := newScript(3)
		page := get(t, serve(t, s).URL+"/api/page")
		alarm, recovery := alertAt("plant-0000", "alarm", 100), alertAt("plant-0000", "recovered", 160)
		recovery.Time = alarm.Time.Add(lasting)
		s.alerts <- alarm
		s.alerts <- recovery
		v, _ := page.await(t, func(v view) bool { return v.InAlarm == 0 && v.Timeline.To > 0 })
		if line := v.Timeline; line.ByRow != want || want && line.To != 175 || !want && line.To != recovery.Time.UnixMilli() {
			t.Errorf("60 rows in %v give %+v", lasting, line)
		}
	}
}
