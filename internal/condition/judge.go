package condition

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/monitor/wear"
	"github.com/eigenfleet/eigenfleet/internal/numeric/order"
)

const (
	// LeastRows is how many a site needs, since its mark began, to be judged.
	LeastRows = 24
	// The default window is the last 1/windowPart of the rows, but no more than windowDays unless
	// those have under windowRows.
	windowPart, windowDays, windowRows = 4, 7, 16
	// A column stands out from its peers at about outScatters times their scatter.
	outScatters = 2
	// A change since the mark stands out at about chanceErrors standard errors.
	chanceErrors = 3
	// The peers' view is the plainer, and leads unless that of the mark is farther off by this factor.
	plainer = 1.25
	// A rate must be significance standard errors, which is high since it is the best of many onsets
	// and columns. In a site's first youngDays it must be twice that: the hour of the day can mimic it.
	significance, youngDays = 5, 2
	// A trend must have come to leastSigma.
	leastSigma = 0.5
	// mostLooseness is the largest part of the peers' own change that is put down to a wrong gain.
	mostLooseness = 0.25
	// mostSigma stands for a column that has next to no noise.
	mostSigma = 1e6
)

// A judge works out the condition of one site after another.
type judge struct {
	*wear.History
	rows    int64   // since the mark began
	binRows float64 // in a usual bin
	window  int     // the index of its first span
	at      []float64
	columns []verdict // the farthest off first

	// Work space, of one column.
	course              course
	means, gaps, levels []float64
}

// A verdict is what has been found of one column.
type verdict struct {
	index int
	// Leading is the one by which the column is farther off.
	mark, peers, leading view
	trend                string
	ramp                 ramp
	onset                float64 // the place at which that began
}

// A view compares a column with one thing. Its zero value has nothing to compare with.
type view struct {
	against            string
	observed, expected float64
	// scale is what the column's distances are measured in. One of under chance counts for little.
	scale, chance float64
}

// sigma returns a change in units of the scale.
func (v view) sigma(change float64) float64 {
	if v.against == "" || change == 0 {
		return 0
	}
	square := (v.chance / change) * (v.chance / change)
	sigma := change / v.scale / (1 + square*square)
	return min(max(sigma, -mostSigma), mostSigma)
}

func (v view) now() float64 { return v.sigma(v.observed - v.expected) }

// usualRows returns the median number in the latest of some spans, or 1.
func usualRows(spans []wear.Span) float64 {
	spans = spans[max(len(spans)-leastBins, 0):]
	rows := make([]float64, max(len(spans), 1))
	for i, s := range spans {
		rows[i] = float64(s.Rows)
	}
	return max(order.Median(rows), 1)
}

// condition judges the site of j.History. The result lacks its name and text.
func (j *judge) condition(s *Site, group groupScale, over time.Duration) codec.Condition {
	j.place(over)
	c := codec.Condition{Trend: codec.TrendUnknown, Columns: []codec.ColumnCondition{}, Rows: j.rows}
	j.columns = j.columns[:0]
	if j.rows < LeastRows || j.window == len(j.Spans) {
		return c
	}
	for _, span := range j.Spans[j.window:] {
		c.WindowRows += span.Rows
	}
	if j.Timed {
		c.From, c.To = timeAt(j.Spans[j.window].First), timeAt(j.Spans[len(j.Spans)-1].Last)
	}
	alike := j.hasInputsOfPeers(s, group)
	for k, name := range s.Columns {
		if j.Columns[k].Input {
			continue
		}
		if v := j.column(k, group.of(name), alike); v.leading.against != "" {
			j.columns, c.Score = append(j.columns, v), math.Hypot(c.Score, v.leading.now())
		}
	}
	slices.SortStableFunc(j.columns, func(a, b verdict) int { return cmp.Compare(math.Abs(b.leading.now()), math.Abs(a.leading.now())) })
	c.Score, c.Trend = monitor.Rounded(c.Score, 4), j.keepLeading()
	for _, v := range j.columns {
		c.Columns = append(c.Columns, j.describe(s.Columns[v.index], v))
	}
	return c
}

// place finds the window, and the time for which the site had run by each span. A gap counts for
// no more than the usual step, so that a jump across it is not taken for a trend.
func (j *judge) place(over time.Duration) {
	spans := j.Spans[j.Former:]
	j.rows, j.binRows, j.at = 0, usualRows(spans), j.at[:0]
	steps := []float64{0}
	for i, s := range spans {
		j.rows += s.Rows
		if i > 0 {
			steps = append(steps, s.Middle()-spans[i-1].Middle())
		}
	}
	usual, at := order.Median(steps), 0.0
	for i, s := range j.Spans {
		if i > 0 {
			before := j.Spans[i-1]
			at += s.Middle() - before.Middle() - max(s.First-before.Last-2*max(usual, s.Last-s.First), 0)
		}
		j.at = append(j.at, at)
	}
	j.course.significance = significance
	if j.Timed && len(spans) > 0 && at-j.at[j.Former] < youngDays {
		j.course.significance *= 2
	}
	var rows int64
	end := j.Spans[len(j.Spans)-1].Last
	for j.window = len(j.Spans); j.window > int(j.Former); j.window-- {
		s := j.Spans[j.window-1]
		within := windowPart*rows < j.rows && (rows < windowRows || s.Middle() > end-windowDays)
		if over > 0 && j.Timed {
			within = rows == 0 || s.Middle() > end-float64(over)/wear.Day
		}
		if !within {
			break
		}
		rows += s.Rows
	}
}

// inWindow returns the mean over the window's rows of a series, or NaN.
func (j *judge) inWindow(series []float64) float64 {
	var total, rows float64
	for i := j.window; i < len(series); i++ {
		if n := float64(j.Spans[i].Rows); !math.IsNaN(series[i]) {
			total, rows = total+n*series[i], rows+n
		}
	}
	return total / rows
}

// hasInputsOfPeers reports whether the site is given about the same as its peers are. If not, its
// other columns cannot be expected to be like theirs.
func (j *judge) hasInputsOfPeers(s *Site, group groupScale) bool {
	for k, name := range s.Columns {
		if c := &j.Columns[k]; c.Input && math.Abs(j.besidePeers(c, group.of(name)).now()) > leastSigma {
			return false
		}
	}
	return true
}

// besidePeers takes every row of the window, since short faults that keep coming are poor condition.
func (j *judge) besidePeers(c *wear.Column, scale float64) view {
	j.gaps, j.levels = j.Gaps(j.gaps[:0], c), j.Levels(j.levels[:0], c)
	level := j.inWindow(j.levels)
	observed := level + j.inWindow(j.gaps)
	if math.IsNaN(observed) {
		return view{}
	}
	return view{codec.AgainstPeers, observed, level, max(scale, outScatters*c.Scatter), outScatters * c.Scatter}
}

// column judges one, given the typical noise of its group, and whether it may be compared with that.
func (j *judge) column(k int, typical float64, alike bool) verdict {
	c, v := &j.Columns[k], verdict{index: k, trend: codec.TrendUnknown}
	if typical == 0 {
		return v
	}
	peers := j.besidePeers(c, typical)
	if alike {
		v.peers, v.leading = peers, peers
	}
	now := j.loadCourse(c)
	if math.IsNaN(now + c.Mark) {
		return v
	}
	r := j.course.findRamp(c.RowNoise * c.RowNoise / j.binRows)
	v.mark = view{against: codec.AgainstMark, observed: now, expected: c.Mark, scale: borrow(noiseOf(c, j.binRows), typical, j.rows)}
	var season float64 // the part of a change in the peers' level that may be left in the course
	if c.Tied {
		// Machines that move together are measured alike, so a history of faults buys no wide scale.
		v.mark.scale, season = borrow(noiseOf(c, j.binRows), typical, 0), j.looseness(c)
		v.mark.observed, v.mark.expected = peers.observed, peers.observed-(now-c.Mark)
	}
	v.mark.chance = chanceErrors * min(math.Sqrt(2*r.variance/float64(len(j.Spans)-j.window)), v.mark.scale)
	if c.Tied {
		v.mark.chance += season * math.Abs(peers.expected-c.MarkLevel)
	}
	// To come nearer to the peers is no wear, unless they differ so much that the mark was as good as any.
	telling := c.Scatter < typical || math.Abs(c.MarkGap) > outScatters*c.Scatter
	mended := c.Tied && telling && math.Abs(peers.observed-peers.expected) < math.Abs(c.MarkGap)
	if v.peers.against == "" || !mended && math.Abs(v.mark.now()) > plainer*math.Abs(v.peers.now()) {
		v.leading = v.mark
	}
	if len(j.course.y) >= leastBins {
		v.trend = codec.TrendSteady
	}
	least := leastSigma * v.mark.scale
	if !r.found || math.Abs(r.change) < max(least, v.mark.chance) || c.Tied && math.Abs(r.change) < least+season*math.Abs(j.course.changeAlong(r, j.levels)) {
		return v
	}
	v.trend, v.ramp, v.onset = codec.TrendWorsening, r, j.Spans[j.course.bins[r.onset]].Middle()
	returning := (r.end-c.Mark)*math.Copysign(1, r.rate) < least
	joining := mended && math.Abs(peers.sigma(c.MarkGap)) > 1 && r.rate*c.MarkGap < 0
	if returning || joining && math.Abs(r.end-c.Mark) < math.Abs(c.MarkGap)+least {
		v.trend = codec.TrendImproving
	}
	// A column is not said to be worsening by a view in which it is coming nearer.
	switch nearing := v.leading.against == codec.AgainstPeers && r.rate*(peers.observed-peers.expected) < 0; {
	case !nearing || v.trend != codec.TrendWorsening:
	case c.Tied && math.Abs(peers.now()) >= notableSigma:
		v.trend = codec.TrendImproving
	default:
		v.leading = v.mark
	}
	return v
}

// looseness returns how large a column's noise from bin to bin is beside that of its peers' level.
func (j *judge) looseness(c *wear.Column) float64 {
	var total, steps float64
	for i := 1; i < len(j.levels); i++ {
		if step := math.Abs(j.levels[i] - j.levels[i-1]); !math.IsNaN(step) {
			total, steps = total+step, steps+1
		}
	}
	if c.BinNoise*steps >= mostLooseness*total {
		return mostLooseness
	}
	return c.BinNoise * steps / total
}

// loadCourse fills j.course with a column's since the mark began, and returns its level in the window, or NaN.
func (j *judge) loadCourse(c *wear.Column) float64 {
	j.means = j.Course(j.means[:0], c)
	course := &j.course
	course.bins, course.at, course.y, course.weight = course.bins[:0], course.at[:0], course.y[:0], course.weight[:0]
	for i := int(j.Former); i < len(j.means); i++ {
		if !math.IsNaN(j.means[i]) {
			course.bins, course.at, course.y = append(course.bins, i), append(course.at, j.at[i]), append(course.y, j.means[i])
			course.weight = append(course.weight, min(float64(j.Spans[i].Rows)/j.binRows, 1))
		}
	}
	course.despike(max(c.BinNoise, c.RowNoise/math.Sqrt(j.binRows)))
	for i, bin := range course.bins {
		j.means[bin] = course.y[i]
	}
	return j.inWindow(j.means)
}

// keepLeading keeps the columns that are to be named, among them one that is worsening if any is,
// and returns the site's trend.
func (j *judge) keepLeading() (trend string) {
	has := func(trend string) int {
		return slices.IndexFunc(j.columns, func(v verdict) bool { return v.trend == trend })
	}
	named, worsening := min(len(j.columns), monitor.Named), has(codec.TrendWorsening)
	switch {
	case worsening >= 0:
		trend = codec.TrendWorsening
		j.columns[min(worsening, named-1)] = j.columns[worsening]
	case has(codec.TrendImproving) == 0:
		trend = codec.TrendImproving
	case has(codec.TrendSteady) >= 0:
		trend = codec.TrendSteady
	default:
		trend = codec.TrendUnknown
	}
	j.columns = j.columns[:named]
	return trend
}

func timeAt(place float64) time.Time {
	const reach = 1e5 // days, which is about all that a row's time can hold
	return time.UnixMilli(int64(math.Round(min(max(place, -reach), reach) * wear.Day / 1e6))).UTC()
}
