package natsstore

import (
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

func TestSizesFitTheQuota(t *testing.T) {
	const mb = 1 << 20
	of := func(shards, events, alerts, rejected int64) sizes {
		return sizes{store.Shards: shards * mb, store.Events: events * mb, store.Alerts: alerts * mb, store.Rejected: rejected * mb, store.Evidence: rejected * mb, store.Peers: alerts * mb}
	}
	for name, c := range map[string]struct {
		quota   quota
		backlog int64
		want    sizes
	}{
		"no limits":           {want: of(1024, 256, 64, 256)},
		"plenty":              {quota: quota{total: 3840 * mb}, want: of(1024, 256, 64, 256)},
		"half of the room":    {quota: quota{total: 240 * mb}, want: of(64, 16, 4, 16)},
		"a backlog stands":    {quota{total: 612 * mb}, 500 * mb, of(500, 16, 4, 16)},
		"never below least":   {quota: quota{total: 1}, want: of(2, 2, 2, 2)},
		"a limit of each one": {quota: quota{perStream: 100 * mb}, want: of(100, 100, 64, 100)},
	} {
		got, cut := c.quota.fit(c.backlog, 2*mb)
		if diff := cmp.Diff(c.want, got); diff != "" || cut == cmp.Equal(got, defaultSizes) {
			t.Errorf("%s: cut is %t (-want +got):\n%s", name, cut, diff)
		}
	}
	if got, _ := (quota{required: true}).fit(0, 2*mb); len(got) != len(allStreams)+3 {
		t.Errorf("only these streams have a size: %v", got)
	}
}
