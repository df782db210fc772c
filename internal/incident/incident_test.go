package incident_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/incident"
)

var (
	now  = time.Date(2026, 3, 4, 12, 0, 0, 0, time.UTC)
	past = time.Date(2013, 3, 1, 0, 0, 0, 0, time.UTC)
)

// hourly returns an alert about a row of an old file, which is read now.
func hourly(site int, state string, row int64) codec.Alert {
	at := past.Add(time.Duration(row) * time.Hour)
	return codec.Alert{Site: fmt.Sprint("s", site), State: state, Time: now, FirstRow: row, LastRow: row, FirstTime: at, LastTime: at, Step: 3600}
}

// untimed returns an alert about rows without times, raised so many seconds from now.
func untimed(site int, state string, second int64) codec.Alert {
	return codec.Alert{Site: fmt.Sprint("s", site), State: state, Time: now.Add(time.Duration(second) * time.Second), LastRow: second}
}

func bookOf(sites int, alerts ...codec.Alert) *incident.Book {
	b := incident.NewBook()
	b.SetSites(sites)
	for _, a := range alerts {
		b.Add(a)
	}
	return b
}

func TestSentences(t *testing.T) {
	column := func(name string, share float64, direction string, observed, expected float64) codec.Contribution {
		return codec.Contribution{Column: name, Share: share, Direction: direction, Observed: &observed, Expected: &expected}
	}
	alarm := func(reason string, columns ...codec.Contribution) codec.Alert {
		a := hourly(1, "alarm", 14)
		a.Reason, a.Columns, a.Score = reason, columns, 90
		return a
	}
	both := alarm(codec.ReasonDeviation, column("flow", 0.6, "high", 9.3123, 3.1198), column("p", 0.3, "low", 101300.4, 101325), column("t", 0.1, "low", 1, 2))
	const head = "s1, 2013-03-01 14:00:00 UTC: "
	for want, a := range map[string]codec.Alert{
		head + "flow is high, 9.31 against 3.12 expected; p is low, 101300 against 101325 expected": both,
		head + "flow is high; p is low (the values stay at the site)":                               both.Withhold(),
		head + "f is low, 49.9921 against 50.0003 expected":                                         alarm("", column("f", 1, "low", 49.99212, 50.00031)),
		head + "load is high, 94300 against 0 expected":                                             alarm("", column("load", 1, "high", 94300, 0)),
		head + "flow is unusual":                   alarm("", codec.Contribution{Column: "flow", Share: 1}),
		head + "flow is stuck at 2.5":              alarm(codec.ReasonStuck, column("flow", 1, "", 2.5, 3)),
		head + "flow and others stopped reporting": alarm(codec.ReasonMissing, codec.Contribution{Column: "flow", Share: 0.1}),
		head + "silent for 1m30s":                  alarm(codec.ReasonSilent),
		"s1, row 7: recovered":                     untimed(1, "recovered", 7),
	} {
		if got := incident.Sentence(a); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestHistoryThatComesAgainChangesNothing(t *testing.T) {
	history := []codec.Alert{untimed(1, "recovered", 0), untimed(1, "alarm", 1), untimed(1, "alarm", 2), untimed(1, "recovered", 3), untimed(1, "alarm", 4)}
	b := bookOf(1, history...)
	for _, a := range history {
		if _, news := b.Add(a); news {
			t.Errorf("%+v is news twice", a)
		}
	}
	if all := b.All(); len(all) != 2 || len(all[0].Alarms) != 2 || all[0].Open() || all[0].ID != history[1].ID() || len(b.Open()) != 1 {
		t.Errorf("the incidents are %+v", all)
	}
}

func TestAnIncidentKeepsItsFirstAlarmAndItsLatest(t *testing.T) {
	b := bookOf(1)
	for i := range int64(100) {
		b.Add(untimed(1, "alarm", i))
	}
	if n, _ := b.OpenAt("s1"); len(n.Alarms) != 16 || n.Alarms[0].LastRow != 0 || n.Alarms[1].LastRow != 85 || n.Latest().LastRow != 99 {
		t.Errorf("its alarms are %+v", n.Alarms)
	}
}

func TestANewIncidentEndsOneWhoseRecoveryWasLost(t *testing.T) {
	next := untimed(1, "alarm", 9)
	next.Incident = next.ID()
	if all := bookOf(1, untimed(1, "alarm", 1), next).OfSite("s1"); len(all) != 2 || all[0].End.Reason != codec.ReasonReset || !all[1].Open() {
		t.Errorf("the incidents are %+v", all)
	}
}

func TestWhichAlarmsAreOneEvent(t *testing.T) {
	each := func(sites int, alerts func(i int) []codec.Alert) (all []codec.Alert) {
		for i := range sites {
			all = append(all, alerts(i)...)
		}
		return all
	}
	files := func(apart int64) func(int) []codec.Alert {
		return func(i int) []codec.Alert {
			return []codec.Alert{hourly(i, "alarm", 5000-apart*int64(i)), hourly(i, "recovered", 5020-apart*int64(i))}
		}
	}
	for name, c := range map[string]struct {
		sites, want int
		alerts      []codec.Alert
	}{
		"old files of the same hours": {12, 6, each(6, files(2))},
		"old files of other weeks":    {12, 0, each(12, files(200))},
		"too few of the fleet":        {30, 0, each(6, files(2))},
		"two sites of two":            {2, 0, each(2, files(0))},
		"live, and open at once":      {9, 3, each(3, func(i int) []codec.Alert { return []codec.Alert{untimed(i, "alarm", int64(20*i))} })},
		"live, one after another": {9, 0, each(9, func(i int) []codec.Alert {
			return []codec.Alert{untimed(i, "alarm", int64(2*i)), untimed(i, "recovered", int64(2*i+1))}
		})},
		"one site that flaps": {3, 0, each(5, func(i int) []codec.Alert {
			return []codec.Alert{hourly(1, "alarm", int64(2*i)), hourly(1, "recovered", int64(2*i+1))}
		})},
		"a replay without times": {3, 0, each(3, func(i int) []codec.Alert { return []codec.Alert{{Site: fmt.Sprint(i), State: "alarm"}} })},
		"a whole large fleet":    {100_000, 100_000, each(100_000, func(i int) []codec.Alert { return []codec.Alert{untimed(i, "alarm", int64(i/1024))} })},
	} {
		events := bookOf(c.sites, c.alerts...).Events()
		if len(events) != min(c.want, 1) || c.want > 0 && (events[0].Sites != c.want || events[0].ID != "fleet-"+c.alerts[0].ID()) {
			t.Errorf("%s: there are %d events, want %d sites in one", name, len(events), c.want)
		}
	}
}

func TestAcknowledgingAnEventDoesNotCoverAFurtherFault(t *testing.T) {
	b := bookOf(4, untimed(0, "alarm", 0), untimed(1, "alarm", 1), untimed(2, "alarm", 2))
	b.Act(codec.Action{Kind: codec.ActionAck, Event: b.Events()[0].ID, Time: now.Add(10 * time.Second)})
	b.Add(untimed(1, "alarm", 20))
	b.Add(untimed(2, "recovered", 20))
	for site, want := range map[string]incident.State{"s0": incident.Acknowledged, "s1": incident.Alarm, "s2": incident.Normal} {
		if got := b.State(site, "", now); got != want {
			t.Errorf("%s is %s, want %s", site, got, want)
		}
	}
	if e := b.Events()[0]; e.Open != 2 || e.Ack == nil {
		t.Errorf("the event is %+v", e)
	}
}
