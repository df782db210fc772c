package incident_test

import (
	"slices"
	"testing"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/incident"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
)

func inGroup(group string, shared bool, a codec.Alert) codec.Alert {
	a.Group, a.Shared = group, shared
	return a
}

func checkEvents(t *testing.T, b *incident.Book, want ...string) {
	t.Helper()
	var got []string
	for _, e := range b.Events() {
		got = append(got, e.Headline())
	}
	if !slices.Equal(got, want) {
		t.Errorf("the events are %q, want %q", got, want)
	}
}

func TestEventsAreFoundWithinAGroup(t *testing.T) {
	b := bookOf(44)
	b.SetGroups(incident.Sizes{"a": 22, "b": 22})
	for site := range 10 {
		b.Add(inGroup("a", false, hourly(site, "alarm", 5)))
	}
	for site := range 7 {
		b.Add(inGroup("b", false, hourly(22+site, "alarm", 6)))
	}
	checkEvents(t, b, "10 sites of a went into alarm together")
	b.Add(inGroup("b", false, hourly(30, "alarm", 6)))
	checkEvents(t, b, "10 sites of a went into alarm together", "8 sites of b went into alarm together")
}

func TestASharedChangeIsOneEventHoweverFewAndSlow(t *testing.T) {
	const shared = " went into alarm for a change that the peers show too"
	b := bookOf(100, inGroup("a", true, hourly(0, "alarm", 0)), inGroup("a", false, hourly(9, "alarm", 0)))
	checkEvents(t, b, "1 site of a"+shared)
	b.Add(inGroup("a", true, hourly(1, "alarm", 100))) // while the first is open
	b.Add(hourly(0, "recovered", 110))
	b.Add(hourly(1, "recovered", 200))
	b.Add(inGroup("a", true, hourly(2, "alarm", 195))) // from a later file
	b.Add(hourly(2, "recovered", 201))
	b.Add(inGroup("a", true, hourly(0, "alarm", 204))) // within the window of the last
	b.Add(hourly(0, "recovered", 205))
	b.Add(inGroup("b", true, hourly(50, "alarm", 150)))
	b.Add(inGroup("a", true, hourly(3, "alarm", 300)))
	checkEvents(t, b, "3 sites of a"+shared, "1 site of b"+shared, "1 site of a"+shared)
}

func TestSentencesAboutPeers(t *testing.T) {
	power := codec.Contribution{Column: "AC_POWER", Share: 0.5, Direction: "low", Observed: new(0.0), Expected: new(1081.2)}
	other := codec.Contribution{Column: "DC", Share: 0.5, Direction: "high", Observed: new(-100.0), Expected: new(-1234567.0)}
	withheld := []codec.Contribution{{Column: "AC_POWER", Direction: "low"}}
	for want, a := range map[string]codec.Alert{
		"AC_POWER is low, 0 against 1,081 at its 21 peers": {Reason: "peers", Peers: 21, Columns: []codec.Contribution{power}},
		"AC_POWER is low, 0 against 1,081 at its 1,200 peers; DC is high, -100 against -1,234,567 expected": {
			Reason: "peers", Peers: 1200, Columns: []codec.Contribution{power, other},
		},
		"AC_POWER is low against its 2 peers (the values stay at the site)": {Reason: "peers", Peers: 2, Withheld: true, Columns: withheld},
		"AC_POWER is low, 0 against 1081 expected, as at its peers":         {Reason: "deviation", Shared: true, Columns: []codec.Contribution{power}},
	} {
		if got := monitor.Cause(a); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
