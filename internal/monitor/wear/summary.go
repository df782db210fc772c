package wear

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/eigenfleet/eigenfleet/internal/numeric/order"
	"github.com/eigenfleet/eigenfleet/internal/peers"
)

const (
	// The mark is the first 1/markPart of a site's rows, but no more than its first markDays unless
	// those have under markRows.
	markPart, markDays, markRows = 4, 8, 32
	// leastGapNoise is the least noise of a column beside its peers, as a part of its own.
	leastGapNoise = 0.03
	// A site is a part of its peers' level, so beside that even an unrelated one varies a little less.
	clearlyLess = 2.0 / 3
	// precision is the part of a value that bins cannot tell from noise.
	precision = 1e-6
)

// current returns those of some bins that are from after the last reset.
func current(bins []*bin) []*bin {
	for len(bins) > 0 && bins[0].former {
		bins = bins[1:]
	}
	return bins
}

func rowsOf(bins []*bin) (rows int64) {
	for _, b := range bins {
		rows += b.Rows
	}
	return rows
}

// earlyMean returns a column's mean in one series, over those of some bins that make the mark. It is
// NaN if there are none.
func earlyMean(bins []*bin, series, column int) float64 {
	var (
		n    int
		rows int64
		room [recentBins]float64
	)
	for all := rowsOf(bins); n < len(bins) && markPart*rows < all && (rows < markRows || bins[n].First < bins[0].First+markDays); n++ {
		rows += bins[n].Rows
	}
	return middleMean(gather(room[:0], bins[:n], series, column))
}

// gather appends a column's means in one series to dst.
func gather(dst []float64, bins []*bin, series, column int) []float64 {
	for _, b := range bins {
		dst = append(dst, b.mean(series, column))
	}
	return dst
}

// fixMark fills in what the mark lacks, once there are rows enough. A column that has come late
// gets its mark once it has had half of the recent bins.
func (d *Detector) fixMark() {
	bins := current(d.all())
	if rowsOf(bins) < markPart*markRows {
		return
	}
	d.mark.Rows = max(d.mark.Rows, 1)
	for _, series := range []int{own, gap, level} {
		if !slices.ContainsFunc(bins, func(b *bin) bool { return len(b.means[series]) > 0 }) {
			continue // as for the peers' series at a site without peers
		}
		for j := range d.columns {
			if !math.IsNaN(d.mark.mean(series, j)) {
				continue
			}
			if had := having(bins, series, j); len(had) >= recentBins/2 {
				d.mark.set(series, j, len(d.columns), earlyMean(had, series, j))
			}
		}
	}
}

// having returns the bins in which a column has a mean.
func having(bins []*bin, series, column int) []*bin {
	lacks := func(b *bin) bool { return math.IsNaN(b.mean(series, column)) }
	if !slices.ContainsFunc(bins, lacks) {
		return bins
	}
	return slices.DeleteFunc(slices.Clone(bins), lacks)
}

// middleMean returns the mean of some numbers without those that are far from their median, or NaN.
func middleMean(x []float64) float64 {
	const far = 5 // times the median distance
	if len(x) == 0 {
		return math.NaN()
	}
	var room [recentBins]float64
	median, distances := order.Median(x), room[:0]
	for _, v := range x {
		distances = append(distances, math.Abs(v-median))
	}
	most := far * order.Median(distances)
	x = slices.DeleteFunc(x, func(v float64) bool { return math.Abs(v-median) > most })
	return floats.Sum(x) / float64(len(x))
}

// History returns what the site tells of itself, given the fit of each column to its peers, if it
// has any. It is nil before the first row.
func (d *Detector) History(fits []peers.Fit) *History {
	bins := d.all()
	if d.open.Rows > 0 {
		bins = append(bins, new(d.openBin()))
	}
	if len(bins) == 0 {
		return nil
	}
	s := summarizer{Detector: d, bins: bins, since: current(bins), hasInputs: d.inputs() > 0}
	h := &History{Timed: d.timed, Former: int64(len(bins) - len(s.since)), Columns: make([]Column, len(d.columns))}
	for _, b := range bins {
		h.Spans = append(h.Spans, b.Span)
	}
	for j := range d.columns {
		fit := new(peers.Fit)
		if len(fits) > 0 {
			fit = &fits[j]
		}
		if !d.columns[j].angle {
			h.Columns[j] = s.column(h, j, fit)
		}
	}
	return h
}

// A summarizer turns bins into the columns of a history.
type summarizer struct {
	*Detector
	hasInputs   bool
	bins, since []*bin // all of them, and those since the last reset

	alone, gaps, levels, beside, work []float64
}

// column chooses between two accounts of a column: alone, given its inputs and state; or beside its
// peers. It takes the second if that varies clearly less, so that a change which either explains is
// not wear. It also does if the column is known to follow its peers, unless the site has inputs.
func (s *summarizer) column(h *History, j int, fit *peers.Fit) Column {
	state, former := &s.columns[j], h.Former
	s.alone, s.gaps, s.levels = gather(s.alone[:0], s.bins, own, j), gather(s.gaps[:0], s.bins, gap, j), gather(s.levels[:0], s.bins, level, j)
	floats.AddConst(state.effect.mean, s.alone)
	c := Column{Input: state.input, Scatter: state.scatter.mean, Mark: s.markOf(own, j) + state.effect.mean}
	c.MarkGap, c.MarkLevel = s.markOf(gap, j), s.markOf(level, j)
	course, noise := s.alone, s.noise(ownNoise, j)
	centre, variation, count := s.describe(s.alone[former:])
	if usual, swing, compared := s.describe(s.levels[former:]); compared > 0 {
		// A gain that is learned from a level which only drifts may be wear in disguise, and counts for less.
		excess := fit.Gain() - 1
		if fast := s.roughness(s.levels[former:]); fast < swing {
			excess *= fast / swing
		}
		// This is what the column would be if its peers were always at their usual level.
		adjusted := func(gap, level float64) float64 { return usual + gap - excess*(level-usual) }
		s.beside = s.beside[:0]
		for i, gap := range s.gaps {
			s.beside = append(s.beside, adjusted(gap, s.levels[i]))
		}
		middle, less, _ := s.describe(s.beside[former:])
		if 2*compared > count && (!(less >= clearlyLess*variation) || fit.Standing == peers.Following && !s.hasInputs) {
			c.Tied, c.Mark = true, adjusted(c.MarkGap, c.MarkLevel)
			course, centre, noise = s.beside, middle, max(s.noise(gapNoise, j), leastGapNoise*noise)
		}
		c.gaps, c.levels = h.store(s.gaps, 0), h.store(s.levels, usual)
	}
	if !math.IsNaN(centre) {
		c.course, c.RowNoise, c.BinNoise = h.store(course, centre), noise, s.roughness(course[former:])
	}
	if c.RowNoise+c.BinNoise > 0 {
		c.RowNoise = max(c.RowNoise, precision*math.Abs(centre))
	}
	if math.Abs(c.Mark) > 10*largest || math.Abs(centre) > 10*largest || c.BinNoise > 10*largest {
		return Column{} // only a wild gain can lead there
	}
	return c
}

// markOf returns a column's mark in one series, or NaN.
func (s *summarizer) markOf(series, j int) float64 {
	if fixed := s.mark.mean(series, j); !math.IsNaN(fixed) || len(s.since) == 0 || series != own && s.columns[j].scatter.count == 0 {
		return fixed
	}
	return earlyMean(having(s.since, series, j), series, j)
}

// present copies the numbers among some means to the work space.
func (s *summarizer) present(means []float64) []float64 {
	s.work = slices.DeleteFunc(append(s.work[:0], means...), math.IsNaN)
	return s.work
}

// describe returns the median of some means, their mean distance from it, and how many are not NaN.
func (s *summarizer) describe(means []float64) (median, variation float64, count int) {
	x := s.present(means)
	if len(x) == 0 {
		return math.NaN(), math.NaN(), 0
	}
	median = order.Median(x)
	for _, v := range x {
		variation += math.Abs(v - median)
	}
	return median, variation / float64(len(x)), len(x)
}

// noise returns a column's from row to row, without the roughest eighth of the bins.
func (s *summarizer) noise(series, j int) float64 {
	s.work = gather(s.work[:0], s.since, series, j)
	x := s.present(s.work)
	if len(x) == 0 {
		return 0
	}
	kept := len(x) - len(x)/8
	order.Select(x, kept-1)
	return math.Sqrt(floats.Dot(x[:kept], x[:kept]) / float64(kept))
}

// roughness estimates the noise of some means from the median of their differences.
func (s *summarizer) roughness(means []float64) float64 {
	const ofMedian = 1.05 // for normal noise
	x := s.present(means)
	if len(x) < 2 {
		return 0
	}
	for i := range x[1:] {
		x[i] = math.Abs(x[i+1] - x[i])
	}
	return ofMedian * order.Median(x[:len(x)-1])
}
