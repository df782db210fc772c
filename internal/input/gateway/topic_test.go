package gateway

import (
	"strings"
	"testing"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

var topics = []struct{ pattern, filter, topic, want string }{
	{"tele/{site}/SENSOR", "tele/+/SENSOR", "tele/plug.1/SENSOR", "plug.1 "},
	{"tele/{site}/SENSOR", "tele/+/SENSOR", "tele/plug/STATE", "none"},
	{"zigbee2mqtt/{site}", "zigbee2mqtt/+", "zigbee2mqtt/bridge/state", "none"},
	{"{site}/sensor/{column}/state", "+/sensor/+/state", "shed/sensor/temp/state", "shed temp"},
	{"{site}/{site}/{column}/{column}", "+/+/+/+", "north/pump/motor/temp", "north/pump motor.temp"},
	{"v3/+/devices/{site}/#", "v3/+/devices/+/#", "v3/farm@ttn/devices/tank/up", "tank "},
	{"$share/g/a/{site}", "$share/g/a/+", "a/b", "b "},
}

func TestTopicsGiveTheSiteAndTheColumn(t *testing.T) {
	for _, c := range topics {
		topic, err := ParseTopic(c.pattern)
		testkit.Check(t, err)
		got := "none"
		if origin, ok := topic.match(c.topic); ok {
			got = origin.Site + " " + origin.Column
		}
		if topic.Filter != c.filter || got != c.want {
			t.Errorf("%s subscribes to %s, and makes %q of %s", c.pattern, topic.Filter, got, c.topic)
		}
	}
	for _, pattern := range []string{"", "a/#/b", "a{site}", "{device}/x", "a+/b", "a\x00"} {
		if _, err := ParseTopic(pattern); err == nil {
			t.Errorf("%q is accepted", pattern)
		}
	}
}

func FuzzTopic(f *testing.F) {
	for _, c := range topics {
		f.Add(c.pattern, c.topic)
	}
	f.Fuzz(func(t *testing.T, pattern, name string) {
		topic, err := ParseTopic(pattern)
		if err != nil {
			return
		}
		origin, ok := topic.match(name)
		if strings.ContainsAny(topic.Filter, "{}") || ok && (origin.Column != "") != topic.NamesColumns() {
			t.Fatalf("the filter %q gives %+v", topic.Filter, origin)
		}
		if _, ok := topic.match(strings.Join(topic.levels, "/")); !ok {
			t.Fatal("a pattern does not match itself")
		}
	})
}
