// Package ingest publishes the rows of a file or pipe as shards.
//
// Every shard names a source and its first row's offset among that source's
// rows for the site. Estimators count each (site, source, offset) once, so
// choosing the source is what decides whether sending again adds anything.
package ingest

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/eigenfleet/eigenfleet/internal/input/table"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/row"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

const (
	defaultFlush = time.Second
	// grace is how long the rows in hand may take to be stored after a stop.
	grace = 10 * time.Second
)

// Options say how to send one table.
type Options struct {
	// Site is the site of every row unless Table.SiteColumn is set. The default
	// is table.SiteName of the path.
	Site  string
	Table table.Options
	// Follow keeps reading a file as it grows and is rotated.
	Follow bool
	// FlushEvery is the longest that a row from a pipe or a followed file waits
	// for its shard to fill. The default is a second.
	FlushEvery time.Duration
	// Fresh counts a file in full even if it has been sent before.
	Fresh bool
	// Accept, if not nil, may refuse a table's columns before any row is sent.
	Accept func(columns []string) error
	// InStep, if not nil, is given a file whose rows have times, in place of the broker. It is
	// flushed before a pipe is read, since that need never end.
	InStep *InStep
	// Sent, if not nil, is called once the broker has stored the rows.
	Sent func(Summary)
}

// Summary tells what Send has done.
type Summary struct {
	Rows    int64 // read
	Sent    int64
	Already int64 // counted before, and so not sent
	Sites   int
	Columns []string
}

// Send publishes a file, or standard input if path is "-", and returns once the
// broker has stored its rows. With Follow it runs until ctx ends, and then
// returns nil.
func Send(ctx context.Context, p *pipeline.Producer, path string, o Options) (Summary, error) {
	o.Site = cmp.Or(o.Site, table.SiteName(path))
	o.FlushEvery = cmp.Or(o.FlushEvery, defaultFlush)
	if !o.Fresh {
		o.Table.Keep = slices.Concat(o.Table.Keep, p.Columns(ctx))
	}
	j := &job{producer: p, Options: o, memory: groupMemory, sites: map[string]bool{}}
	j.name = names.Printable(path)
	err := j.run(ctx, path)
	if o.Follow && ctx.Err() != nil && errors.Is(err, ctx.Err()) {
		err = nil
	}
	if err == nil && !j.held {
		j.done()
	}
	return j.summary, err
}

func (j *job) done() {
	if j.Sent != nil {
		j.Sent(j.summary)
	}
}

// job is one call of Send.
type job struct {
	Options
	name     string // of the file in messages
	held     bool   // by InStep
	producer *pipeline.Producer
	memory   int // bytes of rows that may wait for their shards to fill
	summary  Summary
	sites    map[string]bool
}

func (j *job) run(ctx context.Context, path string) error {
	if j.Follow && canFollow(path) {
		return j.follow(ctx, path)
	}
	in, err := table.OpenInput(path)
	if err != nil {
		return err
	}
	defer in.Close()
	j.name = in.Name
	file, regular := in.Reader.(*io.SectionReader)
	if !regular && j.InStep != nil {
		if err := j.InStep.Flush(ctx); err != nil {
			return err
		}
	}
	r, err := table.NewReader(ctx, in.Name, in.Reader, j.Table)
	if err != nil {
		return err
	}
	defer r.Close()
	j.held = j.InStep != nil && regular && !j.Fresh && r.Sortable()
	if !j.held {
		if err := j.accept(r.Columns()); err != nil {
			return err
		}
	}
	switch {
	case !regular:
		return j.sendLive(ctx, r, j.newGrouper(r, rand.Text(), false), row.Batch{})
	case j.Fresh:
		return j.sendAll(ctx, r, j.newGrouper(r, rand.Text(), false))
	}
	content, err := hashFile(file)
	if err != nil {
		return fmt.Errorf("%s: %w", in.Name, err)
	}
	export := j.newExport(path, file, content.Sum128(), r)
	// The options count by what they make of the file, not by their spelling.
	source := sourceID(content, slices.Concat(slices.Sorted(slices.Values(r.Columns())), r.Fingerprint())...)
	g := j.newGrouper(r, source, true)
	g.export = export
	if j.held {
		return j.InStep.hold(ctx, r, g)
	}
	err = j.sendAll(ctx, r, g)
	if err != nil && j.summary.Sent+j.summary.Already > 0 {
		err = fmt.Errorf("%w (some rows were sent: sending this file again adds only the rest, unless those rows are edited)", err)
	}
	return err
}

func (j *job) accept(columns []string) error {
	if j.Accept != nil {
		if err := j.Accept(columns); err != nil {
			return fmt.Errorf("%s: %w", j.name, err)
		}
	}
	return nil
}

func sourceID(h *xxh3.Hasher, parts ...string) string {
	for _, part := range parts {
		_, _ = h.WriteString(strconv.Quote(part)) // never fails
	}
	return fmt.Sprintf("%x", h.Sum128().Bytes())
}

// sendAll sends a table that can be read again, and so stops at once with ctx.
func (j *job) sendAll(ctx context.Context, r *table.Reader, g *grouper) error {
	defer g.close()
	for {
		batch, err := r.Next()
		if err != nil {
			return finish(ctx, g, err)
		}
		if err := cmp.Or(ctx.Err(), g.add(ctx, batch)); err != nil {
			return err
		}
	}
}

// finish stores the rows that came before the error that ended a table.
func finish(ctx context.Context, g *grouper, end error) error {
	if err := g.flush(ctx); err != nil || errors.Is(end, io.EOF) {
		return err
	}
	return end
}

// sendLive sends first and then the rest of a table, flushing on time as well.
// The reader must stop with ctx. The rows in hand are then still sent.
func (j *job) sendLive(ctx context.Context, r *table.Reader, g *grouper, first row.Batch) error {
	defer g.close()
	work, cancel := context.WithCancelCause(context.WithoutCancel(ctx))
	defer cancel(nil)
	defer context.AfterFunc(ctx, func() { time.AfterFunc(grace, func() { cancel(errUnsent) }) })()
	err := g.add(work, first)
	if err == nil {
		err = j.relay(work, r, g)
	}
	return cmp.Or(context.Cause(work), err)
}

var errUnsent = errors.New("stopped before the broker had stored the last rows")

func (j *job) relay(ctx context.Context, r *table.Reader, g *grouper) error {
	type result struct {
		batch row.Batch
		err   error
	}
	results := make(chan result, 1)
	read := func() {
		batch, err := r.Next()
		results <- result{batch, err}
	}
	timer := time.NewTimer(j.FlushEvery)
	defer timer.Stop()
	go read()
	for {
		select {
		case <-timer.C:
			if err := g.flush(ctx); err != nil {
				r.Interrupt()
				<-results
				return err
			}
			timer.Reset(j.FlushEvery)
		case next := <-results:
			if next.err != nil {
				return finish(ctx, g, next.err)
			}
			if err := g.add(ctx, next.batch); err != nil {
				return err
			}
			go read()
		}
	}
}
