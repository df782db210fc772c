package pipeline_test

import (
	"fmt"
	"testing"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/pca"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

func TestOnlyTheFaultySiteOfTwentyAlertsAndRecovers(t *testing.T) {
	const sites, p, n, faulty, sensor = 20, 8, 400, 13, 5
	r := newRig(t)
	r.aggregator(pipeline.Settings{Settings: pca.Settings{Rank: 2, Standardize: true}, Monitor: pipeline.MonitorFleet})
	round := func(number uint64, offset float64) {
		// A new estimator has the baseline from its first row, and alarms must
		// outlive the old one.
		stop := r.estimator(pipeline.EstimatorOptions{})
		defer stop()
		for i := range uint64(sites) {
			rows := draw(number*sites+i, n, p)
			for j := sensor; i == faulty && j < len(rows); j += p {
				rows[j] += offset
			}
			r.send(fmt.Sprint("s", i), codec.Shard{Columns: numbered(p), Values: rows})
		}
		r.settled()
	}
	round(0, 0)
	baseline, err := r.Pin(r.ctx, 0)
	check(t, err)
	round(1, 4)
	if got := r.settled().Drift; got.BaselineRevision != baseline.Revision || len(got.Baseline) != 2 {
		t.Errorf("drift is %+v, want two angles to revision %d", got, baseline.Revision)
	}
	if sites, err := r.Sites(r.ctx); err != nil || sites[0].Name != "s13" {
		t.Errorf("the sites rank as %v, %v", sites, err)
	}
	round(2, 4)
	round(3, 0)

	if stored := r.stream("alerts").CachedInfo().State.Msgs; stored != 2 {
		t.Fatalf("%d alerts, want an alarm and a recovery", stored)
	}
	var got []codec.Alert
	for alert, err := range r.Alerts(r.ctx, true) {
		check(t, err)
		if got = append(got, alert); len(got) == 2 {
			break
		}
	}
	alarm, recovery := got[0], got[1]
	if alarm.Site != "s13" || alarm.State != "alarm" || alarm.Columns[0].Column != "x5" || alarm.Revision != baseline.Revision || alarm.LastRow < n || alarm.LastRow >= 2*n {
		t.Errorf("the alarm is %+v", alarm)
	}
	if recovery.Site != "s13" || recovery.State != "recovered" || recovery.LastRow < 3*n {
		t.Errorf("the recovery is %+v", recovery)
	}
}

func TestPinningAnEarlierRevisionAndUnpinning(t *testing.T) {
	r := newRig(t)
	r.serve(pooled)
	r.send("a", codec.Shard{Values: draw(1, 50, 4)})
	first := r.settled()
	r.send("a", codec.Shard{Values: draw(2, 50, 4)})
	r.settled()
	pinned, err := r.Pin(r.ctx, first.Revision)
	if check(t, err); pinned.Rows != 50 {
		t.Errorf("the pinned model has %d rows, want 50", pinned.Rows)
	}
	r.await(func(m *pca.Model) bool { return m.Drift.BaselineRevision == first.Revision })
	check(t, r.Unpin(r.ctx))
	r.await(func(m *pca.Model) bool { return m.Drift.BaselineRevision == 0 })
	_, err = r.Pin(r.ctx, 999)
	wantText(t, fmt.Sprint(err), "revision 999")
}
