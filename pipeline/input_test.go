package pipeline_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

func TestBadShardsAreRejectedAndTheirSiteCarriesOn(t *testing.T) {
	r := newRig(t)
	r.serve(pooled)
	rows := draw(1, 60, 4)
	r.raw("shard.a", `{"oops":1e200}`) // must not fix the columns
	r.send("a", codec.Shard{Values: rows[:120]})
	huge := draw(2, 40, 4)
	huge[4*30+1] = 1e200
	hugeArrow, err := codec.AppendShard(nil, codec.Shard{Columns: sensors, Values: huge})
	check(t, err)
	bad := []struct{ payload, reason string }{
		{"", ""},
		{"not a shard", ""},
		{strings.Repeat("x", 1<<20), ""},
		{`{"speed":5}`, `"speed" and none of the pipeline's columns`},
		{"pump flow=1,temp=2 1\npump flow 2", "line 2"},
		{`[1,2,3]`, "3 values"},
		{`[{"temp":1,"flow":2,"pressure":3,"level":4},{"temp":1,"temp":2}]`, `row 2: field "temp" appears twice`},
		{string(hugeArrow), `row 31, column "flow"`},
		{string(hugeArrow[:len(hugeArrow)-8]), ""},
	}
	for _, b := range bad {
		r.raw("shard.a", b.payload)
	}
	r.send("a", codec.Shard{Values: rows[120:]})
	wantPCA(t, r.settled(), rows)

	rejections, err := r.Rejected(r.ctx)
	check(t, err)
	if len(rejections) != len(bad)+1 {
		t.Fatalf("%d rejections, want %d", len(rejections), len(bad)+1)
	}
	for i, got := range rejections[1:] {
		if got.Site != "a" || string(got.Payload) != bad[i].payload {
			t.Errorf("rejection %d is of site %q with %d bytes, want the payload as it came", i, got.Site, len(got.Payload))
		}
		wantText(t, got.Reason, fmt.Sprint("shard ", i+3), bad[i].reason)
	}
}

func TestSubjectsThatNameNoSiteAreRejected(t *testing.T) {
	r := newRig(t)
	r.serve(pooled)
	rows := draw(1, 30, 4)
	r.send("a", codec.Shard{Values: rows})
	r.raw("shard."+strings.Repeat("n", 3900), `[1,2,3,4]`)
	wantPCA(t, r.settled(), rows)
	for rejection, err := range r.Rejections(r.ctx, true) {
		check(t, err)
		wantText(t, rejection.Reason, "cannot be the name of a site")
		break
	}
}

func TestBadReportIsRejectedWithAWarning(t *testing.T) {
	r := newRig(t)
	r.serve(pooled)
	rows := draw(1, 30, 4)
	r.send("a", codec.Shard{Values: rows})
	r.raw("report.lab", "not a report")
	model := r.settled()
	wantPCA(t, model, rows)
	wantText(t, strings.Join(model.Warnings, "\n"), `"lab"`, "rejected")
	if rejections, err := r.Rejected(r.ctx); err != nil || len(rejections) != 1 || rejections[0].Site != "lab" {
		t.Errorf("got %v, %v", rejections, err)
	}
}

func TestColumnsAreMatchedByName(t *testing.T) {
	r := newRig(t)
	r.serve(pooled)
	a, b := draw(1, 50, 4), draw(2, 50, 4)
	r.send("a", codec.Shard{Values: a})
	reversed := slices.Clone(b)
	slices.Reverse(reversed)
	r.send("b", codec.Shard{Columns: []string{"Level", " pressure", "FLOW", "temp"}, Values: reversed})
	r.raw("shard.c", `{"time":"2026-01-01T00:00:00Z","level":34,"temp":1,"flow":12,"pressure":23}`)
	r.raw("shard.c", `[2,11,21,33]`)
	wantPCA(t, r.settled(), a, b, []float64{1, 12, 23, 34, 2, 11, 21, 33})
}

func TestOtherColumnsAreRefusedUntilTheSitesAreForgotten(t *testing.T) {
	r := newRig(t)
	stop := r.aggregator(pooled)
	stopEstimator := r.estimator(pipeline.EstimatorOptions{})
	r.send("a", codec.Shard{Values: draw(1, 50, 4)})
	r.settled()
	stopEstimator()
	stop()
	settings := pooled
	settings.Columns = numbered(3)
	err := r.NewAggregator(pipeline.AggregatorOptions{Settings: settings, Alone: true}).Run(r.ctx)
	wantText(t, fmt.Sprint(err), `"x0"`, `"temp"`, "forget")

	check(t, r.Forget(r.ctx, "a"))
	r.aggregator(settings)
	r.estimator(pipeline.EstimatorOptions{})
	rows := draw(2, 50, 3)
	r.send("a", codec.Shard{Columns: settings.Columns, Values: rows})
	wantPCA(t, r.settled(), rows)
}

func TestMissingCells(t *testing.T) {
	t.Parallel()
	nan := math.NaN()
	sent := []float64{nan, 1, 1, 1, 1, 2, 3, 4, 2, math.Inf(1), 5, 7, 4, 3, 1, 9, 6, 8, nan, nan, 0, 5, 2, 2}
	for policy, want := range map[string][]float64{
		pipeline.MissingSkip: {1, 2, 3, 4, 4, 3, 1, 9, 0, 5, 2, 2},
		pipeline.MissingHold: {1, 2, 3, 4, 2, 2, 5, 7, 4, 3, 1, 9, 6, 8, 1, 9, 0, 5, 2, 2},
	} {
		t.Run(policy, func(t *testing.T) {
			r := newRig(t)
			settings := pooled
			settings.Missing = policy
			r.aggregator(settings)
			// The last values must survive in the checkpoint.
			for _, part := range [][]float64{sent[:8], sent[8:]} {
				stop := r.estimator(pipeline.EstimatorOptions{})
				r.send("a", codec.Shard{Values: part})
				check(t, r.Settle(r.ctx))
				stop()
			}
			model, site := r.settled(), r.site("a")
			wantPCA(t, model, want)
			skipped := int64(6 - len(want)/4)
			if model.RowsSkipped != skipped || site.Skipped != skipped || site.Held != 3-skipped || len(site.Missing) != 4 || site.Missing["flow"] != 1 {
				t.Errorf("the model skipped %d rows; the site is %+v", model.RowsSkipped, site)
			}
		})
	}
}

func TestDeadSensorIsNamed(t *testing.T) {
	r := newRig(t)
	r.serve(pooled)
	good, dead := draw(1, 50, 4), draw(2, 50, 4)
	for i := 2; i < len(dead); i += 4 {
		dead[i] = math.NaN()
	}
	r.send("a", codec.Shard{Values: good})
	r.send("b", codec.Shard{Values: dead})
	model := r.settled()
	wantPCA(t, model, good)
	wantText(t, strings.Join(model.Warnings, "\n"), `site "b" has no value for "pressure" in 50 of its 50 rows`)
}
