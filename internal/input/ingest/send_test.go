package ingest

import (
	"context"
	"fmt"
	"io"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/input/table"
	"github.com/eigenfleet/eigenfleet/internal/row"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

func TestFileCountsOnceAndAnotherInFull(t *testing.T) {
	r := newRig(t).serve()
	r.write(header + rows(1, 100))
	for _, columns := range [][]string{nil, {"2,1"}} {
		got, err := r.send(r.ctx, Options{Table: table.Options{Columns: columns}})
		check(t, err)
		if got.Rows != 100 || got.Sent+got.Already != 100 || got.Sites != 1 || columns == nil && got.Already != 0 {
			t.Errorf("summary %+v", got)
		}
		r.awaitFirst(100)
	}
	testkit.Eventually(t, func() error {
		got, err := r.send(r.ctx, Options{})
		if check(t, err); got.Already != 100 || got.Sent != 0 {
			return fmt.Errorf("summary %+v", got)
		}
		return nil
	})
	r.write(header + rows(1, 99) + "101,0\n")
	_, err := r.send(r.ctx, Options{})
	check(t, err)
	r.await(200, 5050+5051)
	_, err = r.send(r.ctx, Options{Fresh: true})
	check(t, err)
	r.await(300, 5050+2*5051)
}

func TestRerunPastABadLineAddsOnlyTheRest(t *testing.T) {
	r := newRig(t).serve()
	r.write(header + rows(1, 50) + "1,2,3\n" + rows(51, 80))
	if _, err := r.send(r.ctx, Options{}); err == nil || !strings.Contains(err.Error(), "pump.csv: line 52") {
		t.Fatalf("got %v", err)
	}
	r.awaitFirst(50)
	_, err := r.send(r.ctx, Options{Table: table.Options{Tolerant: true}})
	check(t, err)
	r.awaitFirst(80)
}

func TestDeadSensorLinesUpWithThePipeline(t *testing.T) {
	r := newRig(t).serve()
	r.write(header + rows(1, 10))
	_, err := r.send(r.ctx, Options{})
	check(t, err)
	r.awaitFirst(10)
	r.write(header + "1,\n2,\n")
	testkit.Eventually(t, func() error {
		got, err := r.send(r.ctx, Options{Site: "dead"})
		if check(t, err); len(got.Columns) != 2 {
			return fmt.Errorf("sent the columns %q", got.Columns)
		}
		return nil
	})
	check(t, r.Settle(r.ctx))
	if m, err := r.Model(r.ctx); err != nil || m.RowsSkipped != 2 {
		t.Errorf("got %+v, %v; want 2 rows skipped", m, err)
	}
}

func TestInterleavedSitesGetWholeShardsInOrder(t *testing.T) {
	r := newRig(t)
	conn, err := nats.Connect(r.url, nats.Timeout(testkit.Patience))
	check(t, err)
	defer conn.Close()
	shards, err := conn.SubscribeSync("eigenfleet.default.shard.*")
	check(t, err)
	check(t, conn.FlushWithContext(r.ctx))

	const sites, each = 200, 400
	var text strings.Builder
	for i := range sites * each {
		fmt.Fprintf(&text, "s%d,%d,%d\n", i%sites, i%sites, i/sites)
	}
	r.write(text.String())
	// Every batch overflows so small a memory, so each site's rows span runs.
	j := &job{Options: Options{Table: table.Options{SiteColumn: "1"}}, producer: r.NewProducer(pipeline.ProducerOptions{}), memory: 1000, sites: map[string]bool{}}
	check(t, j.run(r.ctx, r.path))

	for site := range sites {
		msg, err := shards.NextMsgWithContext(r.ctx)
		check(t, err)
		got, err := new(codec.ShardDecoder).Decode(msg.Data)
		check(t, err)
		if !strings.HasSuffix(msg.Subject, fmt.Sprint(".s", site)) || got[0].Rows() != each || got[0].Offset != 0 {
			t.Fatalf("shard %d on %s has %d rows from %d", site, msg.Subject, got[0].Rows(), got[0].Offset)
		}
		for i := range each {
			if row := got[0].Values[2*i : 2*i+2]; row[0] != float64(site) || row[1] != float64(i) {
				t.Fatalf("row %d of site %d is %v", i, site, row)
			}
		}
	}
}

func TestFullSpillIsDrainedAndOffsetsContinue(t *testing.T) {
	r := newRig(t).serve()
	r.write(header + rows(1, 1))
	reader, err := table.Open(r.path, table.Options{})
	check(t, err)
	defer reader.Close()
	j := &job{producer: r.NewProducer(pipeline.ProducerOptions{}), sites: map[string]bool{}}
	g := j.newGrouper(reader, "source", true)
	defer g.close()
	g.shardRows = 7
	const batches = 2*mostSpills + 5
	for i := 0.0; i < 2*batches; i += 2 {
		check(t, g.add(r.ctx, row.Batch{Width: 2, Values: []float64{i + 1, 0, i + 2, i}, Sites: []string{"x", "y"}}))
	}
	check(t, g.flush(r.ctx))
	r.awaitFirst(2 * batches)
}

// pipeInto sends what is written to the returned pipe.
func (r *rig) pipeInto(flushEvery time.Duration, read chan<- struct{}) (*io.PipeWriter, func()) {
	in, out := io.Pipe()
	r.t.Cleanup(func() { _ = out.Close() })
	j := &job{Options: Options{Site: "s", FlushEvery: flushEvery}, producer: r.NewProducer(pipeline.ProducerOptions{}), memory: groupMemory, sites: map[string]bool{}}
	return out, r.start(func(ctx context.Context) error {
		reader, err := table.NewReader(ctx, "stdin", in, table.Options{Progress: func(int64) { read <- struct{}{} }})
		if err != nil {
			return err
		}
		defer reader.Close()
		if err := j.sendLive(ctx, reader, j.newGrouper(reader, "pipe", false), row.Batch{}); ctx.Err() == nil {
			return err
		}
		return nil
	})
}

func TestOpenPipeIsFlushedOnTime(t *testing.T) {
	r := newRig(t).serve()
	out, _ := r.pipeInto(quick, make(chan struct{}, 100))
	for n, text := range []string{header + rows(1, 5), rows(6, 10)} {
		_, err := io.WriteString(out, text)
		check(t, err)
		r.awaitFirst(int64(5*n + 5))
	}
}

func TestRowsInHandAreSentAtAStop(t *testing.T) {
	r := newRig(t).serve()
	read := make(chan struct{}, 100)
	out, stop := r.pipeInto(time.Hour, read)
	_, err := io.WriteString(out, header+rows(1, 5)+"6,")
	check(t, err)
	<-read
	stop()
	r.awaitFirst(5)
}

func TestFilesWithTimesAreSentInStepAndOnce(t *testing.T) {
	r := newRig(t).serve()
	conn, err := nats.Connect(r.url, nats.Timeout(testkit.Patience))
	check(t, err)
	defer conn.Close()
	shards, err := conn.SubscribeSync("eigenfleet.default.shard.*")
	check(t, err)
	check(t, conn.FlushWithContext(r.ctx))

	// The site south has two files, and the later one is newest first.
	const each = 1000
	files := []struct {
		site        string
		first, step int
	}{{"south", 2 * each, -1}, {"north", 1, 2}, {"south", 1, 1}}
	sendAll := func() (already int64) {
		var step InStep
		defer step.Close()
		producer := r.NewProducer(pipeline.ProducerOptions{})
		for _, f := range files {
			text := "time," + header
			for i := range each {
				n := f.first + i*f.step
				text += time.Unix(1e9+60*int64(n), 0).UTC().Format(time.RFC3339) + "," + rows(n, n)
			}
			r.write(text)
			o := Options{Site: f.site, Table: table.Options{Columns: []string{"a,b"}}, InStep: &step, Sent: func(s Summary) { already += s.Already }}
			_, err := Send(r.ctx, producer, r.path, o)
			check(t, err)
		}
		check(t, step.Flush(r.ctx))
		return already
	}
	sendAll()
	reached := map[string]float64{}
	for rows := 0; rows < len(files)*each; {
		msg, err := shards.NextMsgWithContext(r.ctx)
		check(t, err)
		got, err := new(codec.ShardDecoder).Decode(msg.Data)
		check(t, err)
		values, site := got[0].Values, msg.Subject[strings.LastIndexByte(msg.Subject, '.')+1:]
		if values[0] <= reached[site] || !got[0].History {
			t.Fatalf("%s goes on from minute %v to %v", site, reached[site], values[0])
		}
		reached[site], rows = values[len(values)-2], rows+got[0].Rows()
		if math.Abs(reached["north"]-reached["south"]) > stepRows+2 {
			t.Fatalf("the sites have reached the minutes %v", reached)
		}
	}
	const sum = each*(2*each+1) + each*each
	r.await(3*each, sum)
	testkit.Eventually(t, func() error {
		if already := sendAll(); already != 3*each {
			return fmt.Errorf("%d rows are known to be counted", already)
		}
		return nil
	})
	r.await(3*each, sum)
}
