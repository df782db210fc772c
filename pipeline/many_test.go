package pipeline_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/app/broker"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pca"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// gather sends a row from each of many sites, as a gateway does.
func (r *rig) gather(prefix string, rows []float64) {
	r.t.Helper()
	p := r.NewProducer(pipeline.ProducerOptions{Gather: true})
	for i, row := range slices.Collect(slices.Chunk(rows, len(sensors))) {
		check(r.t, p.Publish(r.ctx, fmt.Sprint(prefix, i), codec.Shard{Columns: sensors, Values: row}))
	}
	check(r.t, p.Flush(r.ctx))
}

func TestGatheredShardsCountOnceWhetherOrNotTheBrokerTakesBatches(t *testing.T) {
	for _, batches := range []bool{true, false} {
		t.Run(fmt.Sprint(batches), func(t *testing.T) {
			r, rows := newRig(t, func(o *broker.Options) { o.Scratch, o.Store = false, t.TempDir() }), draw(1, 40, len(sensors))
			check(t, r.Ensure(r.ctx))
			if config := r.stream("shards").CachedInfo().Config; !batches {
				config.AllowAtomicPublish = false
				_, err := r.js.UpdateStream(r.ctx, config)
				check(t, err)
			}
			r.gather("s", rows)
			first, err := r.stream("shards").GetMsg(r.ctx, 1)
			check(t, err)
			if stored := r.stream("shards").CachedInfo().State.Msgs; stored != 40 || (first.Header.Get("Nats-Batch-Id") != "") != batches {
				t.Errorf("%d shards are stored, and the first has the header %v", stored, first.Header)
			}
			r.serve(pooled)
			wantPCA(t, r.settled(), rows)
		})
	}
}

func TestABatchLargerThanTheBacklogWaitsForTheEstimator(t *testing.T) {
	r := newRig(t)
	r.Client = r.connect(pipeline.Options{Backlog: 2 << 20})
	check(t, r.Ensure(r.ctx))
	r.serve(pooled)
	p, rows := r.NewProducer(pipeline.ProducerOptions{Gather: true}), draw(1, 100*800, len(sensors))
	for i, part := range slices.Collect(slices.Chunk(rows, 800*len(sensors))) {
		check(t, p.Publish(r.ctx, fmt.Sprint("s", i), codec.Shard{Columns: sensors, Values: part}))
	}
	check(t, p.Flush(r.ctx))
	wantPCA(t, r.settled(), rows)
}

func TestAFloodOfNamesIsWarnedOfAndForgotten(t *testing.T) {
	r, rows := newRig(t), draw(1, 50, len(sensors))
	r.aggregator(pooled)
	stop := r.estimator(pipeline.EstimatorOptions{})
	r.send("pump", codec.Shard{Values: rows})
	r.gather("req-", draw(2, limits.FloodSites, len(sensors)))
	wantText(t, strings.Join(r.settled().Warnings, "\n"), "1000 sites have sent no more than one row", `"req-0"`, "eigenfleet forget PATTERN")

	// These have yet to be counted when they are forgotten.
	stop()
	r.gather("req-late-", draw(3, 30, len(sensors)))
	match, err := r.MatchSites(r.ctx, "req-*")
	if err != nil || len(match.Sites) != limits.FloodSites+30 || match.Others != 1 {
		t.Fatalf("%d sites match and %d do not (%v)", len(match.Sites), match.Others, err)
	}
	// And this one is written between the listing and the forgetting.
	check(t, r.Forget(r.ctx, "req-7"))
	check(t, r.ForgetAll(r.ctx, match))
	r.estimator(pipeline.EstimatorOptions{})
	wantPCA(t, r.settled(), rows)
	if match, err = r.MatchSites(r.ctx, "*"); err != nil || !slices.Equal(match.Sites, []string{"pump"}) {
		t.Errorf("the sites left are %q (%v)", match.Sites, err)
	}
}

func TestASiteThatDoesNotFitIsRefusedByNameUntilThereIsRoom(t *testing.T) {
	r := newRig(t)
	r.aggregator(pooled)
	const roomForTwo = 12_000
	admit := r.NewAdmission(roomForTwo, pooled)
	r.estimator(pipeline.EstimatorOptions{Admit: admit})
	for _, site := range []string{"a", "b", "c"} {
		r.send(site, codec.Shard{Values: draw(1, 10, len(sensors))})
	}
	if model := r.settled(); model.Sites != 2 {
		t.Fatalf("the model has %d sites", model.Sites)
	}
	// A process that starts later learns from the broker what is taken.
	for _, admit := range []pipeline.Admission{admit, r.NewAdmission(roomForTwo, pooled)} {
		check(t, admit(r.ctx, "a", 4, 4))
		wantText(t, fmt.Sprint(admit(r.ctx, "c", 4, 4)), `"c" does not fit`, "--memory")
	}
	small := r.NewAdmission(1, pooled)
	check(t, small(r.ctx, "a", 4, 4))
	check(t, small(r.ctx, "a", 5, 5)) // after a column is added
	check(t, r.Forget(r.ctx, "b"))
	testkit.Eventually(t, func() error { return admit(r.ctx, "c", 4, 4) })
}

func TestOneCellSitesOfAWidePipelineAreSmallAndCount(t *testing.T) {
	const p, sites = 5000, 20
	r, columns := newRig(t), numbered(p)
	r.serve(pipeline.Settings{Settings: pca.Settings{Rank: 2}, Missing: pipeline.MissingUse})
	r.send("whole", codec.Shard{Columns: columns, Values: draw(1, 8, p)})
	for i := range sites {
		r.send(fmt.Sprint("s", i), codec.Shard{Columns: columns[100+i:][:1], Values: []float64{1}})
	}
	if m := r.settled(); m.Sites != sites+1 || m.Rows != 8+sites || m.CellsIn(100) != 9 || m.CellsIn(99) != 8 {
		t.Errorf("%d rows at %d sites, with %d and %d cells", m.Rows, m.Sites, m.CellsIn(100), m.CellsIn(99))
	}
	if s := r.site("s3"); s.Rows != 1 || s.ReportBytes > 8<<10 {
		t.Errorf("the site is %+v", s)
	}
}
