package ingest

import (
	"context"
	"fmt"
	"math"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/input/table"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/stream/pieces"
)

const (
	groupMemory = 64 << 20
	shardBytes  = 1<<20 - 4<<10 // a broker's default payload, less room for headers
	lookups     = 32            // calls of Counted at a time
	unknown     = -1
)

// group is the rows of one site in one source.
type group struct {
	site    string
	rows    []float64 // that follow any in the spill
	offset  int64     // of the first row that is not yet published
	counted int64     // leading rows that need not be, or unknown
	spilled bool
}

// grouper gathers interleaved rows into full shards, each site's in order. When
// the sites are too many for its memory, it spills their rows to disk.
type grouper struct {
	*job
	source  string
	resumes bool // the source may have been sent before
	columns []string
	reader  *table.Reader
	// A row is held as its cells, and then the bits of its time if the table has times.
	width, shardSize int // in values
	timed, cells     []float64
	times            []int64
	groups           []*group
	bySite           map[string]*group
	held             int // bytes
	spill            spill
}

func (j *job) newGrouper(r *table.Reader, source string, resumes bool) *grouper {
	columns := r.Columns()
	j.summary.Columns = columns
	return &grouper{job: j, source: source, resumes: resumes, columns: columns, reader: r, width: len(columns), bySite: map[string]*group{}}
}

// hold returns the rows of a batch as they are held.
func (g *grouper) hold(b table.Batch) []float64 {
	if g.shardSize == 0 {
		if b.Times != nil {
			g.width++
		}
		g.shardSize = g.width * pieces.Rows(codec.Shard{Columns: g.columns, Source: g.source, Times: b.Times}, shardBytes)
	}
	if b.Times == nil {
		return b.Values
	}
	g.timed = g.timed[:0]
	for i, at := range b.Times {
		g.timed = append(append(g.timed, b.Values[i*len(g.columns):][:len(g.columns)]...), math.Float64frombits(uint64(at)))
	}
	return g.timed
}

// shard is the inverse of hold.
func (g *grouper) shard(rows []float64) codec.Shard {
	p := len(g.columns)
	if g.width == p {
		return codec.Shard{Columns: g.columns, Values: rows}
	}
	g.cells, g.times = g.cells[:0], g.times[:0]
	for row := range slices.Chunk(rows, g.width) {
		g.cells, g.times = append(g.cells, row[:p]...), append(g.times, int64(math.Float64bits(row[p])))
	}
	return codec.Shard{Columns: g.columns, Values: g.cells, Times: g.times}
}

func (g *grouper) add(ctx context.Context, b table.Batch) error {
	if len(b.Values) == 0 {
		return nil
	}
	rows := g.hold(b)
	p, n := g.width, len(rows)/g.width
	g.summary.Rows += int64(n)
	for from := 0; from < n; {
		site, to := g.Site, n
		if b.Sites != nil {
			site = b.Sites[from]
			for to = from + 1; to < n && b.Sites[to] == site; {
				to++
			}
		}
		s, err := g.find(site)
		if err == nil {
			err = g.append(ctx, s, rows[from*p:to*p])
		}
		if err != nil {
			return err
		}
		from = to
	}
	if g.held <= g.memory {
		return nil
	}
	if err := g.spill.write(g.groups); err != nil {
		return fmt.Errorf("grouping rows by site: %w", err)
	}
	if g.held = 0; g.spill.full() {
		return g.drain(ctx)
	}
	return nil
}

func (g *grouper) find(site string) (*group, error) {
	if s := g.bySite[site]; s != nil {
		return s, nil
	}
	if g.sites[site] = true; len(g.sites) > limits.Sites {
		return nil, fmt.Errorf("--site-column names more sites than the limit of %d", limits.Sites)
	}
	g.summary.Sites = len(g.sites)
	s := &group{site: site}
	if g.resumes {
		s.counted = unknown
	}
	g.bySite[site], g.groups = s, append(g.groups, s)
	return s, nil
}

// append adds rows to a group and publishes each shard that they overfill, unless earlier rows of
// the group are on disk. So the last rows wait for the notes that come at a table's end.
func (g *grouper) append(ctx context.Context, s *group, rows []float64) error {
	for len(rows) > 0 {
		if !s.spilled && len(s.rows) == g.shardSize {
			if err := g.publish(ctx, s); err != nil {
				return err
			}
		}
		n := len(rows)
		if !s.spilled {
			n = min(n, g.shardSize-len(s.rows))
		}
		g.held -= 8 * cap(s.rows)
		s.rows, rows = append(s.rows, rows[:n]...), rows[n:]
		g.held += 8 * cap(s.rows)
	}
	return nil
}

func (g *grouper) lookUp(ctx context.Context, s *group) (err error) {
	if s.counted == unknown {
		s.counted, err = g.producer.Counted(ctx, s.site, g.source)
	}
	return err
}

func (g *grouper) publish(ctx context.Context, s *group) error {
	if err := g.lookUp(ctx, s); err != nil {
		return err
	}
	p := int64(g.width)
	n := int64(len(s.rows)) / p
	skip := min(max(s.counted-s.offset, 0), n)
	if skip < n {
		shard := g.shard(s.rows[skip*p:])
		shard.Source, shard.Offset, shard.Notes = g.source, s.offset+skip, g.reader.Notes()
		if err := g.producer.Publish(ctx, s.site, shard); err != nil {
			return err
		}
	}
	g.summary.Already += skip
	g.summary.Sent += n - skip
	s.rows, s.offset = s.rows[:0], s.offset+n
	return nil
}

// drain publishes every row in hand, site by site.
func (g *grouper) drain(ctx context.Context) error {
	if err := g.lookUpAll(ctx); err != nil {
		return err
	}
	var shard []float64
	for i, s := range g.groups {
		recent := s.rows
		s.rows, s.spilled = shard[:0], false
		err := g.spill.read(i, g.width, func(rows []float64) error { return g.append(ctx, s, rows) })
		if err == nil {
			err = g.append(ctx, s, recent)
		}
		if err == nil {
			err = g.publish(ctx, s)
		}
		if err != nil {
			return err
		}
		shard, s.rows = s.rows, nil
	}
	g.held = 0
	return g.spill.reset()
}

func (g *grouper) lookUpAll(ctx context.Context) error {
	pool, ctx := errgroup.WithContext(ctx)
	pool.SetLimit(lookups)
	for _, s := range g.groups {
		if s.counted == unknown {
			pool.Go(func() error { return g.lookUp(ctx, s) })
		}
	}
	return pool.Wait()
}

// flush returns once the broker has stored every row so far.
func (g *grouper) flush(ctx context.Context) error {
	if err := g.drain(ctx); err != nil {
		return err
	}
	return g.producer.Flush(ctx)
}

func (g *grouper) close() { _ = g.spill.reset() } // its rows are sent, or an error is on its way
