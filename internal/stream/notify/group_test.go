package notify

import (
	"fmt"
	"strings"
	"testing"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
)

// newGroupRig has s0 to s11 in the group "@a", and s12 to s59 in "b".
func newGroupRig(t *testing.T) *rig {
	r := newRig(t, 60)
	r.groups = map[string]string{}
	for i := range 60 {
		site, group := fmt.Sprint("s", i), "b"
		if i < 12 {
			group = "@a"
		}
		r.groups[site] = group
		r.roster.Set(site, &record.Report{Report: codec.Report{Group: group}})
	}
	return r
}

func TestEachGroupHasItsOwnQuorumAndLabel(t *testing.T) {
	r := newGroupRig(t)
	r.alarm("s0", "s1", "s2", "s3", "s20", "s21", "s22")
	event := r.after(minute, "4 alarm", "s20 alarm", "s21 alarm", "s22 alarm")[0]
	if event.Group != "@a" || labels(event)["group"] != "＠a" || !strings.HasPrefix(event.Text, "Fleet-wide: 4 sites of ＠a went") {
		t.Errorf("the event is %+v", event)
	}
	r.publish(codec.StateAlarm, codec.ReasonStuck, "s0", "s20", "s1", "s2", "s3")
	r.after(minute, "4 alarm", "s20 alarm")
	r.recover("s20")
	if end := r.after(minute, "s20 recovered")[0]; labels(end)["group"] != "b" {
		t.Errorf("the recovery has the labels %v", labels(end))
	}
}

func TestASharedChangeIsOneNotice(t *testing.T) {
	r := newGroupRig(t)
	r.alarm("s5")
	r.after(minute, "s5 alarm")
	r.shared = true
	r.alarm("s0")
	r.after(10*minute, "1 alarm")
	r.alarm("s1", "s2", "s5")
	r.recover("s0", "s1")
	r.restart().after(10 * minute)
	r.alarm("s0")
	r.recover("s0", "s2")
	r.after(minute, "3 recovered")
}

func TestAWebhookCanTakeOneGroup(t *testing.T) {
	r := newGroupRig(t)
	r.sendTo(r.url + "/hook#group=b")
	r.restart().alarm("s0", "s1", "s2", "s3", "s20")
	r.recover("s0", "s20")
	r.after(minute, "s20 alarm", "s20 recovered")
}
