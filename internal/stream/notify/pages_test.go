package notify

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pca"
)

func numbered(from, to int) (sites []string) {
	for i := from; i < to; i++ {
		sites = append(sites, fmt.Sprint("s", i))
	}
	return sites
}

// behind makes each site's clock slow by some time more than the one before.
func (r *rig) behind(first, each time.Duration) {
	r.clockOf = func(site string) time.Time {
		var i time.Duration
		_, _ = fmt.Sscanf(site, "s%d", &i)
		return r.clock.now.Add(-first - i*each)
	}
}

func (r *rig) plan(s codec.Silence) {
	s.ID, s.Time = "0123456789abcdef", r.clock.now
	testkit.Check(r.t, record.Silences.Save(r.ctx, r.Store, s.ID, s))
	r.take(&r.term.Silences)
}

func TestAHistoryIsOneSummaryAndTheAlarmsThatAreOpenAtItsEnd(t *testing.T) {
	r := newRig(t, 100)
	r.behind(500*time.Hour, time.Hour)
	r.alarm("s0", "s1")
	// It takes minutes, with no alert for most of them, and outlives an aggregator.
	for i, site := range numbered(2, 20) {
		r.alarm(site)
		for second := range 20 {
			r.roster.Set("s0", &record.Report{Report: codec.Report{Site: "s0", Stats: &pca.Report{Rows: int64(1000 * (20*i + second))}}})
			r.after(time.Second)
		}
		r.recover(site)
		if i == 9 {
			r.restart()
		}
	}
	r.recover("s0")
	r.clockOf = nil
	r.alarm("s99")
	r.after(holdFor, "s99 alarm")
	summary := r.after(minute, "s1 alarm", "0 alarms, 0 recoveries, 19 past")[1]
	if !strings.Contains(summary.Text, "19 incidents that are already over") || len(summary.Summary.Notices) != 19 {
		t.Errorf("got %+v", summary)
	}
	r.recover("s1")
	r.after(minute, "s1 recovered")
}

func TestAFleetWhoseClocksAreSlowIsStillPagedSoon(t *testing.T) {
	r := newRig(t, 100_000)
	r.behind(5*time.Hour, time.Hour)
	r.alarm("s0")
	r.after(6 * time.Second)
	for i, site := range numbered(1, 6) {
		r.alarm(site)
		r.after(6*time.Second, fmt.Sprintf("s%d alarm", i))
	}
}

func TestAStormIsAFewPagesWhateverTheClocksSay(t *testing.T) {
	for each, want := range map[time.Duration][]string{
		time.Second: {"1000 alarm", "1000 recovered"},
		time.Minute: {"1000 alarm", "1000 recovered"},
		48 * time.Hour: {"s0 alarm", "333 alarms, 0 recoveries, 0 past", "666 alarms, 0 recoveries, 0 past",
			"0 alarms, 334 recoveries, 0 past", "0 alarms, 666 recoveries, 0 past"},
	} {
		t.Run(each.String(), func(t *testing.T) {
			r := newRig(t, 1000)
			r.behind(0, each)
			storm := func(publish func(...string)) {
				for sites := range slices.Chunk(numbered(0, 1000), 334) {
					publish(sites...)
					r.pass(time.Second)
				}
				r.pass(minute)
			}
			storm(r.alarm)
			storm(r.recover)
			r.after(0, want...)
		})
	}
}

func TestTheRateIsCappedAndNoCountIsLost(t *testing.T) {
	r := newRig(t, 100_000)
	r.behind(0, 0)
	for i, site := range numbered(0, 150) {
		r.alarm(site)
		r.pass(6 * time.Second)
		r.recover(site)
		if i%40 == 0 {
			testkit.Check(t, r.term.Finish(r.ctx))
			r.restart()
		}
	}
	r.pass(2 * minute)
	var told int
	for _, n := range r.accepted {
		if told++; n.Summary != nil {
			told += n.Summary.Alarms + n.Summary.Recoveries - 1
		}
	}
	if most := burst + int(17*minute/refill); told != 300 || len(r.accepted) > most {
		t.Errorf("%d notices tell of %d alerts, want at most %d for 300", len(r.accepted), told, most)
	}

	r.accepted = nil
	r.sendTo(r.url + "/hook#limit=off").restart().alarm(numbered(0, 30)...)
	if r.pass(minute); len(r.accepted) != 30 {
		t.Errorf("without a limit, %d notices tell of 30 alarms", len(r.accepted))
	}
}

func TestANoticeThatTheReceiverFailsOnHoldsUpNoOther(t *testing.T) {
	r := newRig(t, 100)
	breaks := func(sites ...string) {
		r.answerWith(func(_ http.ResponseWriter, n Notice) int {
			if slices.Contains(sites, n.Site) && n.State == codec.StateAlarm {
				return http.StatusInternalServerError
			}
			return http.StatusOK
		})
	}
	breaks("s0", "s1", "s2")
	r.alarm("s0", "s1", "s2")
	r.after(20 * time.Second)
	r.alarm("s3")
	r.after(5*minute, "s3 alarm")
	r.alarm("s4")
	r.after(minute, "s4 alarm")
	r.recover("s1")
	r.restart().after(5*minute, "s1 recovered")
	breaks("s2")
	r.after(5*minute, "s0 alarm")
	r.after(time.Hour)
	r.hasProblem("missed a notification")
	if waiting := r.term.couriers[0].waiting(); waiting > 0 {
		t.Errorf("%d notices still wait", waiting)
	}
}

func TestAReceiverThatFailsOnEverythingGetsAllInOrderLater(t *testing.T) {
	r := newRig(t, 100)
	r.answerWith(func(http.ResponseWriter, Notice) int { return http.StatusInternalServerError })
	r.alarm("s0", "s1")
	r.recover("s0")
	r.after(2 * time.Hour)
	r.answerWith(nil)
	r.after(2*minute, "s0 alarm", "s1 alarm", "s0 recovered")
}

func TestEachReceiverKeepsItsPlaceWhenOthersComeAndGo(t *testing.T) {
	r := newRig(t, 100)
	r.groups = map[string]string{"s0": "east", "s1": "west"}
	r.sendTo(r.url + "/a#group=east " + r.url + "/b#group=west").restart()
	r.answerWith(func(_ http.ResponseWriter, n Notice) int {
		return map[string]int{"east": http.StatusOK, "west": http.StatusServiceUnavailable}[n.Group]
	})
	r.alarm("s0", "s1", "s2")
	r.recover("s1")
	r.after(minute, "s0 alarm")
	r.hasProblem("webhook-2")
	r.answerWith(nil)
	r.sendTo(r.url+"/b#group=west "+r.url+"/a#group=east").restart().after(minute, "s1 alarm", "s1 recovered")
	r.sendTo(r.url+"/a#group=east "+r.url+"/new#group=east&group=west").restart().after(minute, "s0 alarm")
}

func TestARepeatingSilenceOfAGroupHoldsBackItsAlarmsEachDay(t *testing.T) {
	r := newRig(t, 12)
	r.groups = map[string]string{"s0": "east", "s1": "east", "s2": "east", "s3": "east"}
	from := r.clock.now.Add(minute - 48*time.Hour)
	r.plan(codec.Silence{Pattern: "s*", Group: "east", From: from, Until: from.Add(10 * minute), Repeat: codec.RepeatDaily})
	r.after(2 * minute)
	r.alarm("s0", "s1", "s2", "s3", "s4")
	r.recover("s3")
	r.restart().after(8*minute, "s4 alarm")
	r.after(2*minute, "4 alarm")
}

func TestASilencedEventStopsFiringInAlertmanagerUntilTheSilenceEnds(t *testing.T) {
	r, firing := newRig(t, 12), map[string]bool{}
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, request *http.Request) {
		var alerts []postableAlert
		_ = json.NewDecoder(request.Body).Decode(&alerts) // nothing would fire
		r.mu.Lock()
		defer r.mu.Unlock()
		for _, a := range alerts {
			firing[a.Labels["alertname"]] = a.EndsAt.IsZero()
		}
	}))
	defer server.Close()
	var err error
	r.Receivers, err = NewReceivers(Addresses{Alertmanagers: server.URL})
	testkit.Check(t, err)
	fires := func(after time.Duration, want bool) {
		t.Helper()
		if r.after(after); firing["EigenfleetFleetEvent"] != want || firing["EigenfleetAlarm"] {
			t.Fatalf("got %v, want only the event and %t", firing, want)
		}
	}
	r.restart().alarm(numbered(0, 6)...)
	fires(minute, true)
	r.plan(codec.Silence{Pattern: "*", From: r.clock.now, Until: r.clock.now.Add(10 * minute)})
	fires(10*time.Second, false)
	r.restart()
	fires(9*minute, false)
	fires(minute, true)
}
