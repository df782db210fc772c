package dashboard_test

import (
	"strings"
	"testing"

	"github.com/eigenfleet/eigenfleet/codec"
)

func TestTheAPIKeepsToAGroup(t *testing.T) {
	s := newScript(60)
	for i := range s.sites {
		s.sites[i].Group = []string{"small", "large"}[min(i/12, 1)]
	}
	url := serve(t, s).URL
	page := get(t, url+"/api/page")
	s.models <- cosineModel(1, 6, 2)
	for _, site := range s.sites[8:17] {
		alarm := alertAt(site.Name, codec.StateAlarm, 0)
		alarm.Group = site.Group
		s.alerts <- alarm
	}
	// Four of 12 are an event and five of 48 are not, though nobody has listed the sites.
	page.await(t, func(v view) bool { return v.InAlarm == 9 && len(v.Attention) == 6 })
	for path, want := range map[string]int{"sites": 12, "incidents": 4, "alerts": 4} {
		if got := decode[[]struct{ Group string }](t, url+"/api/"+path+"?group=small"); len(got) != want || got[0].Group != "small" {
			t.Errorf("%s: %v", path, got)
		}
		if r := get(t, url+"/api/"+path+"?group=x"); r.status != 404 || !strings.Contains(string(r.bytes(t)), "the groups are") {
			t.Errorf("%s of an unknown group: status %d", path, r.status)
		}
	}
}
