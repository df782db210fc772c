package pipeline_test

import (
	"errors"
	"fmt"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/app/broker"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pca"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

func TestRowsSentAgainCountOnceHoweverTheyAreCut(t *testing.T) {
	r := newRig(t)
	r.aggregator(pooled)
	rows := draw(1, 300, 4)
	for _, cut := range [][2]int{{0, 100}, {200, 300}, {0, 100}, {50, 120}, {0, 300}} {
		stop := r.estimator(pipeline.EstimatorOptions{})
		r.send("a", codec.Shard{Source: "file", Offset: int64(cut[0]), Values: rows[4*cut[0] : 4*cut[1]]})
		r.settled()
		stop()
	}
	wantPCA(t, r.settled(), rows)

	p := r.NewProducer(pipeline.ProducerOptions{})
	for source, want := range map[string]int64{"file": 300, "another": 0} {
		if got, err := p.Counted(r.ctx, "a", source); got != want || err != nil {
			t.Errorf("counted of %s: %d, %v; want %d", source, got, err, want)
		}
	}
}

func TestJSONRowsWithASequenceCountOnce(t *testing.T) {
	r := newRig(t)
	r.serve(pooled)
	rows := draw(1, 6, 4)
	for _, i := range []int{0, 1, 1, 3, 2, 0, 4, 5, 5} {
		v := rows[4*i:]
		r.raw("shard.a", fmt.Sprintf(`{"source":"s","seq":%d,"temp":%v,"flow":%v,"pressure":%v,"level":%v}`, i, v[0], v[1], v[2], v[3]))
	}
	wantPCA(t, r.settled(), rows)
}

func TestFullBacklogSlowsTheProducerAndDropsNothing(t *testing.T) {
	r := newRig(t, func(o *broker.Options) { o.MaxPayload = 16 << 10 })
	check(t, r.connect(pipeline.Options{Backlog: 64 << 10}).Ensure(r.ctx))
	rows := draw(1, 20_000, 4)
	p := r.NewProducer(pipeline.ProducerOptions{})
	sent := make(chan error, 1)
	go func() {
		sent <- errors.Join(p.Publish(r.ctx, "a", codec.Shard{Columns: sensors, Values: rows}), p.Flush(r.ctx))
	}()
	testkit.Eventually(t, func() error {
		if held := r.stream("shards").CachedInfo().State.Bytes; held < 48<<10 {
			return fmt.Errorf("only %d bytes are held", held)
		}
		return nil
	})
	if len(sent) > 0 {
		t.Fatalf("the producer finished with no room for its rows: %v", <-sent)
	}
	r.serve(pooled)
	check(t, <-sent)
	wantPCA(t, r.settled(), rows)
}

func TestSitesBeyondTheMemoryBudgetAreReadBack(t *testing.T) {
	r := newRig(t)
	r.aggregator(pooled)
	r.estimator(pipeline.EstimatorOptions{Memory: 1})
	var all [][]float64
	for i := range uint64(20) {
		all = append(all, draw(i, 30, 4))
		r.send(fmt.Sprint("s", i%5), codec.Shard{Values: all[i]})
	}
	wantPCA(t, r.settled(), all...)
}

func TestEstimatorsComeAndGoWhileRowsArrive(t *testing.T) {
	r := newRig(t)
	r.aggregator(pooled)
	var all [][]float64
	round := func() {
		for i := range 30 {
			all = append(all, draw(uint64(len(all)), 20, 4))
			r.send(fmt.Sprint("s", i), codec.Shard{Values: all[len(all)-1]})
		}
	}
	stopFirst := r.estimator(pipeline.EstimatorOptions{})
	round()
	r.estimator(pipeline.EstimatorOptions{})
	round()
	stopNamed := r.estimator(pipeline.EstimatorOptions{Sites: []string{"s1", "s2"}})
	round()
	wantPCA(t, r.settled(), all...)
	stopFirst()
	round()
	stopNamed()
	round()
	wantPCA(t, r.settled(), all...)
}

func TestEstimatorOfNamedSitesLeavesOthersShardsAlone(t *testing.T) {
	r := newRig(t)
	r.aggregator(pooled)
	var all [][]float64
	for i := range uint64(200) { // some share a slot with the named site
		all = append(all, draw(i, 5, 4))
		r.send(fmt.Sprint("s", i), codec.Shard{Values: all[i]})
	}
	stop := r.estimator(pipeline.EstimatorOptions{Sites: []string{"s199"}})
	wantPCA(t, r.await(func(*pca.Model) bool { return true }), all[199])
	stop()
	r.estimator(pipeline.EstimatorOptions{})
	wantPCA(t, r.settled(), all...)
}

// Reports are replaced while each new aggregator is still reading them.
func TestNoEventShowsPartOfTheFleetOrFewerRows(t *testing.T) {
	r := newRig(t)
	const sites = 40
	sub, err := r.conn.SubscribeSync("eigenfleet.default.eigenspace")
	check(t, errors.Join(err, r.conn.Flush()))
	r.estimator(pipeline.EstimatorOptions{})
	stop := r.aggregator(pooled)
	p := r.NewProducer(pipeline.ProducerOptions{})
	round := func() error {
		for i := range uint64(sites) {
			if err := p.Publish(r.ctx, fmt.Sprint("s", i), codec.Shard{Columns: sensors, Values: draw(i, 5, 4)}); err != nil {
				return err
			}
		}
		return p.Flush(r.ctx)
	}
	check(t, round())
	last := r.settled()
	next := func() *pca.Model {
		msg, err := sub.NextMsgWithContext(r.ctx)
		check(t, err)
		model, err := codec.DecodeModel(msg.Data)
		check(t, err)
		return model
	}
	for revision := uint64(0); revision < last.Revision; {
		revision = next().Revision
	}
	const rounds = 25
	for range rounds {
		stop()
		check(t, round())
		stop = r.aggregator(pooled)
	}
	for last.Rows < (rounds+1)*sites*5 {
		model := next()
		if model.Sites != sites || model.Rows < last.Rows || model.Revision < last.Revision {
			t.Fatalf("revision %d of %d rows at %d sites follows revision %d of %d rows", model.Revision, model.Rows, model.Sites, last.Revision, last.Rows)
		}
		last = model
	}
}

func TestDamagedCheckpointParksItsSiteAndLosesNothing(t *testing.T) {
	r := newRig(t)
	r.aggregator(pooled)
	stop := r.estimator(pipeline.EstimatorOptions{})
	a, more, b := draw(1, 50, 4), draw(2, 30, 4), draw(3, 20, 4)
	r.send("a", codec.Shard{Values: a})
	r.settled()
	stop()
	const subject = "eigenfleet.default.checkpoint.a"
	good, err := r.stream("checkpoints").GetLastMsgForSubject(r.ctx, subject)
	check(t, err)
	good.Data[len(good.Data)/2] ^= 1
	r.raw("checkpoint.a", string(good.Data))
	r.send("a", codec.Shard{Values: more})
	r.send("b", codec.Shard{Values: b})

	e := r.NewEstimator(pipeline.EstimatorOptions{Alone: true, Interval: quick})
	r.start(e.Run)
	wantPCA(t, r.await(func(m *pca.Model) bool { return m.Sites == 2 }), a, b)
	testkit.Eventually(t, func() error {
		if err := e.Ready(); !errors.Is(err, codec.ErrDamaged) {
			return fmt.Errorf("readiness does not tell of the damage: %w", err)
		}
		return nil
	})

	good.Data[len(good.Data)/2] ^= 1
	r.raw("checkpoint.a", string(good.Data))
	wantPCA(t, r.settled(), a, more, b)
}

func TestCheckpointOlderThanItsReportParksItsSite(t *testing.T) {
	r := newRig(t)
	r.aggregator(pooled)
	stop := r.estimator(pipeline.EstimatorOptions{})
	rows := draw(1, 50, 4)
	r.send("a", codec.Shard{Values: rows})
	r.settled()
	stop()
	// As if the stream of checkpoints alone had been put back from a backup.
	report, err := r.stream("reports").GetLastMsgForSubject(r.ctx, "eigenfleet.default.report.a")
	check(t, err)
	_, err = r.js.PublishMsg(r.ctx, &nats.Msg{Subject: report.Subject, Data: report.Data, Header: nats.Header{"Eigenfleet-Checkpoint": {"1000"}}})
	check(t, err)

	e := r.NewEstimator(pipeline.EstimatorOptions{Alone: true, Interval: quick})
	r.start(e.Run)
	testkit.Eventually(t, func() error {
		if err := e.Ready(); !errors.Is(err, codec.ErrDamaged) {
			return fmt.Errorf("readiness does not tell of the damage: %w", err)
		}
		return nil
	})
	check(t, r.Forget(r.ctx, "a"))
	r.send("a", codec.Shard{Values: rows})
	wantPCA(t, r.settled(), rows)
}

func TestCheckpointOfANewerFormatStopsTheEstimator(t *testing.T) {
	r := newRig(t)
	r.aggregator(pooled)
	_, err := r.js.PublishMsg(r.ctx, &nats.Msg{Subject: "eigenfleet.default.checkpoint.a", Header: nats.Header{"Eigenfleet-Format": {fmt.Sprint(codec.CheckpointFormat + 1)}}})
	check(t, err)
	if err := r.NewEstimator(pipeline.EstimatorOptions{Alone: true}).Run(r.ctx); !errors.Is(err, codec.ErrNewerFormat) {
		t.Errorf("got %v", err)
	}
}

func TestShardStreamMadeAnewIsNotTakenForCounted(t *testing.T) {
	r := newRig(t)
	r.aggregator(pooled)
	stop := r.estimator(pipeline.EstimatorOptions{})
	a, b := draw(1, 50, 4), draw(2, 30, 4)
	r.send("a", codec.Shard{Values: a})
	r.settled()
	stop()
	check(t, r.js.DeleteStream(r.ctx, "eigenfleet_default_shards"))
	r.send("a", codec.Shard{Values: b})
	r.estimator(pipeline.EstimatorOptions{})
	wantPCA(t, r.settled(), a, b)
}

func TestLowerBacklogDropsNoShard(t *testing.T) {
	r := newRig(t, func(o *broker.Options) { o.MaxPayload = 16 << 10 })
	rows := draw(1, 5000, 4)
	r.send("a", codec.Shard{Values: rows})
	check(t, r.connect(pipeline.Options{Backlog: 32 << 10}).Ensure(r.ctx))
	r.serve(pooled)
	wantPCA(t, r.settled(), rows)
}
