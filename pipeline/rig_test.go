package pipeline_test

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/rs/zerolog"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/app/broker"
	"github.com/eigenfleet/eigenfleet/internal/app/broker/brokertest"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pca"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

const quick = 2 * time.Millisecond

var (
	sensors = []string{"temp", "flow", "pressure", "level"}
	pooled  = pipeline.Settings{Settings: pca.Settings{Method: pca.Pooled, Rank: 2}}
	check   = testkit.Check
)

func TestMain(m *testing.M) { testkit.Overlap(m, 6) }

// A rig is a broker with a pipeline client, and a plain NATS client beside it.
type rig struct {
	*pipeline.Client
	t    *testing.T
	ctx  context.Context
	url  string
	conn *nats.Conn
	js   jetstream.JetStream
}

func newRig(t *testing.T, changes ...func(*broker.Options)) *rig {
	t.Parallel()
	r := &rig{t: t, url: brokertest.Start(t, changes...).URL()}
	var cancel context.CancelFunc
	r.ctx, cancel = context.WithTimeout(context.Background(), testkit.Patience)
	t.Cleanup(cancel)
	r.Client = r.connect(pipeline.Options{})
	var err error
	r.conn, err = nats.Connect(r.url, nats.Timeout(testkit.Patience))
	check(t, err)
	t.Cleanup(r.conn.Close)
	r.js, err = jetstream.New(r.conn)
	check(t, err)
	return r
}

// logbook keeps log lines until the test ends, and shows them if it failed.
type logbook struct {
	mu    sync.Mutex
	lines strings.Builder
}

func (l *logbook) Write(line []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.lines.Write(line)
}

func (r *rig) connect(opts pipeline.Options) *pipeline.Client {
	book := new(logbook)
	opts.Logger, opts.Wait = zerolog.New(book).Level(zerolog.InfoLevel), true
	c, err := pipeline.Connect(r.ctx, r.url, opts)
	check(r.t, err)
	r.t.Cleanup(func() {
		c.Close()
		book.mu.Lock()
		defer book.mu.Unlock()
		if r.t.Failed() {
			r.t.Log(book.lines.String())
		}
	})
	return c
}

func (r *rig) start(run func(context.Context) error) (stop func()) {
	return testkit.Start(r.ctx, r.t, run)
}

func (r *rig) estimator(opts pipeline.EstimatorOptions) (stop func()) {
	opts.Interval, opts.Alone = quick, true
	return r.start(r.connect(pipeline.Options{}).NewEstimator(opts).Run)
}

func (r *rig) aggregator(settings pipeline.Settings) (stop func()) {
	a := r.connect(pipeline.Options{}).NewAggregator(pipeline.AggregatorOptions{Settings: settings, Interval: quick, Alone: true})
	stop = r.start(a.Run)
	testkit.Eventually(r.t, a.Ready)
	return stop
}

func (r *rig) serve(settings pipeline.Settings) {
	r.aggregator(settings)
	r.estimator(pipeline.EstimatorOptions{})
}

func (r *rig) send(site string, shard codec.Shard) {
	r.t.Helper()
	if shard.Columns == nil {
		shard.Columns = sensors
	}
	p := r.NewProducer(pipeline.ProducerOptions{})
	check(r.t, p.Publish(r.ctx, site, shard))
	check(r.t, p.Flush(r.ctx))
}

// raw stores a payload as any NATS client would.
func (r *rig) raw(subject, payload string) {
	r.t.Helper()
	_, err := r.js.Publish(r.ctx, "eigenfleet.default."+subject, []byte(payload))
	check(r.t, err)
}

func (r *rig) settled() *pca.Model {
	r.t.Helper()
	check(r.t, r.Settle(r.ctx))
	model, err := r.Model(r.ctx)
	check(r.t, err)
	return model
}

// await returns the first model, from the current one on, that passes the test.
func (r *rig) await(pass func(*pca.Model) bool) *pca.Model {
	r.t.Helper()
	for model, err := range r.Models(r.ctx) {
		if err == nil && pass(model) {
			return model
		}
	}
	r.t.Fatal("no such model came")
	return nil
}

func (r *rig) stream(kind string) jetstream.Stream {
	r.t.Helper()
	s, err := r.js.Stream(r.ctx, "eigenfleet_default_"+kind)
	check(r.t, err)
	return s
}

func (r *rig) site(name string) pipeline.Site {
	r.t.Helper()
	sites, err := r.Sites(r.ctx)
	check(r.t, err)
	i := slices.IndexFunc(sites, func(s pipeline.Site) bool { return s.Name == name })
	if i < 0 {
		r.t.Fatalf("no site %q among %v", name, sites)
	}
	return sites[i]
}

// draw returns n rows of p columns that two factors drive.
func draw(seed uint64, n, p int) []float64 {
	rng := rand.New(rand.NewPCG(seed, 1))
	values := make([]float64, 0, n*p)
	for range n {
		a, b := 3*rng.NormFloat64(), 2*rng.NormFloat64()
		for j := range p {
			values = append(values, float64(10*j)+a*math.Cos(float64(j))+b*math.Sin(2.3*float64(j)+1)+0.2*rng.NormFloat64())
		}
	}
	return values
}

func numbered(p int) []string {
	columns := make([]string, p)
	for j := range columns {
		columns[j] = fmt.Sprint("x", j)
	}
	return columns
}

// wantPCA checks a pooled model against gonum's PCA of the rows.
func wantPCA(t *testing.T, model *pca.Model, rows ...[]float64) {
	t.Helper()
	values, p := slices.Concat(rows...), len(model.Columns)
	n := len(values) / p
	if model.Rows != int64(n) {
		t.Fatalf("the model counts %d rows, want %d", model.Rows, n)
	}
	var pc stat.PC
	if !pc.PrincipalComponents(mat.NewDense(n, p, values), nil) {
		t.Fatal("gonum's PCA failed")
	}
	variances := pc.VarsTo(nil)
	for k, got := range model.Eigenvalues {
		if want := variances[k] * float64(n-1) / float64(n); math.Abs(got/want-1) > 1e-9 {
			t.Errorf("eigenvalue %d is %v, want %v", k+1, got, want)
		}
	}
}

func wantText(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q does not mention %q", text, part)
		}
	}
}
