package ingest

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"math/bits"
	"slices"
	"sync"

	"github.com/nats-io/nats.go"
	"github.com/rs/zerolog"
	"github.com/zeebo/xxh3"
	"golang.org/x/sync/errgroup"

	"github.com/eigenfleet/eigenfleet/internal/input/table"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/row"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// An export is a file that may be a longer copy of one that was sent before. If a site's rows begin
// with all those of the earlier file, they take its source, and so only the rest count.
type export struct {
	*job
	path       string
	size       int64
	content    xxh3.Uint128
	unfinished bool
	seed       uint64   // of the first row's hash
	keys       []uint64 // of the columns, so that their order does not matter

	reading sync.Once
	sources map[string]string // of the sites whose rows continue an earlier file's
	err     error

	mu    sync.Mutex
	blind bool // the lists of sent files are out of reach
}

func (j *job) newExport(path string, file *io.SectionReader, content xxh3.Uint128, r *table.Reader) *export {
	e := &export{job: j, path: path, size: file.Size(), content: content}
	var last [1]byte
	_, err := file.ReadAt(last[:], file.Size()-1)
	e.unfinished = err == nil && last[0] != '\n'
	if !r.Sortable() {
		// Without times, only the fields that are left out may tell two runs apart.
		e.seed = xxh3.HashString(sourceID(xxh3.New(), r.Fingerprint()...))
	}
	for _, name := range r.Columns() {
		e.keys = append(e.keys, xxh3.HashString(name))
	}
	return e
}

// mix and hashRow are part of the stored format.
func mix(a, b uint64) uint64 {
	high, low := bits.Mul64(a^0x9e3779b97f4a7c15, b^0xbf58476d1ce4e5b9)
	return high ^ low
}

func (e *export) hashRow(at int64, cells []float64) uint64 {
	sum := mix(0, uint64(at))
	for j, v := range cells {
		if !math.IsNaN(v) {
			sum += mix(e.keys[j], math.Float64bits(v))
		}
	}
	return sum
}

// A digest sums up one site's rows, in the order in which they are sent.
type digest struct {
	pipeline.SentFile
	earlier []pipeline.SentFile
	last    uint64 // the latest row's hash
	shared  bool   // some rows are the last of an earlier file with another source
}

func (d *digest) add(e *export, at int64, cells []float64) {
	hash := e.hashRow(at, cells)
	if d.Rows == 0 {
		d.Head, d.From, d.To = hash^e.seed, math.MaxInt64, math.MinInt64
	}
	d.Rows, d.Body, d.All, d.Tail, d.last = d.Rows+1, d.All, mix(d.All, hash), mix(d.last, hash), hash
	if at != row.NoTime {
		d.From, d.To = min(d.From, at), max(d.To, at)
		return
	}
	for i := range d.earlier {
		d.shared = d.shared || d.earlier[i].Tail == d.Tail && d.earlier[i].Source != d.Source
	}
}

// repeats reports whether the rows so far are those of an earlier file, whose last may have been incomplete.
func (d *digest) repeats(f *pipeline.SentFile) bool {
	return f.Rows == d.Rows && f.Head == d.Head && f.Body == d.Body && (f.All == d.All || f.Unfinished || f.To == d.To && f.From <= f.To)
}

// sentFiles returns none if the broker cannot or may not tell.
func (e *export) sentFiles(ctx context.Context, site string) []pipeline.SentFile {
	if e.isBlind(ctx, nil) {
		return nil
	}
	files, err := e.producer.SentFiles(ctx, site)
	e.isBlind(ctx, err)
	return files
}

// isBlind takes the outcome of a request for a list, and reports whether any has failed.
func (e *export) isBlind(ctx context.Context, err error) bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	if err != nil && !e.blind && ctx.Err() == nil {
		level := zerolog.WarnLevel
		if errors.Is(err, nats.ErrPermissionViolation) {
			level = zerolog.InfoLevel // as is usual for a producer that is confined to its site
		}
		zerolog.Ctx(ctx).WithLevel(level).Err(err).Msg(e.name + ": the list of sent files is out of reach, so a file that has grown counts in full; send only new rows, or use --follow")
	}
	e.blind = e.blind || err != nil
	return e.blind
}

// continueEarlier gives a group the source of the file that its rows continue, if there is one.
func (e *export) continueEarlier(ctx context.Context, s *group) (err error) {
	s.digest.earlier = e.sentFiles(ctx, s.Site)
	begins := func(f pipeline.SentFile) bool { return f.Head == s.head }
	isSame := func(f pipeline.SentFile) bool { return f.Source == s.Source }
	if s.counted == 0 && slices.ContainsFunc(s.digest.earlier, begins) && !slices.ContainsFunc(s.digest.earlier, isSame) {
		e.reading.Do(func() { e.err = e.findSources(ctx) })
		err = e.err
		if source, found := e.sources[s.Site]; found {
			s.Source = source
			s.counted, err = e.producer.Counted(ctx, s.Site, source)
		}
	}
	s.digest.Source, s.digest.Unfinished = s.Source, e.unfinished
	return err
}

// findSources reads the file once more, and compares each site's rows with its earlier files.
func (e *export) findSources(ctx context.Context) error {
	type comparison struct {
		digest
		repeated *pipeline.SentFile // the longest that the rows begin with
		changed  bool               // its last row is different now
	}
	sites := map[string]*comparison{}
	err := e.eachRow(ctx, func(site string, at int64, cells []float64) {
		c := sites[site]
		if c == nil {
			c = &comparison{digest: digest{earlier: e.sentFiles(ctx, site)}}
			sites[site] = c
		}
		c.add(e, at, cells)
		for i := range c.earlier {
			if f := &c.earlier[i]; c.repeats(f) {
				c.repeated, c.changed = f, f.All != c.All
			}
		}
	})
	if err != nil {
		return err
	}
	e.sources = map[string]string{}
	var changed []string
	for site, c := range sites {
		// A third file may have continued the earlier one with other rows.
		isLonger := func(f pipeline.SentFile) bool { return f.Source == c.repeated.Source && f.Rows > c.repeated.Rows }
		if c.repeated == nil || c.Rows > c.repeated.Rows && slices.ContainsFunc(c.earlier, isLonger) {
			continue
		}
		e.sources[site] = c.repeated.Source
		if c.changed {
			changed = append(changed, site)
		}
	}
	e.warn(ctx, changed, "the row that was last when the file was sent before has been completed or changed since, and counts as it was then; "+
		"send a file only once it is written, or use --follow")
	return nil
}

// eachRow passes on the rows that are sent, in that order.
func (e *export) eachRow(ctx context.Context, take func(site string, at int64, cells []float64)) error {
	in, err := table.OpenInput(e.path)
	if err != nil {
		return err
	}
	defer in.Close()
	file, regular := in.Reader.(*io.SectionReader)
	if regular {
		file = io.NewSectionReader(file, 0, e.size)
		content, err := hashFile(file)
		regular = err == nil && content.Sum128() == e.content
	}
	if !regular {
		return fmt.Errorf("%s: it was replaced while it was being sent; send it again", e.name)
	}
	quiet := e.Table
	quiet.Notice, quiet.Progress = nil, nil
	r, err := table.NewReader(ctx, e.name, file, quiet)
	if err != nil {
		return err
	}
	defer r.Close()
	if e.held {
		var line table.Timeline
		defer line.Close()
		if err := line.Add(ctx, r, 0, e.Site); err != nil {
			return err
		}
		return line.Drain(ctx, func(s *table.Stream, at int64, cells []float64) error {
			take(s.Site, at, cells)
			return nil
		})
	}
	// A bad line ends the sending too, which tells of it.
	for b, err := r.Next(); err == nil; b, err = r.Next() {
		b.Site = e.Site
		for i := range b.Rows() {
			take(b.SiteOf(i), b.Time(i), b.Row(i))
		}
	}
	return ctx.Err()
}

// record adds the file to each of its sites' lists, and warns if it overlaps another there.
func (e *export) record(ctx context.Context, groups []*group) {
	overlaps := make([]string, len(groups))
	var pool errgroup.Group
	pool.SetLimit(lookups)
	for i, s := range groups {
		pool.Go(func() error {
			d := &s.digest
			if d.Rows == 0 || e.isBlind(ctx, nil) {
				return nil
			}
			earlier, err := e.producer.AddSentFile(ctx, s.Site, d.SentFile)
			e.isBlind(ctx, err)
			overlapping := func(f pipeline.SentFile) bool {
				return f.Source != d.Source && (f.Head == d.Head || f.From <= d.To && d.From <= f.To)
			}
			if !slices.Contains(earlier, d.SentFile) && (d.shared || slices.ContainsFunc(earlier, overlapping)) {
				overlaps[i] = s.Site
			}
			return nil
		})
	}
	_ = pool.Wait() // nothing fails
	e.warn(ctx, slices.DeleteFunc(overlaps, func(site string) bool { return site == "" }),
		"the rows overlap those of an earlier file, and are not that file with rows added, so any that are in both count twice; "+
			"'eigenfleet forget' the site and send each row once, in files that do not overlap or that only grow")
}

func (e *export) warn(ctx context.Context, sites []string, text string) {
	if len(sites) > 0 {
		zerolog.Ctx(ctx).Warn().Msgf("%s: for %s, %s", e.name, names.List(slices.Sorted(slices.Values(sites))), text)
	}
}

func hashFile(file *io.SectionReader) (*xxh3.Hasher, error) {
	content := xxh3.New()
	_, err := io.CopyBuffer(content, io.NewSectionReader(file, 0, file.Size()), make([]byte, 256<<10))
	return content, err
}
