package table

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/input/join"
	"github.com/eigenfleet/eigenfleet/internal/input/sorter"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// A pipe that yields less than trickleBytes while the reader's patience lasts is live: it is
// not waited for to its end.
const trickleBytes = 256 << 10

// A gatherer takes the readings out of a table's batches, and learns their sites and names.
type gatherer struct {
	inner   func() (parsed, error)
	pending chan fetched // of a call of inner that is under way
	every   time.Duration
	say     *notices

	sites, names         []string
	siteIndex, nameIndex map[string]int32
	series               []series
	rounds               int   // the most intervals that one name has been seen in
	named, namings       int64 // the last time that brought a new name, and how many have
}

type fetched struct {
	parsed
	err error
}

// A series is what is known of one name's readings.
type series struct {
	trend  field.Trend // at the first site that has any
	site   int32
	start  int64
	rounds int
	count  int64 // at all sites
}

// read returns the next batch. With a timeout it may return none.
func (g *gatherer) read(timeout <-chan time.Time) (_ fetched, ok bool) {
	if g.pending == nil {
		pending := make(chan fetched, 1)
		g.pending = pending
		go func() {
			b, err := g.inner()
			pending <- fetched{b, err}
		}()
	}
	select {
	case next := <-g.pending:
		g.pending = nil
		return next, true
	case <-timeout:
		return fetched{}, false
	}
}

// gather sorts the whole table, or what a live pipe has sent once that shows its names. It
// returns the error that ended the table, which is nil if the pipe goes on.
func (g *gatherer) gather(r *Reader, s *sorter.Sorter) (end, _ error) {
	var tick <-chan time.Time
	if _, piped := r.source.(*pipe); piped {
		ticker := time.NewTicker(cmp.Or(r.options.patience, patience))
		defer ticker.Stop()
		tick = ticker.C
	}
	for before := int64(0); ; {
		next, ok := g.read(tick)
		read := r.source.progress()
		switch {
		case !ok && (read-before < trickleBytes || read > copyBytes/4) && g.rounds >= 3:
			return nil, nil
		case !ok:
			before = read
		case errors.Is(next.err, io.EOF), next.err != nil && tick != nil && g.rounds > 0:
			return next.err, nil
		case next.err != nil:
			return nil, next.err
		default:
			if r.report(); next.Values != nil {
				if err := g.each(next.parsed, len(r.columns), s.Add); err != nil {
					return nil, err
				}
			}
		}
	}
}

// each yields the readings of a batch that have a time.
func (g *gatherer) each(b parsed, width int, yield func(sorter.Record) error) error {
	untimed := int64(0)
	for i, at := range b.Times {
		r := sorter.Record{Key: min(max(at, math.MinInt64/2), math.MaxInt64/2), Values: b.Values[i*width:][:width]}
		if at == field.NoTime || b.names != nil && b.names[i] == "" {
			untimed++
			continue
		}
		if b.Sites != nil {
			if r.Site = intern(&g.sites, g.siteIndex, b.Sites[i]); len(g.sites) > limits.Sites {
				return fmt.Errorf("--site-column names more sites than the limit of %d", limits.Sites)
			}
		}
		if b.names != nil {
			if r.Column = intern(&g.names, g.nameIndex, b.names[i]); int(r.Column) == len(g.series) && at != g.named {
				g.named, g.namings = at, g.namings+1
			}
			// The many names of wide rows come together. Those of a wrong column trickle in.
			if len(g.names) > limits.Fields || len(g.names) > limits.FreeFields && g.namings > limits.FreeFields/2 {
				return fmt.Errorf("its readings have more names than the limit of %d; check --name-column", len(g.names)-1)
			}
		}
		if g.follow(r); b.names == nil || !math.IsNaN(r.Values[0]) {
			if err := yield(r); err != nil {
				return err
			}
		}
	}
	if untimed > 0 {
		g.say.warn(codec.Note{Text: "readings without a time or a name are left out", Count: untimed})
	}
	return nil
}

func intern(list *[]string, index map[string]int32, name string) int32 {
	i, ok := index[name]
	if !ok {
		i, index[name], *list = int32(len(*list)), int32(len(*list)), append(*list, name)
	}
	return i
}

func (g *gatherer) follow(r sorter.Record) {
	if int(r.Column) == len(g.series) {
		g.series = append(g.series, series{site: r.Site})
	}
	s := &g.series[r.Column]
	if s.count++; s.trend.Count == 0 {
		s.site = r.Site
	}
	if s.site != r.Site {
		return
	}
	if start := join.Start(r.Key, g.every); s.rounds == 0 || start != s.start {
		s.start, s.rounds = start, s.rounds+1
		g.rounds = max(g.rounds, s.rounds)
	}
	s.trend.Add(r.Values[0])
}

// choose applies to a long table's names the rules for a wide one's headings. It returns the
// columns, and the name that each is.
func (g *gatherer) choose(o Options) (columns []string, kept []int, _ error) {
	index, _ := names.Match(o.Keep, g.names)
	for i, j := range index {
		if j < 0 && slices.Max(index) >= 0 {
			intern(&g.names, g.nameIndex, o.Keep[i])
			g.series = append(g.series, series{})
		}
	}
	o.SiteColumn, o.GroupColumn = "", ""
	sel, _ := newSelection(g.names, nil, o) // only those two can fail it
	trends := make([]field.Trend, len(g.names))
	for j, s := range g.series {
		trends[j] = s.trend
	}
	kept, err := sel.settle(func(j int) verdict {
		switch {
		case sel.claims[j] >= field.Inherited:
		case trends[j].Count == 0:
			return noNumbers
		case g.series[j].count == 1 && g.rounds >= enoughValues:
			// A misspelt name, or a logger's marker, would leave every other row incomplete.
			g.say.carry(codec.Note{Field: g.names[j], Text: "left out, since it has " + string(loneReading), Count: 1})
			return loneReading
		}
		return variable
	}, field.Judge(g.names, trends), o, g.say)
	for _, j := range kept {
		columns = append(columns, g.names[j])
	}
	return columns, kept, err
}
