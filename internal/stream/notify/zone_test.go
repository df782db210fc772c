package notify

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/display"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

// restartIn restarts with another zone.
func (r *rig) restartIn(name string) *rig {
	var err error
	r.Receivers[0].zone, err = display.ParseZone(name)
	testkit.Check(r.t, err)
	return r.restart()
}

func TestAChangeOfZoneNeitherRepeatsNorLosesANotice(t *testing.T) {
	r := newRig(t, 100)
	r.clock.now = time.Date(2030, 7, 1, 22, 0, 0, 0, time.UTC)
	r.clockOf = func(string) time.Time { return r.clock.now }
	r.restartIn("Europe/Berlin").alarm("s1")
	alarm := r.after(time.Minute, "s1 alarm")[0]
	if !strings.HasPrefix(alarm.Text, "s1, 2030-07-02 00:00:00 UTC+2: ") || alarm.FirstTime.Format(time.RFC3339) != "2030-07-01T22:00:00Z" {
		t.Errorf("the alarm of %v reads %q", alarm.FirstTime, alarm.Text)
	}
	r.answerWith(down)
	r.recover("s1")
	r.after(time.Minute)
	r.answerWith(func(http.ResponseWriter, Notice) int { return http.StatusOK })
	end := r.restartIn("+05:30").after(time.Minute, "s1 recovered")[0]
	if a := annotations(end); !strings.HasPrefix(a["summary"], "s1, 2030-07-02 03:30:00 UTC+5:30: ") ||
		a["ended"] != "s1, 2030-07-02 03:31:00 UTC+5:30: recovered" || a["first_time"] != "2030-07-01T22:00:00Z" {
		t.Errorf("the recovery is %v", a)
	}
	r.restartIn("").after(time.Minute)
}

func TestEveryKindOfNoticeIsSentInTheZone(t *testing.T) {
	zone, err := display.ParseZone("Asia/Tokyo")
	testkit.Check(t, err)
	at := time.Date(2030, 7, 1, 22, 0, 0, 0, time.UTC)
	alarm := codec.Alert{Site: "north", State: codec.StateAlarm, Time: at, FirstTime: at, Like: []codec.Precedent{
		{Site: "south", Time: at.AddDate(0, -1, 0), Verdict: codec.VerdictReal},
	}}
	fleet := fleetNotice("fleet-1", 4, "4 sites went into alarm together", []codec.Alert{alarm})
	for want, n := range map[string]Notice{
		"\nlike south on 2 June: real":                siteNotice(alarm),
		"together\nnorth, 2030-07-02 07:00:00 UTC+9:": fleet,
		"from 2030-07-02 07:00:00 UTC+9 is over":      fleetEnd(&openEvent{Told: fleet}, at),
		"sites.\nnorth, 2030-07-02 07:00:00 UTC+9:":   new(draft).add(siteNotice(alarm), at).notice(2, at),
		"Daily digest, 2030-07-02:":                   {Digest: &Digest{Time: at}},
	} {
		if got := n.inZone(zone).Text; !strings.Contains(got, want) {
			t.Errorf("no %q in %q", want, got)
		}
		if n.Alarm != nil && n.Alarm.Text != fleet.Text {
			t.Errorf("what is stored has become %q", n.Alarm.Text)
		}
	}
}

func TestTheDigestKeepsToTheLocalClock(t *testing.T) {
	r := newRig(t, 0)
	r.Receivers[0] = r.Receivers[0].WithDigest(7 * time.Hour)
	r.clock.now = time.Date(2030, 3, 30, 0, 0, 0, 0, time.UTC)
	r.restartIn("Europe/Berlin").after(time.Second)
	comesAt := func(day, hour int) {
		t.Helper()
		due := time.Date(2030, 3, day, hour, 0, 0, 0, time.UTC)
		r.clock.now = due.Add(-3 * time.Second)
		r.after(2 * time.Second)
		if got := r.after(2*time.Second, " ")[0]; got.ID != due.Format("digest-20060102T1504") {
			t.Errorf("the digest of %v is %s", due, got.ID)
		}
		r.after(2 * time.Second)
	}
	comesAt(30, 6)
	comesAt(31, 5) // summer time has begun
	// New York has yet to see 07:00 on the 31st, but that day's digest has been sent.
	r.restartIn("America/New_York")
	comesAt(32, 11)
	r.restartIn("Asia/Tokyo")
	comesAt(32, 22)
}
