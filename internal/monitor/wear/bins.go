package wear

import (
	"math"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/pack"
)

const (
	// A timeline has at most recentBins of up to a day each, and before those olderBins longer ones.
	recentBins, olderBins = 32, 24
	// finest is the length that bins begin with, in days. It is about 5 milliseconds.
	finest = 1.0 / (1 << 24)
)

// A Span is some rows that follow one another. First and Last are the places of its ends: days
// since 1970, or for rows without times their numbers over [RowsPerDay].
type Span struct {
	First, Last float64
	Rows        int64
}

// Middle returns the place halfway through it.
func (s Span) Middle() float64 { return s.First/2 + s.Last/2 }

func (s *Span) fields(c *pack.Coder) {
	c.Floats(&s.First, &s.Last)
	c.Ints(&s.Rows)
	c.Require(s.Rows > 0 && s.Rows < 1<<53 && -1e12 < s.First && s.First <= s.Last && s.Last < 1e12, "a span is out of range")
}

// The series of which a bin holds each column's mean.
const (
	own   = iota // the value, less the effects of the inputs and the state
	gap          // the value, less the peers' level
	level        // the peers' level
	// The root mean square of the noise of own and of gap, from the differences between rows.
	// Only recent bins keep these.
	ownNoise
	gapNoise
	allSeries
)

// A bin is the means of a span. A series is empty if no column has one, and else NaN where a column has none.
type bin struct {
	Span
	means [allSeries][]float32
	// former says that it is from before the mark was last reset.
	former bool
}

// mean returns that of one series and column, or NaN.
func (b *bin) mean(series, column int) float64 {
	if len(b.means[series]) == 0 {
		return math.NaN()
	}
	return float64(b.means[series][column])
}

// set stores the mean of one series and column, in a bin of so many columns.
func (b *bin) set(series, column, columns int, mean float64) {
	if len(b.means[series]) == 0 {
		b.means[series] = slices.Repeat([]float32{float32(math.NaN())}, columns)
	}
	b.means[series][column] = float32(mean)
}

// absorb takes in the bin that follows.
func (b *bin) absorb(next *bin) {
	share := float64(next.Rows) / float64(b.Rows+next.Rows)
	for series, means := range next.means {
		if len(b.means[series]) == 0 {
			b.means[series] = means
			continue
		}
		for j, later := range means {
			x, y := float64(b.means[series][j]), float64(later)
			switch {
			case math.IsNaN(y):
			case math.IsNaN(x):
				b.means[series][j] = later
			case series >= ownNoise:
				b.means[series][j] = float32(math.Sqrt(x*x + (y*y-x*x)*share))
			default:
				b.means[series][j] = float32(x + (y-x)*share)
			}
		}
	}
	b.Last, b.Rows = max(b.Last, next.Last), b.Rows+next.Rows
}

func (b *bin) reorder(index []int) {
	for series, means := range b.means {
		if len(means) > 0 {
			b.means[series] = names.Pick(means, index, float32(math.NaN()))
		}
	}
}

func (b *bin) fields(c *pack.Coder, columns int) {
	b.Span.fields(c)
	c.Bools(&b.former)
	for series := range b.means {
		has := len(b.means[series]) > 0
		c.Bools(&has)
		if has && len(b.means[series]) == 0 {
			b.means[series] = make([]float32, columns)
		}
		if has {
			c.Singles(b.means[series])
		}
	}
}

// A tier is bins that each lie within a multiple of one length, which is a power of two days.
type tier struct {
	bins   []bin
	length float64
}

func (t *tier) together(a, b float64) bool { return math.Floor(a/t.length) == math.Floor(b/t.length) }

// add appends a bin, or merges it with the last.
func (t *tier) add(b bin) {
	if n := len(t.bins); n > 0 && t.bins[n-1].former == b.former && t.together(t.bins[n-1].First, b.First) {
		t.bins[n-1].absorb(&b)
	} else {
		t.bins = append(t.bins, b)
	}
}

// coarsen doubles the length, up to longest, until there are no more than so many bins.
func (t *tier) coarsen(most int, longest float64) {
	for len(t.bins) > most && t.length < longest {
		bins := t.bins
		t.bins, t.length = nil, 2*t.length
		for _, b := range bins {
			t.add(b)
		}
	}
}

// A timeline covers all of a site's life in a bounded number of bins. Gaps take no room.
type timeline struct{ older, recent tier }

func newTimeline() timeline { return timeline{tier{length: finest}, tier{length: finest}} }

// add takes the newest bin. It leaves room for one more, which is being filled.
func (l *timeline) add(b bin) {
	l.recent.add(b)
	l.recent.coarsen(recentBins-1, 1)
	l.retire(len(l.recent.bins) - (recentBins - 1))
}

// retire makes the first n recent bins older ones.
func (l *timeline) retire(n int) {
	if n <= 0 {
		return
	}
	for _, b := range l.recent.bins[:n] {
		b.means[ownNoise], b.means[gapNoise] = nil, nil
		l.older.add(b)
	}
	l.recent.bins = slices.Delete(l.recent.bins, 0, n)
	l.older.coarsen(olderBins, math.MaxFloat64)
}

// restart makes every bin a former one, and begins again with short ones.
func (l *timeline) restart() {
	for _, b := range l.all() {
		b.former = true
	}
	l.retire(len(l.recent.bins))
	l.recent.length = finest
}

// all returns the bins, oldest first.
func (l *timeline) all() []*bin {
	all := make([]*bin, 0, len(l.older.bins)+len(l.recent.bins)+1)
	for _, t := range []*tier{&l.older, &l.recent} {
		for i := range t.bins {
			all = append(all, &t.bins[i])
		}
	}
	return all
}

// endBy moves the bins that reach beyond a place to before it, as when a clock has been set back.
// With whole, it moves them all. Those that are moved lose their gaps.
func (l *timeline) endBy(place float64, whole bool) {
	all := l.all()
	for i := len(all) - 1; i >= 0 && (whole || all[i].Last > place); i-- {
		b, space := all[i], l.recent.length
		if i > 0 {
			space = max(min(space, b.First-all[i-1].Last), 0)
		}
		b.First, b.Last = place-(b.Last-b.First), place
		place = b.First - space
	}
}

func (l *timeline) fields(c *pack.Coder, columns int) {
	for _, t := range []*tier{&l.older, &l.recent} {
		c.Floats(&t.length)
		c.Require(t.length >= finest, "its bins have no length")
		pack.List(c, &t.bins, max(olderBins, recentBins), func(b *bin) { b.fields(c, columns) })
	}
}
