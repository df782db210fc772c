package peers

import (
	"math"
	"runtime"
	"slices"
	"sync"

	"github.com/eigenfleet/eigenfleet/internal/numeric/order"
	"github.com/eigenfleet/eigenfleet/internal/pack"
)

const sealVersion = 1

// A Seal closes a span of a group's time, in Unix nanoseconds. It follows the group's last one,
// unless the group has started again at an earlier time.
type Seal struct {
	Group string
	// Few says that the group has too few sites, which need not wait until a seal says otherwise.
	Few           bool
	Layout        int64
	From, Through int64
	// Length is that of the intervals. Those in which too few sites had rows are left out.
	Length    int64
	Intervals []Interval
}

// An Interval is what a group did from Start until End. It never changes.
type Interval struct {
	Start, End int64
	Sites      int64
	Levels     []Level
}

// Encode returns the seal as it is stored.
func (s *Seal) Encode() []byte { return pack.Write(sealVersion, s.bytes(), s.fields) }

// DecodeSeal is the inverse of [Seal.Encode].
func DecodeSeal(data []byte) (*Seal, error) {
	s := new(Seal)
	return s, pack.Read(data, sealVersion, s.fields)
}

func (s *Seal) bytes() int64 {
	size := 128 + len(s.Group)
	if n := len(s.Intervals); n > 0 {
		size += n * (48 + 88*len(s.Intervals[0].Levels))
	}
	return int64(size)
}

func (s *Seal) fields(c *pack.Coder) {
	c.Text(&s.Group)
	c.Bools(&s.Few)
	c.Ints(&s.Layout, &s.Length)
	c.Signed(&s.From, &s.Through)
	pack.List(c, &s.Intervals, sealCells, func(n *Interval) {
		c.Signed(&n.Start)
		c.Ints(&n.Sites)
		n.End = n.Start + s.Length
		pack.List(c, &n.Levels, MostColumns, func(l *Level) {
			c.Floats(&l.Median, &l.Spread, &l.Sites, &l.Learned, &l.Usual, &l.Drift, &l.Swing, &l.Apart, &l.Age, &l.Widening)
			c.Bools(&l.Shared, &l.Resting)
		})
	})
}

// sealCells bounds the levels of one seal.
const sealCells = 1 << 17

// A cursor is a member's place among its summaries while intervals are sealed.
type cursor struct {
	*Member
	next  int
	fits  []Fit
	means []float64 // in the interval in hand
}

// An entry is a site's means in an interval, and its fits.
type entry struct {
	means []float64
	fits  []Fit
}

// fill computes the intervals from the members' summaries, in O(sites × columns) each. If they
// are too many for one seal, it ends that earlier.
func (s *Seal) fill(members []*Member, columns int) {
	entries := s.gather(members, columns)
	var widenings []float64
	for _, m := range members {
		widenings = append(widenings, m.Widening)
	}
	if len(entries) == 0 {
		return
	}
	widening := order.Median(widenings)
	const manyCells = 2048 // enough to repay other threads
	workers := min(runtime.GOMAXPROCS(0), columns, 1+len(entries)*columns/manyCells)
	var all sync.WaitGroup
	for k := 1; k < workers; k++ {
		all.Go(func() { s.level(entries, len(members), widening, k*columns/workers, (k+1)*columns/workers) })
	}
	s.level(entries, len(members), widening, 0, columns/workers)
	all.Wait()
}

// gather lists the intervals that enough sites have means for, and returns the entries of each in turn.
func (s *Seal) gather(members []*Member, columns int) (entries []entry) {
	cursors, summaries := make([]cursor, 0, len(members)), 0
	for _, m := range members {
		if next := slices.IndexFunc(m.Summaries, func(u Summary) bool { return u.First >= s.From }); next >= 0 {
			cursors, summaries = append(cursors, cursor{Member: m, next: next, fits: slices.Clone(m.Fits)}), summaries+len(m.Summaries)
		}
	}
	entries = make([]entry, 0, min(summaries, sealCells))
	for {
		start := int64(math.MaxInt64)
		for i := range cursors {
			if c := &cursors[i]; c.next < len(c.Summaries) {
				start = min(start, c.Summaries[c.next].First)
			}
		}
		if start >= s.Through {
			return entries
		}
		start = Floor(start, s.Length)
		if (len(s.Intervals)+1)*columns > sealCells {
			s.Through = start
			return entries
		}
		before := len(entries)
		for i := range cursors {
			if c := &cursors[i]; c.advance(start+s.Length, columns) {
				entries = append(entries, entry{c.means, c.fits})
			}
		}
		if sites := len(entries) - before; sites >= LeastSites && start >= s.From {
			s.Intervals = append(s.Intervals, Interval{Start: start, End: start + s.Length, Sites: int64(sites), Levels: make([]Level, columns)})
		} else {
			entries = entries[:before]
		}
	}
}

// level computes the levels of the columns from one up to another. It advances the fits as the
// sites will, so that the result does not depend on how many intervals are sealed at once.
func (s *Seal) level(entries []entry, sites int, widening float64, from, to int) {
	readings, work := make([]reading, 0, sites), make([]float64, sites)
	for i, n := range s.Intervals {
		for j := from; j < to; j++ {
			readings = readings[:0]
			for _, e := range entries[:n.Sites] {
				if x := e.means[j]; math.Abs(x) <= math.MaxFloat64 {
					readings = append(readings, reading{x, &e.fits[j]})
				}
			}
			n.Levels[j] = levelOf(readings, work)
			n.Levels[j].Widening = widening
			for k := 0; k < len(readings) && i < len(s.Intervals)-1; k++ {
				readings[k].fit.Step(readings[k].x, &n.Levels[j])
			}
		}
		entries = entries[n.Sites:]
	}
}

// advance passes the summaries that begin before the end of an interval, and reports whether
// they give means for it. One that reaches beyond the interval does not.
func (c *cursor) advance(end int64, columns int) bool {
	from, to := c.next, c.next
	for ; c.next < len(c.Summaries) && c.Summaries[c.next].First < end; c.next++ {
		if c.Summaries[c.next].Last < end {
			to++
		}
	}
	c.means = c.Means[from*columns : to*columns]
	if to-from > 1 {
		c.means = Average(nil, c.means, columns, c.Summaries[from:to])
	}
	return to > from
}
