package table

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/eigenfleet/eigenfleet/internal/input/sorter"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/row"
)

// evenRows is how many evenly spaced rows show that no row is missing between their times.
const evenRows = 16

// A Timeline puts the rows of many files in order of time, in bounded memory. The zero value is
// empty, and must be closed.
type Timeline struct {
	// Progress, unless it is nil, is told now and then how many rows the next Drain has passed on.
	Progress func(rows int64)

	sorter  sorter.Sorter
	streams []*Stream
}

// A Stream is the rows of one site in one file.
type Stream struct {
	File  int // as given to [Timeline.Add]
	Site  string
	Group string // the last that the file gives the site, if any
	Left  int64  // rows that are yet to come

	last, key int64 // the latest time that was believed, and where the latest row belongs
	// The latest rows, from the time evenFrom on, have come at about this step in seconds.
	evenFrom, evenRows int64
	step               float64
	setBack            bool // the clock was, and has not yet caught up
}

// place returns the key by which a row is sorted, which is usually its time. A row whose time is
// absent, or is that of a clock that has jumped, stays behind the one before it.
func (s *Stream) place(at int64) int64 {
	step := row.Seconds(s.last, at)
	switch {
	case at == row.NoTime, step > row.WildLeap && row.Seconds(0, s.last) > row.Year:
		return s.key
	case step < 0:
		// Late rows fill a gap. These would fall among rows that have none.
		s.setBack = row.Restarts(s.last, at) || s.evenRows >= evenRows && at >= s.evenFrom
	}
	if step > 0 && math.Abs(step-s.step) <= s.step/2 {
		s.evenRows++
	} else if step != 0 {
		s.evenFrom, s.evenRows, s.step = at, 0, step
	}
	s.last, s.setBack = at, s.setBack && at <= s.key
	if !s.setBack {
		s.key = at
	}
	return s.key
}

// Sortable reports whether the table is a file whose rows have times.
func (r *Reader) Sortable() bool {
	_, piped := r.source.(*pipe)
	return !piped && r.clock != nil && !r.clock.private
}

// Add reads all of a table, whose rows are those of site unless they name their own.
func (t *Timeline) Add(ctx context.Context, r *Reader, file int, site string) error {
	bySite := map[string]int32{}
	for {
		b, err := r.Next()
		if errors.Is(err, io.EOF) {
			return r.named(t.sorter.EndRun())
		} else if err = cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
		b.Site = site
		for i := range b.Rows() {
			id, known := bySite[b.SiteOf(i)]
			if !known {
				id, bySite[b.SiteOf(i)] = int32(len(t.streams)), int32(len(t.streams))
				t.streams = append(t.streams, &Stream{File: file, Site: b.SiteOf(i), last: row.NoTime, key: row.NoTime})
			}
			if len(bySite) > limits.Sites {
				return r.named(fmt.Errorf("--site-column names more sites than the limit of %d", limits.Sites))
			}
			s := t.streams[id]
			if before := s.key; s.place(b.Time(i)) < before && !r.unsorted {
				r.unsorted = true
				r.say.sayf("its rows are not in order of time, so they are sorted, and are numbered in that order")
			}
			s.Group = b.GroupOf(i)
			s.Left++
			if err := t.sorter.Add(sorter.Record{Key: s.key, Time: b.Time(i), Site: id, Values: b.Row(i)}); err != nil {
				return r.named(err)
			}
		}
	}
}

// Rows returns how many rows wait.
func (t *Timeline) Rows() (rows int64) {
	for _, s := range t.streams {
		rows += s.Left
	}
	return rows
}

// Drain passes on each row that has been added, and leaves the timeline empty.
func (t *Timeline) Drain(ctx context.Context, take func(s *Stream, at int64, cells []float64) error) error {
	defer t.Close()
	next, err := t.sorter.Sorted()
	for rows := int64(0); err == nil; rows++ {
		if t.Progress != nil && rows%1024 == 0 {
			t.Progress(rows)
		}
		var r sorter.Record
		if r, err = next(); errors.Is(err, io.EOF) {
			return nil
		} else if err == nil {
			s := t.streams[r.Site]
			s.Left--
			err = cmp.Or(take(s, r.Time, r.Values), ctx.Err())
		}
	}
	return err
}

// Close removes the temporary file.
func (t *Timeline) Close() {
	_ = t.sorter.Close() // it has been read, or never will be
	*t = Timeline{}
}
