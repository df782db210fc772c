package condition

import (
	"math"
	"slices"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/monitor/wear"
)

const (
	// A level is fit to take a percentage of once it is clearScales times the scale.
	clearScales = 3
	// drawnColumns is the most that a long trend has, beside one that is worsening.
	drawnColumns = 3
)

// describe turns a verdict into what users are given.
func (j *judge) describe(name string, v verdict) codec.ColumnCondition {
	l := v.leading
	change := l.change()
	c := codec.ColumnCondition{
		Column: name, Direction: codec.DirectionHigh, Against: l.against, Sigma: monitor.Rounded(math.Abs(l.now()), 3), Trend: v.trend,
		Observed: new(monitor.Beside(l.observed, l.expected)), Expected: new(monitor.Beside(l.expected, l.observed)), Change: new(monitor.Rounded(change, 3)),
	}
	if change < 0 {
		c.Direction = codec.DirectionLow
	}
	if l.expected > clearScales*l.scale {
		c.Percent = new(monitor.Rounded(100*change/l.expected, 3))
	}
	if v.ramp.rate == 0 {
		return c
	}
	c.Rate = &codec.Rate{Change: v.ramp.rate, Error: v.ramp.rateError, Per: perDay, Since: timeAt(v.onset)}
	if !j.Timed {
		c.Rate = &codec.Rate{Change: v.ramp.rate / wear.RowsPerDay, Error: v.ramp.rateError / wear.RowsPerDay, Per: perRow, SinceRow: int64(v.onset * wear.RowsPerDay)}
	}
	c.Rate.Change, c.Rate.Error = monitor.Rounded(c.Rate.Change, 3), monitor.Rounded(c.Rate.Error, 2)
	return c
}

// longTrend returns that of the site just judged, given its leading columns.
func (j *judge) longTrend(named []codec.ColumnCondition) *codec.LongTrend {
	long := &codec.LongTrend{Timed: j.Timed, Former: int(j.Former), Sigma: slices.Repeat([]float64{math.NaN()}, len(j.Spans))}
	unit := float64(wear.RowsPerDay)
	if j.Timed {
		unit = wear.Day / 1e6
	}
	for _, s := range j.Spans {
		long.From, long.To = append(long.From, math.Round(s.First*unit)), append(long.To, math.Round(s.Last*unit))
	}
	worsening := slices.IndexFunc(j.columns, func(v verdict) bool { return v.trend == codec.TrendWorsening })
	for k, v := range j.columns {
		if k >= drawnColumns && k != worsening {
			continue
		}
		c, shown := &j.Columns[v.index], v.leading
		if k == 0 {
			long.Sigma = j.sigmas(c, v)
		}
		if c.Tied && v.peers.against != "" {
			shown = v.peers
		}
		observed, expected := j.trace(c, shown)
		for i, x := range observed {
			observed[i], expected[i] = monitor.Rounded(x, 7), monitor.Rounded(expected[i], 7)
		}
		long.Columns = append(long.Columns, codec.LongTrace{Trace: codec.Trace{Column: named[k].Column, Observed: observed, Expected: expected}, Against: shown.against})
	}
	return long
}

// sigmas returns how far off a column was in each span, as the median of that and its two neighbours.
// Where it was not compared with its peers, the mark stands in.
func (j *judge) sigmas(c *wear.Column, v verdict) []float64 {
	observed, expected := j.trace(c, v.leading)
	course := j.Course(nil, c)
	for i, x := range observed {
		sigma := v.leading.sigma(x - expected[i])
		if math.IsNaN(x) && v.mark.against != "" {
			sigma = v.mark.sigma(course[i] - c.Mark)
		}
		observed[i] = math.Round(100*sigma) / 100
	}
	sigmas := slices.Clone(observed)
	for i := 1; i < len(sigmas)-1; i++ {
		before, after := observed[i-1], observed[i+1]
		if !math.IsNaN(before + after) {
			sigmas[i] = min(max(sigmas[i], min(before, after)), max(before, after))
		}
	}
	return sigmas
}

// trace returns a column's means in every span, and what a view compares them with.
func (j *judge) trace(c *wear.Column, v view) (observed, expected []float64) {
	if v.against == codec.AgainstMark {
		return j.Course(nil, c), slices.Repeat([]float64{c.Mark}, len(j.Spans))
	}
	observed, expected = j.Gaps(nil, c), j.Levels(nil, c)
	for i, level := range expected {
		observed[i] += level
	}
	return observed, expected
}
