package pipeline

import (
	"fmt"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/monitor/detect"
	"github.com/eigenfleet/eigenfleet/internal/stream/screen"
	"github.com/eigenfleet/eigenfleet/pca"
)

// batchRows is how many rows of small shards are gathered for one update of the
// moments, which costs p² however few they are.
const batchRows = 128

// A tally is all that is known of one site's rows. It touches no network or disk.
type tally struct {
	columns  []string
	sequence uint64 // of the last shard taken in
	updated  time.Time
	sources  ledger
	moments  *pca.Moments
	batch    []float64 // complete rows that are counted but not yet in moments
	screen   *screen.Rows
	options  screen.Options

	monitor  *monitor.Monitor // under MonitorSite, once the site has had a row
	alert    detect.State     // under MonitorFleet
	accepted time.Time        // of the last request that the monitor has had
	outbox   []string         // alerts to publish after the next checkpoint

	seen, skipped, held int64
	missing             []int64   // cells, by column
	last                []float64 // each column's last value, or NaN
}

func (s Settings) screening() screen.Options {
	return screen.Options{Robust: s.Robust, HalfLife: s.HalfLife}
}

func newTally(columns []string, s Settings) *tally {
	p := len(columns)
	t := &tally{
		columns: columns, screen: screen.New(p), options: s.screening(),
		missing: make([]int64, p), last: slices.Repeat([]float64{math.NaN()}, p),
	}
	t.setMoments(pca.NewMoments(p))
	return t
}

func (t *tally) setMoments(m *pca.Moments) {
	m.SetHalfLife(t.options.HalfLife)
	t.moments = m
}

// A run is rows that follow one another in a source, in the pipeline's column order.
type run struct {
	values []float64
	source string
	offset int64
	hold   bool
}

// take counts those of the runs' rows that are new, and shows each stretch of them
// to observe with its place among the site's rows. If a value is out of range it
// changes nothing.
func (t *tally) take(runs []run, observe func(firstRow int64, rows []float64)) error {
	p := len(t.columns)
	if len(runs) == 1 && t.takeWhole(runs[0], observe) {
		return nil
	}
	for _, r := range runs {
		if err := checkRange(r.values, t.columns); err != nil {
			return err
		}
	}
	for _, r := range runs {
		span := r.span(p)
		fresh := []codec.Span{span}
		if r.source != "" {
			fresh = t.sources.fresh(r.source, span)
			t.sources.mark(r.source, span)
		}
		for _, part := range fresh {
			rows := r.values[int(part.From-span.From)*p : int(part.To-span.From)*p]
			observe(t.seen, rows)
			for row := range slices.Chunk(rows, p) {
				t.takeRow(row, r.hold)
			}
		}
	}
	return nil
}

func (r run) span(p int) codec.Span {
	return codec.Span{From: r.offset, To: r.offset + int64(len(r.values)/p)}
}

// takeWhole is the quick way for a large run whose rows are all new, complete, in
// range and sound. It reports false, having counted nothing, for any other.
func (t *tally) takeWhole(r run, observe func(firstRow int64, rows []float64)) bool {
	p := len(t.columns)
	span := r.span(p)
	if len(r.values) < batchRows/8*p || r.source != "" && !slices.Equal(t.sources.fresh(r.source, span), []codec.Span{span}) {
		return false
	}
	if t.flush(); !t.screen.TakeAll(r.values) {
		return false
	}
	var adding sync.WaitGroup
	adding.Go(func() { t.add(r.values) })
	observe(t.seen, r.values)
	adding.Wait()
	if r.source != "" {
		t.sources.mark(r.source, span)
	}
	t.seen += span.To - span.From
	copy(t.last, r.values[len(r.values)-p:])
	return true
}

func (t *tally) takeRow(row []float64, hold bool) {
	gaps, unknown := false, false
	for j, v := range row {
		if math.Abs(v) <= math.MaxFloat64 {
			t.last[j] = v
			continue
		}
		t.missing[j]++
		gaps, unknown = true, unknown || math.IsNaN(t.last[j])
	}
	t.seen++
	if gaps && (!hold || unknown) {
		t.skipped++
		return
	}
	if gaps {
		t.held++
	}
	young := t.screen.Young()
	if !t.screen.Take(t.last, t.options) {
		return
	}
	if t.batch = append(t.batch, t.last...); len(t.batch) >= batchRows*len(row) || young != t.screen.Young() {
		t.flush()
	}
}

func (t *tally) flush() {
	if len(t.batch) == 0 {
		return
	}
	if kept, changed := t.screen.Review(t.options); changed {
		t.setMoments(pca.NewMoments(len(t.columns)))
		t.batch = kept
	}
	t.add(t.batch)
	t.batch = t.batch[:0]
}

func (t *tally) add(rows []float64) {
	if err := t.moments.Add(rows); err != nil {
		panic(fmt.Sprintf("pipeline: rows that were checked are refused: %v", err))
	}
}

// bytes estimates the memory that the tally holds at most.
func (t *tally) bytes() int64 {
	bytes := t.moments.Bytes() + t.screen.Bytes() + int64(8*(batchRows+2)*len(t.columns))
	if t.monitor != nil {
		bytes += 2 * t.monitor.Bytes() // its blocks come and go, and are collected late
	}
	return bytes
}

func (t *tally) report(site string, settings pca.Settings) (codec.Report, error) {
	t.flush()
	r := codec.Report{Site: site, Columns: t.columns, Time: t.updated, Skipped: t.skipped, Missing: t.missing, Held: t.held, LeftOut: t.screen.LeftOut()}
	r.Wild, r.WildSquares = t.screen.Wild(t.options)
	var err error
	if t.moments.Rows() > 0 {
		r.Stats, err = t.moments.Report(settings)
	}
	return r, err
}
