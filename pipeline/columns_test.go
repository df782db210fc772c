package pipeline_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/pca"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

func wantCells(t *testing.T, m *pca.Model, want ...int64) {
	t.Helper()
	if !slices.Equal(m.Cells, want) {
		t.Errorf("the columns have %d cells, want %d", m.Cells, want)
	}
}

func TestEveryCellCountsUnderMissingUse(t *testing.T) {
	r, settings := newRig(t), single
	settings.Missing = pipeline.MissingUse
	r.serve(settings)
	r.tell(`{"flow":1,"temp":10,"level":0}`, `{"flow":3,"temp":"ERR","level":1}`, `{"flow":null,"temp":30,"level":5}`, `{"flow":null,"temp":null,"level":null}`)
	r.raw("shard.lacking", `[{"flow":5,"level":2},{"flow":7,"level":7}]`)
	m := r.wantRows("5+1 [flow temp level] [4 20 3]")
	if wantCells(t, m, 4, 2, 5); m.Sites != 2 || strings.Contains(fmt.Sprint(m.Warnings), "lacking") {
		t.Errorf("%d sites, and the warnings %q", m.Sites, m.Warnings)
	}
}

func TestSkippedRowsPointToMissingUse(t *testing.T) {
	r := newRig(t)
	r.serve(single)
	r.tell(`{"flow":1,"temp":10}`, `{"flow":3,"temp":20}`, `{"flow":5}`)
	r.wantRows("2+1 [flow temp] [2 15]", "--missing use")
}

func TestJoinedRowsDoNotWaitForASensorThatASiteLacks(t *testing.T) {
	r, settings := newRig(t), single
	settings.Missing, settings.Columns, settings.Every = pipeline.MissingUse, []string{"flow", "temp", "level"}, time.Hour
	r.serve(settings)
	for hour := range 1100 { // the first row leaves when too many are open
		r.tell(fmt.Sprintf(`{"time":%d,"flow":%d,"temp":1}`, 1_700_000_000+3600*hour, hour))
	}
	r.wantRows("1099+0 [flow temp level] [549 1 0]", `no site has a value for "level"`)
}

func TestColumnsAreAddedAndDroppedWhileItRuns(t *testing.T) {
	t.Parallel()
	for _, named := range [][]string{nil, {"flow", "temp", "rssi2"}} {
		t.Run(fmt.Sprint(named), func(t *testing.T) {
			r, settings := newRig(t), single
			settings.Columns = named
			stopAggregator, stopEstimator := r.aggregator(settings), r.estimator(pipeline.EstimatorOptions{})
			r.tell(`{"flow":1,"temp":10,"rssi2":4}`, `{"flow":3,"temp":20,"rssi2":6,"level":100}`)
			if m := r.wantRows("2+0 [flow temp rssi2] [2 15 5]"); named == nil {
				wantText(t, fmt.Sprint(m.Warnings), `"level"`, "columns add")
			}
			baseline, err := r.Pin(r.ctx, 0)
			check(t, err)

			check(t, r.AddColumns(r.ctx, "level"))
			r.wantRows("2+0 [flow temp rssi2 level] [2 15 5 0]", `no site has a value for "level"`)
			r.tell(`{"flow":5,"temp":30,"rssi2":8}`, `{"flow":7,"temp":40,"rssi2":2,"level":9}`, `{"flow":0,"temp":0,"rssi2":0}`)
			wantCells(t, r.wantRows("4+1 [flow temp rssi2 level] [4 25 5 9]"), 4, 4, 4, 1)

			stopEstimator()
			check(t, r.DropColumns(r.ctx, "rssi2"))
			r.wantRows("4+1 [flow temp level] [4 25 9]")
			stopAggregator()
			r.serve(settings)
			r.tell(`{"flow":9,"temp":50,"rssi2":7,"level":11}`, `[11,60,7,13]`)
			m := r.wantRows("6+1 [flow temp level] [6 35 11]")
			if said := fmt.Sprint(m.Warnings); strings.Contains(said, "rssi2") || strings.Contains(said, "columns add") || m.Drift.BaselineRevision != baseline.Revision {
				t.Errorf("the baseline is %d, and the warnings are %s", m.Drift.BaselineRevision, said)
			}
			if ignored := r.site("s").Ignored; !slices.Equal(ignored, []codec.Note{{Field: "rssi2", Text: "dropped", Count: 2}}) {
				t.Errorf("ignored: %v", ignored)
			}

			check(t, r.AddColumns(r.ctx, "rssi2"))
			r.settled()
			r.tell(`{"flow":13,"temp":70,"rssi2":-70,"level":15}`)
			wantCells(t, r.wantRows("7+1 [flow temp rssi2 level] [7 40 -70 12]"), 7, 7, 1, 4)
		})
	}
}

func TestChangesThatWouldEndTheModelAreRefused(t *testing.T) {
	r := newRig(t)
	r.serve(pipeline.Settings{Settings: pca.Settings{Rank: 2}})
	wantText(t, fmt.Sprint(r.DropColumns(r.ctx, "x0")), "no columns yet")
	r.send("a", codec.Shard{Columns: numbered(3), Values: draw(1, 50, 3)})
	r.settled()
	wantText(t, fmt.Sprint(r.DropColumns(r.ctx, "x0", "x1")), "leave 1 columns", "--rank")
	wantText(t, fmt.Sprint(r.DropColumns(r.ctx, "x0", "y")), `no column "y"`)
	wantText(t, fmt.Sprint(r.AddColumns(r.ctx, "y", "x1")), `"x1" already`)
	if columns, err := r.Columns(r.ctx); err != nil || len(columns) != 3 {
		t.Errorf("the columns are %q (%v)", columns, err)
	}
}

func TestAReportMadeElsewhereFollowsTheColumns(t *testing.T) {
	r, settings := newRig(t), pca.Settings{Rank: 2}
	r.aggregator(pipeline.Settings{Settings: settings})
	moments := pca.NewMoments(4)
	check(t, moments.Add(draw(1, 100, 4)))
	stats, err := moments.Report(settings)
	check(t, err)
	check(t, r.PublishReport(r.ctx, codec.Report{Site: "own", Columns: numbered(4), Stats: stats}))
	before := r.await(func(m *pca.Model) bool { return m.Rows == 100 })
	check(t, r.DropColumns(r.ctx, "x0"))
	check(t, r.AddColumns(r.ctx, "y"))
	after := r.await(func(m *pca.Model) bool { return slices.Contains(m.Columns, "y") })
	if wantCells(t, after, 100, 100, 100, 0); math.Abs(after.Mean[0]-before.Mean[1]) > 1e-12 {
		t.Errorf("the means go from %v to %v", before.Mean, after.Mean)
	}
}
