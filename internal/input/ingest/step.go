package ingest

import (
	"context"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/input/table"
)

// stepRows is the most rows by which one site may get ahead of the others.
const stepRows = 256

// InStep holds back the files whose rows have times, and then sends all their sites side by side
// in order of time. The zero value holds none, and must be closed.
type InStep struct {
	table.Timeline
	files []*grouper
}

func (q *InStep) hold(ctx context.Context, r *table.Reader, g *grouper) error {
	err := q.Add(ctx, r, len(q.files), g.Site)
	notes := r.Notes() // the reader is about to be closed
	g.like.History, g.notes = true, func() (left []codec.Note) {
		left, notes = notes, nil
		return left
	}
	q.files = append(q.files, g)
	return err
}

// Flush returns once the broker has stored the rows of the files held.
func (q *InStep) Flush(ctx context.Context) error {
	files := q.files
	if len(files) == 0 {
		return nil
	}
	q.files = nil
	w := window{bySite: map[string]*group{}}
	err := q.Drain(ctx, func(stream *table.Stream, at int64, cells []float64) error {
		g := files[stream.File]
		// The earliest file is the first to reach the pipeline, and so may fix its columns.
		if g.groups == nil {
			if err := g.accept(g.like.Columns); err != nil {
				return err
			}
		}
		s, err := g.find(stream.Site)
		if err != nil {
			return err
		}
		s.Group = stream.Group
		return w.add(ctx, s, at, cells)
	})
	if err == nil {
		err = w.publish(ctx)
	}
	if err == nil {
		err = files[0].producer.Flush(ctx)
	}
	for i := 0; i < len(files) && err == nil; i++ {
		files[i].export.record(ctx, files[i].groups)
		files[i].done()
	}
	return err
}

// A window is the rows of all sites from one stretch of time.
type window struct {
	groups []*group // in the order of their first rows
	bySite map[string]*group
	bytes  int
}

func (w *window) add(ctx context.Context, next *group, at int64, cells []float64) error {
	// A site's rows from another file must not be overtaken.
	if before, has := w.bySite[next.Site]; has && before != next {
		if err := before.of.release(ctx, before); err != nil {
			return err
		}
	}
	// A site that is alone fills whole shards, until another has a row.
	if len(w.groups) > 1 && next.Rows() >= stepRows || w.bytes > groupMemory {
		if err := w.publish(ctx); err != nil {
			return err
		}
	}
	if w.bySite[next.Site] != next {
		w.groups, w.bySite[next.Site] = append(w.groups, next), next
	}
	w.bytes += 8 * (len(cells) + 1)
	return next.of.appendRow(ctx, next, at, cells)
}

func (w *window) publish(ctx context.Context) error {
	if len(w.groups) == 0 {
		return nil
	}
	if err := w.groups[0].of.lookUpAll(ctx, w.groups); err != nil {
		return err
	}
	for _, g := range w.groups {
		if err := g.of.release(ctx, g); err != nil {
			return err
		}
	}
	clear(w.bySite)
	w.groups, w.bytes = w.groups[:0], 0
	return nil
}
