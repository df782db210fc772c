package ingest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"

	"golang.org/x/sync/errgroup"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/input/sorter"
	"github.com/eigenfleet/eigenfleet/internal/input/table"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/row"
	"github.com/eigenfleet/eigenfleet/internal/row/shard"
	"github.com/eigenfleet/eigenfleet/internal/stream/pieces"
)

const (
	groupMemory = 64 << 20
	mostSpills  = 64            // so the temporary file holds at most so many times groupMemory
	shardBytes  = 1<<20 - 4<<10 // a broker's default payload, less room for headers
	lookups     = 32            // calls of Counted at a time
	unknown     = -1
)

// group is the rows of one site in one source that are yet to be published, after any that are
// spilled. Its Offset is that of the first of them all.
type group struct {
	row.Batch
	of      *grouper
	counted int64 // leading rows that need not be published, or unknown
	spilled bool
	head    uint64 // the hash of an export's first row, or 0
	digest  digest // of an export's rows that are published
}

// grouper gathers interleaved rows into full shards, each site's in order. When
// the sites are too many for its memory, it spills their rows to disk.
type grouper struct {
	*job
	like      row.Batch // what all its shards have in common
	resumes   bool      // the source may have been sent before
	export    *export   // nil unless the source is a whole file
	notes     func() []codec.Note
	shardRows int
	timed     bool

	groups []*group
	bySite map[string]*group
	held   int // bytes
	spill  sorter.Sorter
	spills int
}

func (j *job) newGrouper(r *table.Reader, source string, resumes bool) *grouper {
	j.summary.Columns = r.Columns()
	like := row.Batch{Columns: r.Columns(), Width: len(r.Columns()), Source: source}
	return &grouper{job: j, like: like, resumes: resumes, notes: r.Notes, bySite: map[string]*group{}}
}

func (g *grouper) add(ctx context.Context, b row.Batch) error {
	b.Site = g.Site
	for from, to := 0, 0; from < b.Rows(); from = to {
		for to < b.Rows() && b.SiteOf(to) == b.SiteOf(from) {
			to++
		}
		s, err := g.find(b.SiteOf(from))
		if err == nil {
			s.Group = b.GroupOf(from)
			err = g.append(ctx, s, b.Slice(from, to))
		}
		if err != nil {
			return err
		}
	}
	if g.held <= g.memory {
		return nil
	}
	if err := g.spillAll(); err != nil || g.spills < mostSpills {
		return err
	}
	return g.drain(ctx)
}

// spillAll moves every group's rows to disk, where they are sorted by group.
func (g *grouper) spillAll() error {
	for k, s := range g.groups {
		for i := range s.Rows() {
			s.spilled = true
			if err := g.spill.Add(sorter.Record{Key: int64(k), Time: s.Time(i), Values: s.Row(i)}); err != nil {
				return err
			}
		}
		s.Values, s.Times = nil, nil
	}
	g.held, g.spills = 0, g.spills+1
	return g.spill.EndRun()
}

func (g *grouper) find(site string) (*group, error) {
	if s := g.bySite[site]; s != nil {
		return s, nil
	}
	if g.sites[site] = true; len(g.sites) > limits.Sites {
		return nil, fmt.Errorf("--site-column names more sites than the limit of %d", limits.Sites)
	}
	g.summary.Sites = len(g.sites)
	s := &group{Batch: g.like, of: g}
	s.Site = site
	if g.resumes {
		s.counted = unknown
	}
	g.bySite[site], g.groups = s, append(g.groups, s)
	return s, nil
}

// append adds rows to a group and publishes each shard that they overfill, unless earlier rows of
// the group are on disk. So the last rows wait for the notes that come at a table's end.
func (g *grouper) append(ctx context.Context, s *group, rows row.Batch) error {
	if g.shardRows == 0 {
		g.timed = rows.Times != nil
		g.shardRows = pieces.Rows(codec.Shard{Columns: s.Columns, Source: s.Source, Times: rows.Times}, shardBytes)
	}
	if g.export != nil && s.head == 0 && rows.Rows() > 0 {
		s.head = g.export.hashRow(rows.Time(0), rows.Row(0)) ^ g.export.seed
	}
	for rows.Rows() > 0 {
		if !s.spilled && s.Rows() == g.shardRows {
			if err := g.publish(ctx, s); err != nil {
				return err
			}
		}
		n := rows.Rows()
		if !s.spilled {
			n = min(n, g.shardRows-s.Rows())
		}
		g.held -= 8 * (cap(s.Values) + cap(s.Times))
		s.Values = append(s.Values, rows.Values[:n*s.Width]...)
		if g.timed {
			s.Times = append(s.Times, rows.Times[:n]...)
		}
		g.held += 8 * (cap(s.Values) + cap(s.Times))
		rows = rows.Slice(n, rows.Rows())
	}
	return nil
}

// appendRow is append for one row.
func (g *grouper) appendRow(ctx context.Context, s *group, at int64, cells []float64) error {
	return g.append(ctx, s, row.Batch{Width: len(cells), Values: cells, Times: []int64{at}})
}

func (j *job) lookUp(ctx context.Context, s *group) (err error) {
	if s.counted != unknown {
		return nil
	}
	s.counted, err = j.producer.Counted(ctx, s.Site, s.Source)
	if err == nil && s.of.export != nil {
		err = s.of.export.continueEarlier(ctx, s)
	}
	return err
}

func (g *grouper) publish(ctx context.Context, s *group) error {
	if err := g.lookUp(ctx, s); err != nil {
		return err
	}
	n := int64(s.Rows())
	skip := min(max(s.counted-s.Offset, 0), n)
	if skip < n {
		rest := shard.Of(s.Slice(int(skip), int(n)))
		rest.Notes = g.notes()
		if err := g.producer.Publish(ctx, s.Site, rest); err != nil {
			return err
		}
	}
	for i := 0; g.export != nil && i < s.Rows(); i++ {
		s.digest.add(g.export, s.Time(i), s.Row(i))
	}
	g.summary.Rows += n
	g.summary.Already += skip
	g.summary.Sent += n - skip
	s.Values, s.Times, s.Offset = s.Values[:0], s.Times[:0], s.Offset+n
	return nil
}

// release publishes a group's rows and frees their memory.
func (g *grouper) release(ctx context.Context, s *group) error {
	err := g.publish(ctx, s)
	s.Values, s.Times = nil, nil
	return err
}

// drain publishes every row in hand, site by site.
func (g *grouper) drain(ctx context.Context) error {
	defer g.close()
	err := g.lookUpAll(ctx, g.groups)
	if err == nil && g.spills > 0 {
		err = g.spillAll()
	}
	next, errSorted := g.spill.Sorted()
	if err = cmp.Or(err, errSorted); err != nil {
		return err
	}
	r, end := next()
	for k, s := range g.groups {
		for s.spilled = false; end == nil && r.Key == int64(k); r, end = next() {
			if err := g.appendRow(ctx, s, r.Time, r.Values); err != nil {
				return err
			}
		}
		if end != nil && !errors.Is(end, io.EOF) {
			return end
		}
		if err := g.release(ctx, s); err != nil {
			return err
		}
	}
	return nil
}

// lookUpAll asks what has been counted of many groups at once.
func (j *job) lookUpAll(ctx context.Context, groups []*group) error {
	pool, ctx := errgroup.WithContext(ctx)
	pool.SetLimit(lookups)
	for _, s := range groups {
		if s.counted == unknown {
			pool.Go(func() error { return j.lookUp(ctx, s) })
		}
	}
	return pool.Wait()
}

// flush returns once the broker has stored every row so far.
func (g *grouper) flush(ctx context.Context) error {
	if err := g.drain(ctx); err != nil {
		return err
	}
	err := g.producer.Flush(ctx)
	if err == nil && g.export != nil {
		g.export.record(ctx, g.groups)
	}
	return err
}

// close empties the spill. Its rows are sent, or an error is on its way.
func (g *grouper) close() {
	_ = g.spill.Close()
	g.spill, g.spills, g.held = sorter.Sorter{}, 0, 0
}
