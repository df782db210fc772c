package ingest

import (
	"context"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/app/broker/brokertest"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pca"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

const (
	quick  = 2 * time.Millisecond
	header = "a,b\n"
)

var check = testkit.Check

// rig is a broker with a client, and the path of a file to send.
type rig struct {
	*pipeline.Client
	t    *testing.T
	ctx  context.Context
	url  string
	path string
}

func newRig(t *testing.T) *rig {
	t.Parallel()
	ctx, cancel := context.WithTimeout(context.Background(), testkit.Patience)
	t.Cleanup(cancel)
	r := &rig{t: t, ctx: ctx, url: brokertest.Start(t).URL(), path: filepath.Join(t.TempDir(), "pump.csv")}
	r.Client = r.connect()
	check(t, r.Ensure(ctx))
	return r
}

func (r *rig) connect() *pipeline.Client {
	c, err := pipeline.Connect(r.ctx, r.url, pipeline.Options{Wait: true})
	check(r.t, err)
	r.t.Cleanup(c.Close)
	return c
}

func (r *rig) start(run func(context.Context) error) (stop func()) {
	return testkit.Start(r.ctx, r.t, run)
}

func (r *rig) serve() *rig {
	settings := pipeline.Settings{Settings: pca.Settings{Method: pca.Pooled, Rank: 1}}
	a := r.connect().NewAggregator(pipeline.AggregatorOptions{Settings: settings, Interval: quick, Alone: true})
	r.start(a.Run)
	r.start(r.connect().NewEstimator(pipeline.EstimatorOptions{Interval: quick, Alone: true}).Run)
	testkit.Eventually(r.t, a.Ready)
	return r
}

func (r *rig) send(ctx context.Context, o Options) (Summary, error) {
	return Send(ctx, r.NewProducer(pipeline.ProducerOptions{}), r.path, o)
}

func (r *rig) write(content string) {
	check(r.t, os.WriteFile(r.path, []byte(content), 0o600))
}

func (r *rig) appendTo(path, content string) {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
	check(r.t, err)
	_, err = file.WriteString(content)
	check(r.t, err)
	check(r.t, file.Close())
}

// rows returns the lines whose first column runs from one number to another.
func rows(from, to int) string {
	var text strings.Builder
	for i := from; i <= to; i++ {
		fmt.Fprintf(&text, "%d,%d\n", i, i*i%7)
	}
	return text.String()
}

// await waits until the model has n rows whose first column adds up to sum.
func (r *rig) await(n int64, sum float64) {
	r.t.Helper()
	testkit.Eventually(r.t, func() error {
		check(r.t, r.Settle(r.ctx))
		m, err := r.Model(r.ctx)
		switch {
		case err != nil:
			return err
		case m.Rows < n:
			return fmt.Errorf("%d of %d rows", m.Rows, n)
		case m.Rows > n || math.Abs(m.Mean[0]*float64(n)-sum) > 1e-9*sum:
			r.t.Fatalf("%d rows add up to %v, want %d and %v", m.Rows, m.Mean[0]*float64(m.Rows), n, sum)
		}
		return nil
	})
}

// awaitFirst waits until the model has the rows 1 to n, each once.
func (r *rig) awaitFirst(n int64) {
	r.t.Helper()
	r.await(n, float64(n*(n+1)/2))
}
