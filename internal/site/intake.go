package site

import (
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/input/join"
	"github.com/eigenfleet/eigenfleet/internal/input/notes"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/pack"
	"github.com/eigenfleet/eigenfleet/internal/row"
	"github.com/eigenfleet/eigenfleet/internal/stream/config"
)

const (
	intakeVersion = 3
	// judgedRows is how many of a site's rows settle the doubts about its columns.
	judgedRows = 256

	lateNote = "readings came after their row was finished, or came twice, and are left out; if they are not repeats, send finer times or pass a longer --every"
)

// An intake does for a device's messages what a file's reader does for its rows: it takes
// out codes for no data, doubts columns that look like counters, and joins readings.
type intake struct {
	codes     *field.Codes
	trends    []field.Trend // nil once the doubts are among the notes
	rows      int64
	join      *join.Site
	hold, use bool // the policy for the rows that are open

	notes, ignored []codec.Note
}

func (in *intake) missing() string {
	switch {
	case in.use:
		return config.MissingUse
	case in.hold:
		return config.MissingHold
	}
	return config.MissingSkip
}

// reorder makes column i what column index[i] was, or a new one if that is -1.
func (in *intake) reorder(index []int) {
	in.trends = names.Pick(in.trends, index, field.Trend{})
	if in.codes != nil {
		in.codes.Reorder(index)
	}
	if in.join != nil {
		in.join.Reorder(index)
	}
}

// clean turns a batch into finished rows.
func (in *intake) clean(columns []string, b *row.Batch, stored time.Time) {
	if len(b.Values) == 0 {
		return
	}
	if b.Raw {
		if in.codes == nil {
			in.codes = field.NewCodes(b.Width)
		}
		in.codes.Take(b.Values, func(j int, code float64) {
			in.notes = notes.Add(in.notes, codec.Note{Field: columns[j], Text: field.CodeNotice(code), Count: 1})
		})
	}
	if b.Every > 0 {
		in.joinRows(b, stored)
	}
	if b.Raw && !b.Chosen {
		in.watch(columns, b.Values)
	}
}

// expect comes before the readings of a batch, at a site with this last row and these optional columns.
func (in *intake) expect(b *row.Batch, last []float64, optional []bool) {
	if in.join == nil {
		in.join = join.New(len(last))
	}
	in.hold, in.use = b.Missing == config.MissingHold, b.Missing == config.MissingUse
	if in.use {
		in.join.Expect(last, nil)
	} else if optional != nil {
		in.join.Expect(last, optional)
	}
}

// joinRows replaces a batch's readings with the rows that they finish.
func (in *intake) joinRows(b *row.Batch, stored time.Time) {
	readings := *b
	readings.Times = make([]int64, b.Rows())
	for i := range readings.Times {
		readings.Times[i] = timeOf(b.Time(i), stored)
	}
	b.Values, b.Times = nil, nil
	if left := in.join.Take(&readings, stored.UnixNano(), in.appendTo(b)); left > 0 {
		in.notes = notes.Add(in.notes, codec.Note{Text: lateNote, Count: left})
	}
}

// finish appends the joined rows that are ready by now.
func (in *intake) finish(b *row.Batch, now time.Time) {
	in.join.Finish(now.UnixNano(), join.Room(b.Width), in.appendTo(b))
}

// appendTo returns a function that adds a joined row to b. Its time is the start of its interval.
func (in *intake) appendTo(b *row.Batch) func(start int64, cells []float64) {
	return func(start int64, cells []float64) {
		b.Values, b.Times = append(b.Values, cells...), append(b.Times, start)
		if in.join.SetBack {
			b.Notes, in.join.SetBack = append(slices.Clip(b.Notes), setBackNote), false
		}
	}
}

// watch follows the columns through a site's first rows.
func (in *intake) watch(columns []string, rows []float64) {
	for row := range slices.Chunk(rows, len(columns)) {
		if in.rows == judgedRows {
			return
		}
		if in.trends == nil {
			in.trends = make([]field.Trend, len(columns))
		}
		for j, v := range row {
			in.trends[j].Add(v)
		}
		in.rows++
		if in.rows == judgedRows {
			in.notes, in.trends = notes.Add(in.notes, in.doubts(columns)...), nil
		}
	}
}

func (in *intake) doubts(columns []string) (list []codec.Note) {
	if in.trends == nil {
		return nil
	}
	for j, verdict := range field.JudgeMessages(columns, in.trends) {
		if verdict.Role != field.Variable {
			list = append(list, codec.Note{Field: columns[j], Text: verdict.Advice()})
		}
	}
	return list
}

// report returns the notes so far, with what is in doubt now.
func (in *intake) report(columns []string) []codec.Note {
	list := notes.Add(slices.Clone(in.notes), in.doubts(columns)...)
	if in.codes != nil {
		for _, s := range in.codes.Suspects() {
			list = notes.Add(list, codec.Note{Field: columns[s.Column], Text: s.Advice(), Count: s.Count})
		}
	}
	return list
}

func (in *intake) bytes(p int) int64 {
	const perColumn, perNote = 80, 128
	size := int64(perColumn*len(in.trends) + perNote*(len(in.notes)+len(in.ignored)))
	if in.codes != nil {
		size += int64(perColumn * p)
	}
	if in.join != nil {
		size += in.join.Bytes()
	}
	return size
}

// encode returns nil for a site that has had only finished rows.
func (in *intake) encode(p int) []byte {
	if in.codes == nil && in.join == nil {
		return nil
	}
	return pack.Write(intakeVersion, in.bytes(p), in.fields(p))
}

func (in *intake) fields(p int) func(*pack.Coder) {
	return func(c *pack.Coder) {
		if pack.Optional(c, &in.codes, func() *field.Codes { return field.NewCodes(p) }) {
			in.codes.Fields(c)
		}
		if pack.Optional(c, &in.join, func() *join.Site { return join.New(p) }) {
			in.join.Fields(c)
		}
		pack.List(c, &in.trends, p, func(t *field.Trend) { t.Fields(c) })
		if len(in.trends) == 0 {
			in.trends = nil
		}
		c.Ints(&in.rows)
		c.Bools(&in.hold)
		if c.Version() > 1 {
			c.Bools(&in.use)
		}
		c.Require((in.trends == nil || len(in.trends) == p) && in.rows <= judgedRows, "its trends do not fit its columns")
	}
}

// Due returns when an open interval will have waited long enough, by the broker's clock. It
// is the zero time if there is none, or no state.
func (s *State) Due() time.Time {
	if s != nil && s.intake.join != nil {
		if at, open := s.intake.join.Due(); open {
			return time.Unix(0, at)
		}
	}
	return time.Time{}
}
