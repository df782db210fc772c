package site

import (
	"math"
	"slices"
	"sync"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/input/notes"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/monitor/evidence"
	"github.com/eigenfleet/eigenfleet/internal/row"
	"github.com/eigenfleet/eigenfleet/internal/stream/pieces"
	"github.com/eigenfleet/eigenfleet/internal/stream/screen"
	"github.com/eigenfleet/eigenfleet/pca"
)

// A State is that of one site.
type State struct {
	// Sequence is that of the last shard taken in.
	Sequence uint64
	// Outbox holds the encoded alerts to publish after the next checkpoint.
	Outbox []string

	engine  *Engine
	name    string
	group   string // stated, or else what the settings find in the name
	stated  string // the latest group that the rows gave, if any
	columns []string
	own     []int // their positions in the pipeline, if the site is narrow
	updated time.Time

	// These turn shards into rows.
	pieces  pieces.Joiner
	sources countedSpans
	intake  intake

	// These count the rows.
	seen, skipped, held int64
	missing             []int64   // cells, by column
	last                []float64 // each column's last value, or NaN
	screen              *screen.Rows
	pending             []float64 // rows that are counted but not yet in moments
	moments             *pca.Moments

	// These judge them.
	clock    clock
	waiting  waiting
	late     bool // the latest row was not judged
	monitor  *monitor.Monitor
	recorder *evidence.Recorder
	verdicts heldVerdicts
	open     []string  // see [State.OpenAlarms]
	accepted time.Time // of the last request to accept that was carried out
}

// New returns the state of a site that has no rows.
func (e *Engine) New(name string) *State {
	s, columns := &State{engine: e, name: name, group: e.settings.GroupOf(name), clock: newClock()}, e.Columns()
	if e.narrows() {
		s.own, columns = []int{0}, columns[:1]
	}
	s.begin(columns)
	return s
}

// begin gives a site without rows its columns.
func (s *State) begin(columns []string) {
	e, p, span := s.engine, len(columns), evidence.Live
	if e.WholeCharts {
		span = evidence.Whole
	}
	s.columns, s.missing, s.last = columns, make([]int64, p), slices.Repeat([]float64{math.NaN()}, p)
	s.monitor, s.recorder = monitor.New(columns), evidence.New(s.name, columns, span, false)
	s.monitor.IntervalAt = s.intervalAt
	if !e.NoModel {
		s.screen, s.moments = screen.New(p), pca.NewMomentsFor(p, e.settings.Settings)
	}
}

// TakePiece takes a piece of a shard, and returns the shard if it is now whole. After an
// error it has changed nothing.
func (s *State) TakePiece(message []byte, a Arrival) (whole []byte, err error) {
	if whole, err = s.pieces.Add(message, a.Stored); err == nil {
		s.pass(a)
	}
	return whole, err
}

// pass records that a shard has been taken, and gives up on pieces that have waited too long.
func (s *State) pass(a Arrival) {
	s.Sequence, s.updated = a.Sequence, a.Read
	if shards := s.pieces.Abandon(a.Stored); shards > 0 {
		const text = "shards came only in part, as when a producer is killed, and are not counted; send their rows again, unless it has"
		s.intake.notes = notes.Add(s.intake.notes, codec.Note{Text: text, Count: shards})
	}
}

// An Arrival describes the shard that some rows came in.
type Arrival struct {
	Sequence     uint64
	Stored, Read time.Time // by the broker's clock, and by the estimator's
	Bulk         bool      // whether it is about as large as a shard can be
}

// Taken is what a shard has added to a site.
type Taken struct {
	Rows, Skipped int64
	Alerts        []codec.Alert
	// Warning, unless it is empty, says that rows have begun to be late, or the clock has changed.
	Warning string
}

// Take counts and judges those of a shard's rows that are new. The batches come from
// [Decoder.Arrange]. If a value is out of range it changes nothing.
func (s *State) Take(batches []row.Batch, a Arrival) (taken Taken, _ error) {
	if s.own != nil {
		if err := checkBatches(batches, s.engine.Columns()); err != nil {
			return taken, err
		}
		batches = s.widenFor(batches)
	}
	sound := len(batches) == 1 && s.screenWhole(&batches[0])
	if !sound {
		if err := checkBatches(batches, s.columns); err != nil {
			return taken, err
		}
	}
	for i := range batches {
		b := &batches[i]
		if b.Every > 0 {
			s.intake.expect(b, s.last, s.optional())
		}
		fresh := []codec.Span{spanOf(b)}
		if b.Source != "" && b.Rows() > 0 {
			fresh = s.sources.fresh(b.Source, spanOf(b))
			s.sources.mark(b.Source, spanOf(b))
		}
		if len(fresh) > 0 {
			s.takeNotes(b)
			s.takeGroup(b.Group)
		}
		for _, part := range fresh {
			rows := b.Slice(int(part.From-b.Offset), int(part.To-b.Offset))
			s.intake.clean(s.columns, &rows, a.Stored)
			s.takeRows(&rows, sound, a, &taken)
		}
	}
	s.takeJoined(a, &taken)
	return taken, nil
}

func spanOf(b *row.Batch) codec.Span {
	return codec.Span{From: b.Offset, To: b.Offset + int64(b.Rows())}
}

// TakeDue counts and judges the open intervals that are due when no shard has come.
func (s *State) TakeDue(a Arrival) (taken Taken) {
	a.Sequence = s.Sequence
	s.takeJoined(a, &taken)
	return taken
}

// takeJoined ends a shard with the intervals that have waited long enough by its arrival.
func (s *State) takeJoined(a Arrival, taken *Taken) {
	if s.intake.join != nil {
		rows := row.Batch{Width: len(s.columns), Source: s.clock.source, Missing: s.intake.missing()}
		s.intake.finish(&rows, a.Stored)
		s.takeRows(&rows, false, a, taken)
	}
	s.pass(a)
}

// takeGroup puts the site in the group that some rows state, if they state one.
func (s *State) takeGroup(group string) {
	if group != "" {
		s.stated, s.group = group, group
	}
}

func (s *State) takeNotes(b *row.Batch) {
	for _, n := range b.Notes {
		list := &s.intake.notes
		if n.Text == notes.Excluded {
			list = &s.intake.ignored
		}
		*list = notes.Add(*list, codec.Note(n))
	}
	s.intake.ignored = notes.Add(s.intake.ignored, notes.As[codec.Note](b.LeftOut)...)
}

// takeRows counts and judges finished rows. Sound says that [State.screenWhole] has passed them.
func (s *State) takeRows(b *row.Batch, sound bool, a Arrival, taken *Taken) {
	const manyCells = 4096 // enough to repay counting them on another thread
	skipped, values, missing := s.skipped, b.Values, b.Missing
	switch {
	case len(values) == 0:
	case s.engine.NoModel:
		s.judge(b, a, taken)
	case len(values) < manyCells:
		s.count(values, missing, sound)
		s.judge(b, a, taken)
	default:
		var counting sync.WaitGroup
		counting.Go(func() { s.count(values, missing, sound) })
		s.judge(b, a, taken)
		counting.Wait()
	}
	taken.Skipped += s.skipped - skipped
	taken.Rows += int64(b.Rows()) - (s.skipped - skipped)
}

// screenWhole reports whether a batch is large, and its rows are finished, new, complete, in
// range and sound. If so the screen has taken them, and otherwise nothing has changed.
func (s *State) screenWhole(b *row.Batch) bool {
	if s.engine.NoModel || b.Raw || b.Every > 0 || b.Rows() < max(pendingRows(b.Width)/16, 1) {
		return false
	}
	return (b.Source == "" || slices.Equal(s.sources.fresh(b.Source, spanOf(b)), []codec.Span{spanOf(b)})) && s.screen.TakeAll(b.Values)
}

// Bytes estimates the memory that the state holds at most.
func (s *State) Bytes() int64 {
	p := len(s.columns)
	counting := s.moments.Bytes() + s.screen.Bytes() + int64(8*(pendingRows(p)+2)*p)
	judging := 2*s.monitor.Bytes() + s.recorder.Bytes() + s.waiting.bytes() // a detector's buffers come and go, and are collected late
	return s.pieces.Bytes() + s.intake.bytes(p) + counting + judging
}

// Report returns what the aggregator needs.
func (s *State) Report() (codec.Report, error) {
	r, err := s.BriefReport()
	r.History = s.History()
	if m := s.Member(); m != nil {
		r.Summaries = m.Encode(len(s.columns))
	}
	return r, err
}

// BriefReport is Report without the history and the summaries, which no model needs.
func (s *State) BriefReport() (r codec.Report, err error) {
	s.flush()
	r = codec.Report{Site: s.name, Columns: s.columns, Time: s.updated, Skipped: s.skipped, Missing: s.missing, Held: s.held, Group: s.group, LeftOut: s.screen.LeftOut()}
	r.Wild, r.WildSquares = s.screen.Wild(s.screening())
	r.Notes, r.Ignored = notes.Add(s.intake.report(s.columns), s.clock.notes()...), slices.Clone(s.intake.ignored)
	if s.waiting.unsealed > 0 {
		r.Notes = notes.Add(r.Notes, codec.Note{Text: unsealedNote, Count: s.waiting.unsealed})
	}
	r.Comparison, r.States, r.Relearning = s.comparison(), s.KnownStates(), s.relearning()
	r.Comparison.Waiting, r.Excused = int64(len(s.waiting.rows)), s.monitor.Excuses()
	if s.moments.Rows() > 0 {
		r.Stats, err = s.stats()
	}
	return r, err
}
