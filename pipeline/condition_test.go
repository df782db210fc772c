package pipeline_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// worn returns rows without times whose pressure is first at some level, and changes by some rate.
func worn(rows int, level, rate float64) codec.Shard {
	random, shard := rand.New(rand.NewPCG(1, uint64(rows))), codec.Shard{}
	for i := range rows {
		shard.Values = append(shard.Values, random.NormFloat64(), random.NormFloat64(), level+rate*float64(i)+random.NormFloat64(), random.NormFloat64())
	}
	return shard
}

// condition waits until a site has had some rows since its mark began.
func (r *rig) condition(rows int64) (ranking pipeline.Ranking) {
	r.t.Helper()
	testkit.Eventually(r.t, func() (err error) {
		if ranking, err = r.Condition(r.ctx, 0); err == nil && (len(ranking.Sites) != 1 || ranking.Sites[0].Rows != rows) {
			err = fmt.Errorf("the ranking is %+v", ranking.Sites)
		}
		return err
	})
	return ranking
}

func TestAMarkIsResetOnceAndThePastIsStillDrawn(t *testing.T) {
	r := newRig(t)
	r.aggregator(pooled)
	stop := r.estimator(pipeline.EstimatorOptions{})
	r.send("pump", worn(200, 50, -0.05))
	wantText(t, r.condition(200).Sites[0].Text, "pressure is ", "below its early level", "falling")
	if err := r.ResetMark(r.ctx, "other"); !errors.Is(err, pipeline.ErrUnknownSite) {
		t.Errorf("resetting an unknown site gives %v", err)
	}

	// The request takes its place among the rows that wait for an estimator.
	stop()
	r.send("pump", worn(30, 40, 0))
	check(t, r.ResetMark(r.ctx, "pump"))
	r.send("pump", worn(100, 60, 0))
	stop = r.estimator(pipeline.EstimatorOptions{})
	ranking := r.condition(100)
	if c, long := ranking.Sites[0], ranking.LongTrend("pump"); c.Trend != codec.TrendSteady || c.Score > 1 || long.From[0] != 0 || long.From[long.Former] != 230 {
		t.Errorf("after the overhaul it is %+v, with %+v", c, long)
	}
	stop()
	stop = r.estimator(pipeline.EstimatorOptions{})
	r.send("pump", worn(10, 60, 0))
	r.condition(110)

	// Nor does the request apply to a site that is forgotten and comes back.
	check(t, r.Forget(r.ctx, "pump"))
	r.send("pump", worn(40, 60, 0))
	r.condition(40)
	stop()
	r.estimator(pipeline.EstimatorOptions{})
	r.send("pump", worn(5, 60, 0))
	r.condition(45)
}

func TestAHistoryFollowsAChangeOfColumns(t *testing.T) {
	r := newRig(t)
	r.serve(pooled)
	r.send("pump", worn(200, 50, -0.05))
	before := r.condition(200).Sites[0].Columns[0]
	check(t, r.DropColumns(r.ctx, "temp"))
	check(t, r.RenameColumn(r.ctx, "pressure", "head"))
	r.settled()
	before.Column = "head"
	if diff := cmp.Diff(before, r.condition(200).Sites[0].Columns[0]); diff != "" {
		t.Error(diff)
	}
}

func TestAGroupsModelIsThatOfItsSitesAlone(t *testing.T) {
	r := newRig(t)
	settings := pooled
	settings.Group = "{group}-*"
	r.serve(settings)
	a, b := draw(1, 300, 4), draw(2, 200, 4)
	r.send("west-a", codec.Shard{Values: a})
	r.send("west-b", codec.Shard{Values: b})
	r.send("east-a", worn(400, 1000, 1))
	r.settled()
	model, err := r.GroupModel(r.ctx, "west")
	check(t, err)
	wantPCA(t, model, a, b)
	if _, err := r.GroupModel(r.ctx, "north"); !errors.As(err, new(*pipeline.NoModelError)) || time.Since(model.Time) > testkit.Patience {
		t.Errorf("an unknown group gives %v, and a known one has the time %v", err, model.Time)
	}
}
