package simulate

import (
	"context"
	"slices"
	"testing"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pca"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

func TestThreeComponentsExplainTheFleetAndExposeTheFault(t *testing.T) {
	settings := pca.Settings{Share: 0.9, Standardize: true}
	fleet, err := pca.NewFleet(Columns(), settings)
	testkit.Check(t, err)
	var site *Site
	for i := range 20 {
		site = NewSite(i, 1)
		moments := pca.NewMoments(len(sensors))
		testkit.Check(t, moments.Add(site.AppendRows(nil, 300)))
		report, err := moments.Report(settings)
		testkit.Check(t, err)
		testkit.Check(t, fleet.Put(site.Name, report))
	}
	model, err := fleet.Model()
	testkit.Check(t, err)
	if len(model.Eigenvalues) != Rank || model.Sites != 20 {
		t.Fatalf("rank %d from %d sites", len(model.Eigenvalues), model.Sites)
	}
	limits, err := model.Limits(0.01)
	testkit.Check(t, err)
	site.Fail()
	site.AppendRows(nil, faultRows)
	for row := range slices.Chunk(site.AppendRows(nil, 50), len(sensors)) {
		if score := model.Scorer().Score(row); score.SPE <= limits.SPE || model.Columns[score.Top] != FailingSensor {
			t.Fatalf("a faulty row scores %+v against %+v", score, limits)
		}
	}
}

// The demo's fault begins at a row that depends on timing.
func TestTheFaultIsCaughtWheneverItBeginsAndNothingElseIs(t *testing.T) {
	watch := func(index int, onset, rows int64) (alarms []codec.Alert) {
		site := NewSite(index, 1)
		replay, err := pipeline.NewReplay(Columns(), pipeline.Settings{}, 0)
		testkit.Check(t, err)
		for row := range rows {
			if row == onset {
				site.Fail()
			}
			raised, err := replay.Observe("site", site.AppendRows(nil, 1))
			testkit.Check(t, err)
			alarms = append(alarms, raised...)
		}
		return alarms
	}
	for index := range 12 {
		if alarms := watch(index, -1, 5000); len(alarms) > 0 {
			t.Errorf("healthy site %d has %+v", index, alarms)
		}
	}
	for onset := int64(400); onset < 3000; onset += 50 {
		if alarms := watch(victimIndex, onset, onset+2*faultRows); len(alarms) == 0 || alarms[0].LastRow < onset || alarms[0].Columns[0].Column != FailingSensor {
			t.Errorf("a fault from row %d gives %+v", onset, alarms)
		}
	}
}

// recorder keeps each site's values, and stops the fleet after some rounds.
type recorder struct {
	values map[string][]float64
	rounds int
	stop   context.CancelFunc
}

func (r *recorder) Publish(_ context.Context, site string, shard codec.Shard) error {
	r.values[site] = append(r.values[site], shard.Values...)
	return nil
}

func (r *recorder) Flush(context.Context) error {
	if r.rounds--; r.rounds == 0 {
		r.stop()
	}
	return nil
}

func TestSitesJoinInTurnAndOnlyOneFails(t *testing.T) {
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	got := recorder{values: map[string][]float64{}, rounds: 3, stop: stop}
	fleet := Fleet{Size: 3, Rate: 50, Seed: 7, Stagger: 10}
	victim := fleet.FailingSite()
	fleet.Fail()
	testkit.Check(t, fleet.Run(ctx, &got))
	for i, rows := range []int{30, 20, 10} {
		site := NewSite(i, fleet.Seed)
		sent := got.values[site.Name]
		if healthy := site.AppendRows(nil, rows); len(sent) != len(healthy) || slices.Equal(sent, healthy) == (site.Name == victim) {
			t.Errorf("%s sent %d values; the failing site is %s", site.Name, len(sent), victim)
		}
	}
}
