// Package site holds all that is known of one site: rows go in, and alerts, reports and
// checkpoints come out. It touches no network, disk or clock.
package site

import (
	"fmt"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/input/notes"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/monitor/detect"
	"github.com/eigenfleet/eigenfleet/internal/monitor/evidence"
	"github.com/eigenfleet/eigenfleet/internal/stream/config"
	"github.com/eigenfleet/eigenfleet/internal/stream/pieces"
	"github.com/eigenfleet/eigenfleet/internal/stream/screen"
	"github.com/eigenfleet/eigenfleet/pca"
)

// batchRows returns how many rows of small shards are gathered for one update of the
// moments, which costs p² however few they are. A sketch costs no more for few.
func batchRows(columns int) int {
	if columns > limits.ExactColumns {
		return 8
	}
	return 256
}

// A Tally is the state of one site.
type Tally struct {
	// Sequence is that of the last shard taken in.
	Sequence uint64
	// Outbox holds the encoded alerts to publish after the next checkpoint.
	Outbox []string

	name    string
	columns []string
	edition uint64 // of the columns
	// optional marks the columns that were added, which a row may lack until the site has
	// sent one. It may be nil.
	optional []bool
	settings pca.Settings
	pieces   pieces.Joiner
	updated  time.Time
	sources  ledger
	moments  *pca.Moments
	batch    []float64 // rows that are counted but not yet in moments
	screen   *screen.Rows
	options  screen.Options
	intake   intake

	monitor  *monitor.Monitor   // under MonitorSite, once the site has had a row
	alert    detect.State       // under MonitorFleet
	recorder *evidence.Recorder // under either, likewise
	accepted time.Time          // of the last request that the monitor has had

	seen, skipped, held int64
	missing             []int64   // cells, by column
	last                []float64 // each column's last value, or NaN
}

func screening(s config.Settings) screen.Options {
	return screen.Options{Robust: s.Robust, HalfLife: s.HalfLife}
}

// New returns the tally of a site that has no rows.
func (d *Decoder) New(name string) *Tally {
	t, p := d.tally(name), len(d.Columns())
	t.screen, t.moments = screen.New(p), pca.NewMomentsFor(p, t.settings)
	t.missing, t.last = make([]int64, p), slices.Repeat([]float64{math.NaN()}, p)
	return t
}

func (d *Decoder) tally(name string) *Tally {
	return &Tally{name: name, columns: d.Columns(), edition: d.layout.Edition, optional: d.optional, settings: d.settings.Settings, options: screening(d.settings)}
}

// TakePiece takes a piece of a shard, and returns the shard if it is now whole. After an
// error it has changed nothing.
func (t *Tally) TakePiece(message []byte, a Arrival) (whole []byte, err error) {
	if whole, err = t.pieces.Add(message, a.Stored); err == nil {
		t.Sequence, t.updated = a.Sequence, a.Read
		t.abandonPieces(a.Stored)
	}
	return whole, err
}

func (t *Tally) abandonPieces(now time.Time) {
	if shards := t.pieces.Abandon(now); shards > 0 {
		const text = "shards came only in part, as when a producer is killed, and are not counted; send their rows again, unless it has"
		t.intake.notes = notes.Add(t.intake.notes, codec.Note{Text: text, Count: shards})
	}
}

// An Arrival describes the shard that some rows came in.
type Arrival struct {
	Sequence     uint64
	Stored, Read time.Time // by the broker's clock, and by the estimator's
	Bulk         bool      // whether it is about as large as a shard can be
}

// Taken is what a shard has added to a tally.
type Taken struct {
	Rows, Skipped int64
	Alerts        []codec.Alert
}

// Take counts and judges those of a shard's rows that are new. If a value is out of
// range it changes nothing.
func (t *Tally) Take(runs []Run, a Arrival, m *Monitors) (Taken, error) {
	return t.account(a, m, func(observe observer) error { return t.take(runs, a.Stored, observe) })
}

// An observer is shown each stretch of new rows, with its place among the site's rows.
type observer func(firstRow int64, rows stretch)

// A stretch is rows that follow one another, with their own times unless those are nil.
type stretch struct {
	values []float64
	times  []int64
}

func (s stretch) time(row int) int64 {
	if s.times == nil {
		return codec.NoTime
	}
	return s.times[row]
}

// account has the monitors observe what take counts.
func (t *Tally) account(a Arrival, m *Monitors, take func(observer) error) (taken Taken, err error) {
	seen, skipped := t.seen, t.skipped
	err = take(func(firstRow int64, rows stretch) {
		if firstRow == seen {
			taken.Alerts = m.begin(t, a, firstRow)
		}
		taken.Alerts = append(taken.Alerts, m.observe(t, a, firstRow, rows)...)
	})
	if err == nil {
		t.Sequence, t.updated = a.Sequence, a.Read
		t.abandonPieces(a.Stored)
	}
	taken.Skipped = t.skipped - skipped
	taken.Rows = t.seen - seen - taken.Skipped
	return taken, err
}

func (t *Tally) take(runs []Run, stored time.Time, observe observer) error {
	p := len(t.columns)
	if len(runs) == 1 && t.takeWhole(runs[0], observe) {
		t.takeNotes(runs[0])
		return nil
	}
	if err := checkRuns(runs, t.columns); err != nil {
		return err
	}
	for _, r := range runs {
		if r.every > 0 {
			t.intake.expect(r, t.last, t.optional)
		}
		span := r.span(p)
		fresh := []codec.Span{span}
		if r.source != "" {
			fresh = t.sources.fresh(r.source, span)
			t.sources.mark(r.source, span)
		}
		if len(fresh) > 0 {
			t.takeNotes(r)
		}
		for _, part := range fresh {
			first, end := int(part.From-span.From), int(part.To-span.From)
			t.takeRows(t.intake.clean(t.columns, r, first, r.values[first*p:end*p], stored), r.missing, observe)
		}
	}
	t.takeRows(t.intake.finish(stretch{}, p, stored), t.intake.missing(), observe)
	return nil
}

func checkRuns(runs []Run, columns []string) error {
	for _, r := range runs {
		if err := checkRange(r.values, columns, r.raw); err != nil {
			return err
		}
	}
	return nil
}

func (t *Tally) takeNotes(r Run) {
	for _, n := range r.notes {
		list := &t.intake.notes
		if n.Text == notes.Excluded {
			list = &t.intake.ignored
		}
		*list = notes.Add(*list, n)
	}
	t.intake.ignored = notes.Add(t.intake.ignored, r.Ignored...)
}

func (t *Tally) takeRows(rows stretch, missing string, observe observer) {
	if len(rows.values) == 0 {
		return
	}
	first := t.seen
	beside(len(rows.values), func() { observe(first, rows) }, func() {
		for row := range slices.Chunk(rows.values, len(t.columns)) {
			t.TakeRow(row, missing)
		}
	})
}

// beside judges and counts so many cells, side by side if that repays a thread.
func beside(cells int, judge, count func()) {
	const many = 4096
	var counting sync.WaitGroup
	if cells < many {
		count()
	} else {
		counting.Go(count)
	}
	judge()
	counting.Wait()
}

// takeWhole is the quick way for a large run of finished rows that are all new, complete, in
// range and sound. It reports false, having counted nothing, for any other.
func (t *Tally) takeWhole(r Run, observe observer) bool {
	p := len(t.columns)
	span := r.span(p)
	if r.raw || r.every > 0 || len(r.values) < max(batchRows(p)/16, 1)*p || r.source != "" && !slices.Equal(t.sources.fresh(r.source, span), []codec.Span{span}) {
		return false
	}
	if !t.screen.TakeAll(r.values) {
		return false
	}
	t.flush()
	beside(len(r.values), func() { observe(t.seen, stretch{r.values, r.times}) }, func() { t.add(r.values) })
	if r.source != "" {
		t.sources.mark(r.source, span)
	}
	t.seen += span.To - span.From
	copy(t.last, r.values[len(r.values)-p:])
	return true
}

// TakeRow counts one row that is in range, by a policy for missing cells, and does not judge it.
func (t *Tally) TakeRow(row []float64, missing string) {
	cells, gaps, unknown := 0, 0, false
	for j, v := range row {
		if math.Abs(v) <= math.MaxFloat64 {
			t.last[j], cells = v, cells+1
		} else if never := math.IsNaN(t.last[j]); !never || t.optional == nil || !t.optional[j] {
			t.missing[j]++
			gaps, unknown = gaps+1, unknown || never
		}
	}
	t.seen++
	switch {
	case cells > 0 && (gaps == 0 || missing == config.MissingUse):
	case gaps > 0 && missing == config.MissingHold && !unknown:
		t.held, row = t.held+1, t.last
	default:
		t.skipped++
		return
	}
	young := t.screen.Young()
	if !t.screen.Take(row, t.options) {
		return
	}
	if t.batch = append(t.batch, row...); len(t.batch) >= batchRows(len(row))*len(row) || young != t.screen.Young() {
		t.flush()
	}
}

func (t *Tally) flush() {
	if len(t.batch) == 0 {
		return
	}
	if kept, changed := t.screen.Review(t.options); changed {
		t.moments = pca.NewMomentsFor(len(t.columns), t.settings)
		t.batch = kept
	}
	t.add(t.batch)
	t.batch = t.batch[:0]
}

func (t *Tally) add(rows []float64) {
	if err := t.moments.AddObserved(rows); err != nil {
		panic(fmt.Sprintf("site: rows that were checked are refused: %v", err))
	}
}

// Bytes estimates the memory that the tally holds at most.
func (t *Tally) Bytes() int64 {
	bytes := t.moments.Bytes() + t.screen.Bytes() + t.intake.bytes(len(t.columns)) + t.pieces.Bytes() + int64(8*(batchRows(len(t.columns))+2)*len(t.columns))
	if t.monitor != nil {
		bytes += 2 * t.monitor.Bytes() // its blocks come and go, and are collected late
	}
	if t.recorder != nil {
		bytes += t.recorder.Bytes()
	}
	return bytes
}

// Report returns what the aggregator needs.
func (t *Tally) Report(settings pca.Settings) (codec.Report, error) {
	t.flush()
	r := codec.Report{Site: t.name, Columns: t.columns, Time: t.updated, Skipped: t.skipped, Missing: t.missing, Held: t.held, LeftOut: t.screen.LeftOut()}
	r.Wild, r.WildSquares = t.screen.Wild(t.options)
	r.Notes, r.Ignored = t.intake.report(t.columns), slices.Clone(t.intake.ignored)
	var err error
	if t.moments.Rows() > 0 {
		r.Stats, err = t.moments.Report(settings)
	}
	return r, err
}
