package pipeline_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/pca"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

func TestAlertsHaveTheGroupOfTheNameUnlessRowsStateOne(t *testing.T) {
	r := newRig(t)
	settings := standardized
	settings.Group = "{group}-*"
	r.serve(settings)
	r.send("p1-a", failing(1, 100))
	r.wantAlerts("p1-a deviation x3")
	stated := failing(1, 100)
	stated.Group = "west"
	r.send("p1-b", stated)
	r.wantAlerts("p1-a deviation x3", "p1-b deviation x3")
	check(t, r.Forget(r.ctx, "p1-b"))
	var groups []string
	for _, a := range r.storedAlerts() {
		groups = append(groups, a.Group)
	}
	if !slices.Equal(groups, []string{"p1", "west", "west"}) {
		t.Errorf("the alerts' groups are %q", groups)
	}
}

func TestANewGroupPatternNeedsNoRowsAndNamesTheSitesThatItMisses(t *testing.T) {
	r := newRig(t)
	settings := standardized
	stop := r.aggregator(settings)
	r.estimator(pipeline.EstimatorOptions{})
	r.send("p1-a", codec.Shard{Values: draw(1, 50, 4)})
	r.send("spare", codec.Shard{Values: draw(2, 50, 4)})
	r.settled()
	stop()
	settings.Group = "{group}-*"
	r.aggregator(settings)
	r.await(func(m *pca.Model) bool {
		return strings.Contains(strings.Join(m.Warnings, "\n"), `--group "{group}-*" does not match "spare";`)
	})
}
