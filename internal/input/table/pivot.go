package table

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/input/join"
	"github.com/eigenfleet/eigenfleet/internal/input/sorter"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/row"
)

const (
	// liveRoom is how many intervals of a site stay open once a pipe is live. They are counted,
	// not timed, so that a followed file gives the same rows however often it is read.
	liveRoom = 16
	// One reading in clashShare may share its name and time with another, as when clocks go back.
	clashShare, leastClashes = 4, 16
	// joinCells bounds the open intervals of all sites together.
	joinCells = 32 << 20
)

// A pivot makes rows of the readings of a long table, or under Options.Every of any table.
type pivot struct {
	*gatherer
	sorted func() (sorter.Record, error) // nil once they are used up
	end    error                         // what ended the table, if anything has
	width  int                           // of a reading

	long    bool
	apart   string // as in its decision
	columns []string
	slots   []int // of each name among the columns, or -1
	screen  *screen
	joins   []*joining // by site
	out     parsed

	readings, clashes int64
	rows, gappy       int64 // and those of them that are incomplete
}

type joining struct {
	*join.Site
	times  []int64 // of each column's last reading, in a long table
	values []float64
}

// startPivot reads the table in hand and stands in for it.
func (r *Reader) startPivot(d decision) error {
	long := d.naming != nil
	g := &gatherer{inner: r.next, every: cmp.Or(r.options.Every, join.Exact), say: r.say, siteIndex: map[string]int32{}, nameIndex: map[string]int32{}}
	s := &sorter.Sorter{Spool: sorter.Spool{Limit: copyBytes}, Memory: r.options.sortMemory}
	r.closers = append(r.closers, s)
	p := &pivot{gatherer: g, width: len(r.columns), long: long, apart: d.apart, columns: r.columns, screen: r.screen}
	var err error
	if p.end, err = g.gather(r, s); err != nil {
		return err
	}
	if long {
		var kept []int
		if p.columns, kept, err = g.choose(r.options); err != nil {
			return err
		}
		p.screen, p.slots = newScreen(p.columns, r.options, r.say), slices.Repeat([]int{-1}, len(g.names))
		for slot, j := range kept {
			p.slots[j] = slot
			p.screen.codes.Expect(slot, g.series[j].trend)
		}
	}
	p.sorted, err = s.Sorted()
	r.columns, r.screen, r.next, r.joined = p.columns, p.screen, p.next, true
	r.marks = append(r.marks, g.every.String())
	return err
}

func (p *pivot) next() (parsed, error) {
	p.out.Batch = row.Batch{Values: p.out.Values[:0], Sites: p.out.Sites[:0], Times: p.out.Times[:0]}
	for p.sorted != nil && len(p.out.Values) < blockCells {
		r, err := p.sorted()
		if errors.Is(err, io.EOF) {
			p.sorted = nil
		} else if err = cmp.Or(err, p.take(r, 1)); err != nil {
			return parsed{}, err
		}
	}
	switch {
	case len(p.out.Values) > 0:
	case p.end == nil:
		next, _ := p.read(nil)
		if p.end = next.err; p.end == nil {
			err := p.each(next.parsed, p.width, func(r sorter.Record) error { return p.take(r, min(liveRoom, join.Room(len(p.columns)))) })
			return p.out, err
		}
	default:
		return p.finish()
	}
	return p.out, nil
}

// finish yields the rows that are open when the table ends. Those of a reader that was
// stopped may yet be completed by the next.
func (p *pivot) finish() (parsed, error) {
	if p.readings > 0 && p.clashes*clashShare > p.readings {
		return parsed{}, p.clashError()
	}
	for site := 0; site < len(p.joins) && !errors.Is(p.end, context.Canceled); site++ {
		p.emit(int32(site), 0)
	}
	if len(p.out.Values) > 0 {
		p.tellGaps()
		return p.out, nil
	}
	return parsed{}, p.end
}

func (p *pivot) take(r sorter.Record, room int) error {
	if (int(r.Site)+1)*len(p.columns)*room > joinCells {
		return errors.New("it has too many sites and columns to join; split it by site")
	}
	for len(p.joins) <= int(r.Site) {
		p.joins = append(p.joins, &joining{Site: join.New(len(p.columns))})
	}
	first := 0
	if p.long {
		if first = p.slot(r); first < 0 {
			return nil
		}
		if repeated, err := p.repeats(r, first); repeated {
			return err
		}
	}
	p.screen.takeCells(first, r.Values)
	if interval := p.joins[r.Site].At(r.Key, p.every, 0); interval == nil {
		p.say.warn(codec.Note{Text: "readings came after their row was finished, and are left out; a file that is not followed may be in any order", Count: 1})
	} else {
		for j, v := range r.Values {
			interval.Add(first+j, v)
		}
	}
	p.emit(r.Site, room)
	return nil
}

func (p *pivot) slot(r sorter.Record) int {
	if int(r.Column) < len(p.slots) {
		return p.slots[r.Column]
	}
	p.say.warn(codec.Note{Field: p.names[r.Column], Text: "left out, since the first readings of a pipe lacked it; start the producer again if it is a sensor", Count: 1})
	return -1
}

// repeats reports whether a reading has the time of its column's last one, which stands.
func (p *pivot) repeats(r sorter.Record, slot int) (bool, error) {
	j := p.joins[r.Site]
	if j.times == nil {
		j.times, j.values = slices.Repeat([]int64{field.NoTime}, len(p.columns)), make([]float64, len(p.columns))
	}
	p.readings++
	switch {
	case j.times[slot] != r.Key:
		j.times[slot], j.values[slot] = r.Key, r.Values[0]
		return false, nil
	case j.values[slot] == r.Values[0]:
		p.say.sayf("readings that are repeated exactly count once")
		return true, nil
	}
	p.say.warn(codec.Note{Field: p.columns[slot], Text: "readings of the same site and time differ, and the first counts; --site-column or a second --name-column may tell them apart", Count: 1})
	if p.clashes++; p.clashes >= leastClashes && p.clashes*clashShare > p.readings {
		return true, p.clashError()
	}
	return true, nil
}

func (p *pivot) clashError() error {
	column := "the column that tells them apart"
	if p.apart != "" {
		column += ", perhaps " + names.Quote(p.apart) + ","
	}
	return fmt.Errorf("%d of the first %d readings of %s share a name and a time with another; name %s with --site-column, or add it to --name-column",
		p.clashes, p.readings, names.List(p.columns), column)
}

func (p *pivot) emit(site int32, room int) {
	p.joins[site].Finish(0, room, func(start int64, row []float64) {
		p.out.Values, p.out.Times = append(p.out.Values, row...), append(p.out.Times, start)
		if p.sites != nil {
			p.out.Sites = append(p.out.Sites, p.sites[site])
		}
		if p.rows++; slices.ContainsFunc(row, math.IsNaN) {
			p.gappy++
		}
		if p.rows%1000 == 0 {
			p.tellGaps()
		}
	})
}

func (p *pivot) tellGaps() {
	if p.every == join.Exact && 2*p.gappy > p.rows {
		p.say.warn(codec.Note{Text: "most times lack a reading of some column; --every 1m, say, makes a row of each minute's readings, --missing use counts the readings that there are, and --missing hold fills in a sensor that reports only its changes"})
	}
}
