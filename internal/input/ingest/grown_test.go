package ingest

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/rs/zerolog"

	"github.com/eigenfleet/eigenfleet/internal/input/table"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// export sends some content under a new name, as the command does, and checks what it warns of.
func (r *rig) export(content string, o table.Options, warning string) {
	r.t.Helper()
	r.path = filepath.Join(r.t.TempDir(), "export")
	r.write(content)
	var log bytes.Buffer
	var step InStep
	defer step.Close()
	ctx := zerolog.New(zerolog.SyncWriter(&log)).WithContext(r.ctx)
	o.Columns, o.Judged = []string{"a,b"}, true
	_, err := r.send(ctx, Options{Site: "pump", Table: o, InStep: &step})
	check(r.t, err)
	check(r.t, step.Flush(ctx))
	if !strings.Contains(log.String(), warning) || warning == "" && log.Len() > 0 {
		r.t.Fatalf("the log is %q, want %q", &log, warning)
	}
}

func plainLines(from, to int) string { return header + rows(from, to) }

// timedLines returns rows with a time, of three sites in turn.
func timedLines(from, to int) string {
	text := "time,unit," + header
	for i := from; i <= to; i++ {
		text += fmt.Sprintf("%s,u%d,%s", time.Unix(1e9+60*int64(i), 0).UTC().Format(time.RFC3339), i%3, rows(i, i))
	}
	return text
}

func TestAGrownExportAddsOnlyItsNewRows(t *testing.T) {
	for name, c := range map[string]struct {
		upTo       func(n int) string
		siteColumn string
	}{
		"without times": {upTo: func(n int) string { return plainLines(1, n) }},
		"with times":    {upTo: func(n int) string { return timedLines(1, n) }},
		"several sites": {func(n int) string { return timedLines(1, n) }, "unit"},
		"newest first": {upTo: func(n int) string {
			lines := strings.SplitAfter(timedLines(1, n), "\n")
			slices.Reverse(lines[1:])
			return strings.Join(lines, "")
		}},
		"compressed": {upTo: func(n int) string {
			var packed strings.Builder
			w := gzip.NewWriter(&packed)
			_, _ = io.WriteString(w, timedLines(1, n))
			_ = w.Close()
			return packed.String()
		}},
	} {
		t.Run(name, func(t *testing.T) {
			r, o := newRig(t), table.Options{SiteColumn: c.siteColumn}
			r.export(c.upTo(50), o, "")
			r.export(c.upTo(80), o, "") // before any estimator has run
			r.serve().awaitFirst(80)
			for _, n := range []int{700, 80, 50, 700, 701} {
				r.export(c.upTo(n), o, "")
			}
			r.awaitFirst(701)
		})
	}
}

func TestAnUnfinishedLastLineCountsOnce(t *testing.T) {
	r := newRig(t).serve()
	r.export(plainLines(1, 49)+"50,1", table.Options{}, "")
	r.export(plainLines(1, 49)+"50,12\n"+rows(51, 60), table.Options{}, "counts as it was then")
	r.export(plainLines(1, 49)+"50,12\n"+rows(51, 70), table.Options{}, "")
	r.awaitFirst(70)
}

func TestAnExportThatOverlapsInAnotherWayIsWarnedOf(t *testing.T) {
	for name, lines := range map[string]func(from, to int) string{"with times": timedLines, "without": plainLines} {
		t.Run(name, func(t *testing.T) {
			const warning = "count twice; 'eigenfleet forget'"
			r, o := newRig(t).serve(), table.Options{}
			r.export(lines(1, 50), o, "")
			r.export(lines(51, 100), o, "")
			r.export(lines(91, 110), o, warning)
			r.export(strings.Replace(lines(1, 50), "20,1\n", "20,2\n", 1), o, warning)
			r.await(170, 5050+2010+1275)
			check(t, r.Forget(r.ctx, "pump"))
			r.export(lines(1, 200), o, "")
			r.awaitFirst(200)
		})
	}
}

func TestTwoWaysToContinueAFileLoseNoRow(t *testing.T) {
	r := newRig(t).serve()
	r.export(plainLines(1, 10), table.Options{}, "")
	r.export(plainLines(1, 20), table.Options{}, "")
	r.export(plainLines(1, 10)+rows(21, 30), table.Options{}, "count twice")
	r.await(40, 465+55)
}

func TestOnlyAPipelineWithoutAnyEstimatorIsNeverRead(t *testing.T) {
	r := newRig(t)
	r.export(plainLines(1, 10), table.Options{}, "")
	if !r.NeverRead(r.ctx) {
		t.Error("it is read before any estimator has run")
	}
	a := r.connect().NewAggregator(pipeline.AggregatorOptions{Interval: quick, Alone: true})
	r.start(a.Run)
	e := r.connect().NewEstimator(pipeline.EstimatorOptions{Interval: quick, Alone: true})
	stop := r.start(e.Run)
	testkit.Eventually(t, e.Ready)
	running := r.NeverRead(r.ctx)
	check(t, r.Settle(r.ctx))
	stop()
	if away := r.NeverRead(r.ctx); running || away {
		t.Errorf("it is never read: %t while the estimator runs, and %t while that is away", running, away)
	}
}

// The released producer has the same sources, and keeps no list of sent files.
func TestAFileThatIsOnNoListStillCountsOnce(t *testing.T) {
	r := newRig(t).serve()
	r.export(timedLines(1, 50), table.Options{}, "")
	conn, err := nats.Connect(r.url, nats.Timeout(testkit.Patience))
	check(t, err)
	defer conn.Close()
	_, err = conn.RequestWithContext(r.ctx, "$JS.API.STREAM.PURGE.eigenfleet_default_checkpoints", []byte(`{"filter": "eigenfleet.default.checkpoint-part.>"}`))
	check(t, err)
	if files, err := r.NewProducer(pipeline.ProducerOptions{}).SentFiles(r.ctx, "pump"); err != nil || len(files) > 0 {
		t.Fatal(files, err)
	}
	r.export(timedLines(1, 50), table.Options{}, "")
	r.export(timedLines(1, 60), table.Options{}, "")
	r.awaitFirst(60)
}
