package pipeline

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/detect"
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
	alert    detect.State

	seen, skipped, held int64
	missing             []int64   // cells, by column
	last                []float64 // each column's last value, or NaN
}

func newTally(columns []string) *tally {
	p := len(columns)
	return &tally{columns: columns, moments: pca.NewMoments(p), missing: make([]int64, p), last: slices.Repeat([]float64{math.NaN()}, p)}
}

func restoreTally(columns []string, c codec.Checkpoint) (*tally, error) {
	p := len(columns)
	if !slices.Equal(c.Columns, columns) {
		return nil, fmt.Errorf("%w: its columns are not the pipeline's", codec.ErrDamaged)
	}
	if len(c.Moments.Mean) != p || len(c.Missing) != p || len(c.Last) != p {
		return nil, fmt.Errorf("%w: it does not hold %d columns throughout", codec.ErrDamaged, p)
	}
	t := &tally{
		columns: columns, sequence: c.Sequence, updated: c.Updated, sources: c.Sources,
		seen: c.Seen, skipped: c.Skipped, held: c.Held, missing: c.Missing, last: c.Last,
	}
	var err error
	if t.moments, err = pca.RestoreMoments(c.Moments); err == nil && len(c.Alert) > 0 {
		err = json.Unmarshal(c.Alert, &t.alert)
	}
	if err != nil {
		return nil, fmt.Errorf("%w: %w", codec.ErrDamaged, err)
	}
	return t, nil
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
	if len(runs) == 1 && t.takeWhole(runs[0]) {
		observe(t.seen-int64(len(runs[0].values)/p), runs[0].values)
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

// takeWhole is the quick way for a large run whose rows are all new, complete and
// in range. It reports false, having counted nothing, for any other.
func (t *tally) takeWhole(r run) bool {
	p := len(t.columns)
	span := r.span(p)
	if len(r.values) < batchRows/8*p || r.source != "" && !slices.Equal(t.sources.fresh(r.source, span), []codec.Span{span}) {
		return false
	}
	if t.flush(); t.moments.Add(r.values) != nil {
		return false
	}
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
	if t.batch = append(t.batch, t.last...); len(t.batch) >= batchRows*len(row) {
		t.flush()
	}
}

func (t *tally) flush() {
	if len(t.batch) == 0 {
		return
	}
	if err := t.moments.Add(t.batch); err != nil {
		panic(fmt.Sprintf("pipeline: rows that were checked are refused: %v", err))
	}
	t.batch = t.batch[:0]
}

// bytes estimates the memory that the tally holds at most.
func (t *tally) bytes() int64 {
	return t.moments.Bytes() + int64(8*(batchRows+2)*len(t.columns))
}

func (t *tally) checkpoint(site string) (codec.Checkpoint, error) {
	t.flush()
	t.batch = nil // most of many sites are idle most of the time
	alert, err := json.Marshal(t.alert)
	return codec.Checkpoint{
		Site: site, Columns: t.columns, Sequence: t.sequence, Sources: t.sources, Moments: t.moments.State(),
		Seen: t.seen, Skipped: t.skipped, Held: t.held, Missing: t.missing, Last: t.last, Alert: alert, Updated: t.updated,
	}, err
}

func (t *tally) report(site string, settings pca.Settings) (codec.Report, error) {
	t.flush()
	r := codec.Report{Site: site, Columns: t.columns, Time: t.updated, Skipped: t.skipped, Missing: t.missing, Held: t.held}
	var err error
	if t.moments.Rows() > 0 {
		r.Stats, err = t.moments.Report(settings)
	}
	return r, err
}
