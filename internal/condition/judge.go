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
	// leastRows is how many a site needs, since its mark began, to be judged.
	leastRows = 24
	// The default window is the last 1/windowPart of the rows, but no more than windowDays unless
	// those have under windowRows.
	windowPart, windowDays, windowRows = 4, 7, 16
	// A column after the first is named only from namedSigma on.
	namedSigma = 0.1
	// A rate must be significance standard errors, which is high since it is the best of many onsets
	// and columns. In a site's first youngDays it must be twice that: the hour of the day can mimic it.
	significance, youngDays = 5, 2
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

// usualRows returns the median number in the latest of some spans, or 1.
func usualRows(spans []wear.Span) float64 {
	spans = spans[max(len(spans)-leastBins, 0):]
	rows := make([]float64, max(len(spans), 1))
	for i, s := range spans {
		rows[i] = float64(s.Rows)
	}
	return max(order.Median(rows), 1)
}

// load turns to a site, which is to be judged over some time.
func (j *judge) load(s *Site, over time.Duration) (err error) {
	if j.History, err = wear.DecodeHistory(s.History, len(s.Columns)); err == nil {
		j.place(over)
	}
	return err
}

// condition judges the site that is loaded. The result lacks its name and text.
func (j *judge) condition(s *Site, group groupScale) codec.Condition {
	c := codec.Condition{Trend: codec.TrendUnknown, Columns: []codec.ColumnCondition{}, Rows: j.rows}
	j.columns = j.columns[:0]
	if j.rows < leastRows || j.window == len(j.Spans) {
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
		if v := j.column(k, group[name], alike); v.leading.against != "" {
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
		if c := &j.Columns[k]; c.Input && math.Abs(j.besidePeers(c, group[name]).now()) > leastSigma {
			return false
		}
	}
	return true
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
	for named > 1 && j.columns[named-1].trend != codec.TrendWorsening && math.Abs(j.columns[named-1].leading.now()) < namedSigma {
		named--
	}
	j.columns = j.columns[:named]
	return trend
}

func timeAt(place float64) time.Time {
	const reach = 1e5 // days, which is about all that a row's time can hold
	return time.UnixMilli(int64(math.Round(min(max(place, -reach), reach) * wear.Day / 1e6))).UTC()
}
