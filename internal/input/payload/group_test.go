package payload

import (
	"fmt"
	"strings"
	"testing"
)

func TestAKeyOrTagStatesTheGroup(t *testing.T) {
	for _, c := range []struct{ message, readings, want string }{
		{`{"site":"a","plant":7,"x":1}`, "", "7: a x=1;"},
		{`{"site":"a","meta":{"plant":" p1"},"x":1}`, "", "p1: a x=1;"},
		{`{"site":"a","plant":"p1","data":{"x":1}}`, "data", "p1: a x=1;"},
		{`{"site":"a","plant":7,"name":"x","value":1}`, "", "7: a x=1;"},
		{`{"site":"a","plant":7,"list":[{"name":"x","value":1},{"name":"x","value":2}]}`, "", "7: a x=1 | a x=2;"},
		{`{"site":"a","eigenfleet.group":"p1","group":2}`, "", "p1: a group=2;"},
		{`[{"site":"a","plant":"p1","x":1},{"site":"a","plant":null,"x":2}]`, "", "p1: a x=1;: a x=2;"},
		{"m,site=a,plant=p1 x=1\nn,site=a y=2\nm,site=b,plant=p2 x=3", "", "p1: a m.x=1 n.y=2;p2: b m.x=3;"},
	} {
		batches, err := NewReader(Rules{GroupColumn: "plant", Readings: c.readings}).Read([]byte(c.message), Origin{})
		got := ""
		for i, b := range batches {
			got += fmt.Sprintf("%s: %s;", b.Group, show(batches[i:i+1]))
		}
		if got != c.want || err != nil {
			t.Errorf("%s: got %q (%v), want %q", c.message, got, err, c.want)
		}
	}
}

func TestAGroupThatIsAbsentOrUnfitIsToldOf(t *testing.T) {
	rules, long := Rules{GroupColumn: "plant"}, strings.Repeat("p", 2000)
	run(t, []sample{
		{message: `{"site":"a","x":1}`, rules: rules, want: "a x=1", notice: "--group-column"},
		{message: `{"site":"a","x":1,"plant":"` + long + `"}`, rules: rules, fails: "group name"},
		{message: "m,site=a,plant=" + long + " x=1", rules: rules, fails: "group name"},
	})
}
