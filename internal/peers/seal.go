package peers

import (
	"math"
	"slices"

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
		size += n * (48 + 72*len(s.Intervals[0].Levels))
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
			c.Floats(&l.Median, &l.Spread, &l.Sites, &l.Usual, &l.Drift, &l.Swing, &l.Apart, &l.Age)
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

// fill computes the intervals from the members' summaries, in O(sites × columns) each. If they
// are too many for one seal, it ends that earlier.
func (s *Seal) fill(members []*Member, columns int) {
	cursors := make([]cursor, 0, len(members))
	for _, m := range members {
		if next := slices.IndexFunc(m.Summaries, func(u Summary) bool { return u.First >= s.From }); next >= 0 {
			cursors = append(cursors, cursor{Member: m, next: next, fits: slices.Clone(m.Fits)})
		}
	}
	present, readings, work := make([]*cursor, 0, len(cursors)), make([]reading, 0, len(cursors)), make([]float64, len(cursors))
	for {
		start := int64(math.MaxInt64)
		for i := range cursors {
			if c := &cursors[i]; c.next < len(c.Summaries) {
				start = min(start, c.Summaries[c.next].First)
			}
		}
		if start >= s.Through {
			return
		}
		start = Floor(start, s.Length)
		if (len(s.Intervals)+1)*columns > sealCells {
			s.Through = start
			return
		}
		present = present[:0]
		for i := range cursors {
			if cursors[i].advance(start+s.Length, columns) {
				present = append(present, &cursors[i])
			}
		}
		if len(present) < LeastSites || start < s.From {
			continue
		}
		levels := make([]Level, columns)
		for j := range levels {
			readings = readings[:0]
			for _, c := range present {
				if x := c.means[j]; math.Abs(x) <= math.MaxFloat64 {
					readings = append(readings, reading{x, &c.fits[j]})
				}
			}
			levels[j] = levelOf(readings, work)
			for _, r := range readings {
				r.fit.Step(r.x, &levels[j])
			}
		}
		s.Intervals = append(s.Intervals, Interval{Start: start, End: start + s.Length, Sites: int64(len(present)), Levels: levels})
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
