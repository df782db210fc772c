package pipeline_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/app/broker"
	"github.com/eigenfleet/eigenfleet/internal/app/broker/brokertest"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pca"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

func TestShardsSentBeforeAnyServiceAreCountedAndFreed(t *testing.T) {
	r := newRig(t)
	a, b := draw(1, 500, 4), draw(2, 7, 4)
	r.send("a", codec.Shard{Values: a})
	r.send("b", codec.Shard{Values: b})
	r.estimator(pipeline.EstimatorOptions{})
	r.aggregator(pooled)
	wantPCA(t, r.settled(), a, b)
	if held := r.stream("shards").CachedInfo().State.Msgs; held != 0 {
		t.Errorf("%d shards are still held", held)
	}
}

func TestPlainAndLateSubscribersGetTheModel(t *testing.T) {
	r := newRig(t)
	sub, err := r.conn.SubscribeSync("eigenfleet.default.eigenspace.json")
	check(t, err)
	check(t, r.conn.Flush())
	r.serve(pipeline.Settings{Settings: pca.Settings{Rank: 2}})
	r.send("a", codec.Shard{Values: draw(1, 100, 4)})
	msg, err := sub.NextMsgWithContext(r.ctx)
	check(t, err)
	plain, err := codec.DecodeModelJSON(msg.Data)
	check(t, err)
	late := r.await(func(*pca.Model) bool { return true })
	if plain.Rows != 100 || plain.Method != pca.LRC || !slices.Equal(plain.Eigenvalues, late.Eigenvalues) {
		t.Errorf("the plain subscriber got %+v and the late one %+v", plain, late)
	}
}

func TestTooFewRowsMeansWaitingAndSayingSo(t *testing.T) {
	r := newRig(t)
	var none *pipeline.NoModelError
	if _, err := r.Model(r.ctx); !errors.As(err, &none) {
		t.Fatalf("before any service: %v", err)
	}
	r.serve(pooled)
	rows := draw(1, 20, 4)
	r.send("a", codec.Shard{Values: rows[:4]})
	check(t, r.Settle(r.ctx))
	if _, err := r.Model(r.ctx); !errors.As(err, &none) {
		t.Fatalf("with one row: %v", err)
	}
	wantText(t, none.Reason, "row")
	r.send("a", codec.Shard{Values: rows[4:]})
	wantPCA(t, r.settled(), rows)
}

func TestSettingsChangeWithoutReplay(t *testing.T) {
	r := newRig(t)
	r.estimator(pipeline.EstimatorOptions{})
	stop := r.aggregator(pipeline.Settings{Settings: pca.Settings{Rank: 1, Standardize: true}})
	var all [][]float64
	for i := range uint64(9) {
		all = append(all, draw(i, 50, 30))
		r.send(fmt.Sprint("s", i), codec.Shard{Columns: numbered(30), Values: all[i]})
	}
	before := r.settled()
	stop()
	r.aggregator(pooled)
	// Even the first event under the new settings is of the whole fleet.
	wantPCA(t, r.await(func(m *pca.Model) bool { return m.Revision > before.Revision && m.Method == pca.Pooled }), all...)
}

func TestForgottenSiteLeavesAndCanSendTheSameRowsAgain(t *testing.T) {
	r := newRig(t)
	r.serve(pooled)
	a, b := draw(1, 80, 4), draw(2, 60, 4)
	r.send("a", codec.Shard{Values: a})
	r.send("b", codec.Shard{Values: b, Source: "file"})
	r.settled()
	check(t, r.Forget(r.ctx, "b"))
	wantPCA(t, r.settled(), a)
	if err := r.Forget(r.ctx, "b"); !errors.Is(err, pipeline.ErrUnknownSite) {
		t.Errorf("forgetting twice: %v", err)
	}
	r.send("b", codec.Shard{Values: b, Source: "file"})
	wantPCA(t, r.settled(), a, b)

	check(t, errors.Join(r.Forget(r.ctx, "a"), r.Forget(r.ctx, "b"), r.Settle(r.ctx)))
	if _, err := r.Model(r.ctx); !errors.As(err, new(*pipeline.NoModelError)) {
		t.Errorf("with every site forgotten: %v", err)
	}
}

func TestSiteNamesStayDistinct(t *testing.T) {
	r := newRig(t)
	r.serve(pooled)
	sites := []string{"a b", "a.b", "a_b", "a%2Eb", "Zürich", "*", ">", "a.>"}
	for i, site := range sites {
		r.send(site, codec.Shard{Values: draw(uint64(i), 10+i, 4)})
	}
	r.raw("shard.a+b", `[1,2,3,4]`)
	r.raw("shard.a%2Bb", `[1,2,3,5]`)
	if got := r.settled().Sites; got != len(sites)+1 {
		t.Errorf("%d sites, want %d", got, len(sites)+1)
	}
	for i, site := range sites {
		if got := r.site(site).Rows; got != int64(10+i) {
			t.Errorf("site %q has %d rows, want %d", site, got, 10+i)
		}
	}
	check(t, errors.Join(r.Forget(r.ctx, "*"), r.Forget(r.ctx, "a+b")))
	if got := r.settled().Sites; got != len(sites)-1 {
		t.Errorf("%d sites after forgetting two, want %d", got, len(sites)-1)
	}
}

func TestLargeMessagesAreSplitAndOldPartsFreed(t *testing.T) {
	r := newRig(t, func(o *broker.Options) { o.MaxPayload = 8 << 10 })
	settings := pooled
	settings.Rank = 12
	var all [][]float64
	for round := range uint64(3) {
		stopAggregator, stopEstimator := r.aggregator(settings), r.estimator(pipeline.EstimatorOptions{})
		all = append(all, draw(round, 100, 80))
		r.send("a", codec.Shard{Columns: numbered(80), Values: all[round]})
		wantPCA(t, r.settled(), all...)
		stopEstimator()
		stopAggregator()
	}
	for _, kind := range []string{"checkpoints", "reports"} {
		stream := r.stream(kind)
		state := stream.CachedInfo().State
		head, err := stream.GetMsg(r.ctx, state.LastSeq)
		check(t, err)
		if state.Msgs < 2 || fmt.Sprint(state.Msgs-1) != head.Header.Get("Eigenfleet-Parts") {
			t.Errorf("the %s are %d messages of %d bytes, want the parts of one", kind, state.Msgs, state.Bytes)
		}
	}
}

func TestWidestPipelineFitsTheDefaultPayload(t *testing.T) {
	if testing.Short() {
		t.Skip("too slow with the race detector")
	}
	r := newRig(t)
	r.serve(pipeline.Settings{Settings: pca.Settings{Rank: 12}})
	r.send("a", codec.Shard{Columns: numbered(4096), Values: draw(1, 60, 4096)})
	if model := r.settled(); model.Rows != 60 || len(model.Components) != 12 || len(model.Components[0]) != 4096 {
		t.Errorf("%d rows and %d components", model.Rows, len(model.Components))
	}
	err := r.NewProducer(pipeline.ProducerOptions{}).Publish(r.ctx, "a", codec.Shard{Columns: numbered(131_073)})
	wantText(t, fmt.Sprint(err), "131073", "131072")
}

func TestSiteThatComputesItsOwnReport(t *testing.T) {
	r := newRig(t)
	r.aggregator(pipeline.Settings{Settings: pca.Settings{Rank: 1}, Columns: []string{"x", "y"}})
	check(t, r.PublishReport(r.ctx, codec.Report{Site: "lab", Columns: []string{"y", "x"}, Stats: &pca.Report{
		Rows: 1 << 33, Mean: []float64{1, 2}, Eigenvalues: []float64{4}, Eigenvectors: [][]float64{{0.6, 0.8}},
	}}))
	model := r.settled()
	if model.Rows != 1<<33 || model.Mean[0] != 2 || math.Abs(model.Eigenvalues[0]-4) > 1e-9 || math.Abs(math.Abs(model.Components[0][0])-0.8) > 1e-9 {
		t.Errorf("got %+v", model)
	}
}

func TestSilentSiteIsDroppedUntilItReportsAgain(t *testing.T) {
	r := newRig(t)
	settings := pipeline.Settings{Settings: pca.Settings{Rank: 1}, SiteTTL: time.Hour}
	stop := r.aggregator(settings)
	report := func(site string, at time.Time) {
		check(t, r.PublishReport(r.ctx, codec.Report{Site: site, Time: at, Columns: []string{"x", "y"}, Stats: &pca.Report{
			Rows: 10, Mean: []float64{1, 2}, Eigenvalues: []float64{4}, Eigenvectors: [][]float64{{0.6, 0.8}},
		}}))
	}
	report("live", time.Now())
	report("fading", time.Now().Add(200*time.Millisecond-time.Hour))
	r.settled()
	r.await(func(m *pca.Model) bool { return m.Sites == 1 })
	stop()
	r.aggregator(settings)
	if !r.site("fading").Silent || r.site("live").Silent {
		t.Error("the list of sites does not say which is silent")
	}
	report("fading", time.Now())
	if got := r.settled().Sites; got != 2 {
		t.Errorf("%d sites after the silent one reported, want 2", got)
	}
}

func TestModelFollowsTheHalfLife(t *testing.T) {
	r := newRig(t)
	settings := pooled
	settings.HalfLife = 100
	r.serve(settings)
	shifted := draw(2, 1500, 4)
	for i := range shifted {
		shifted[i] += 50
	}
	r.send("a", codec.Shard{Values: slices.Concat(draw(1, 3000, 4), shifted)})
	if model := r.settled(); model.Rows != 4500 || math.Abs(model.Mean[0]-50) > 1 {
		t.Errorf("%d rows with mean %v, want 4500 near 50", model.Rows, model.Mean[0])
	}
}

func TestPipelinesOnOneBrokerAreApart(t *testing.T) {
	r := newRig(t)
	r.serve(pooled)
	other := *r
	other.Client = r.connect(pipeline.Options{Pipeline: "other"})
	other.send("a", codec.Shard{Values: draw(1, 30, 4)})
	rows := draw(2, 40, 4)
	r.send("a", codec.Shard{Values: rows})
	wantPCA(t, r.settled(), rows)
	for _, name := range []string{"a.b", "a b", "*", "_events"} {
		if _, err := pipeline.Connect(r.ctx, r.url, pipeline.Options{Pipeline: name}); err == nil {
			t.Errorf("pipeline %q is accepted", name)
		}
	}
}

func TestRefusedCredentialsAreNotWaitedFor(t *testing.T) {
	t.Parallel()
	url := brokertest.Start(t, func(o *broker.Options) { o.User, o.Password = "user", "right" }).URL()
	ctx, cancel := context.WithTimeout(t.Context(), testkit.Patience)
	defer cancel()
	if _, err := pipeline.Connect(ctx, url, pipeline.Options{Wait: true}, nats.UserInfo("user", "wrong")); !errors.Is(err, nats.ErrAuthorization) {
		t.Errorf("got %v", err)
	}
}
