package condition

import (
	"encoding/json"
	"errors"
	"math"
	"slices"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
)

// mostSpans is more than any history has.
const mostSpans = 256

// withheld stands in a report for a history that must stay behind a leaf node. It is JSON, which no
// history begins like.
type withheld struct {
	Condition codec.Condition `json:"condition"`
	Long      codec.LongTrend `json:"long"`
}

func isWithheld(history []byte) bool { return history[0] == '{' }

// dropValues takes the sensors' values out of a site's leading columns and its long trend.
func dropValues(columns []codec.ColumnCondition, long *codec.LongTrend) {
	long.Columns = nil
	for k := range columns {
		c := &columns[k]
		c.Observed, c.Expected, c.Change, c.Percent = nil, nil, nil, nil
	}
}

// Withhold returns what a site may tell in place of its history: its own verdict, in standard
// deviations, and for each span how far off it was, in whole ones and without a sign.
func Withhold(s Site) ([]byte, error) {
	if len(s.History) == 0 {
		return nil, nil
	}
	r, j := prepare([]Site{s}, 0), new(judge)
	c, long := r.judge(j, &s, true)
	if long == nil {
		return nil, errors.New(c.Text)
	}
	c.Text = ""
	dropValues(c.Columns, long)
	for k, column := range c.Columns {
		if rate, scale := column.Rate, j.columns[k].mark.scale; rate != nil {
			rate.Change, rate.Error = monitor.Rounded(rate.Change/scale, 2), monitor.Rounded(rate.Error/scale, 1)
		}
	}
	for i, sigma := range long.Sigma {
		long.Sigma[i] = math.Round(math.Abs(sigma))
	}
	return json.Marshal(withheld{c, *long})
}

// readWithheld is the inverse of [Withhold]. It takes nothing on trust, since a site may write its own report.
func readWithheld(s *Site) (codec.Condition, *codec.LongTrend, error) {
	var w withheld
	if err := json.Unmarshal(s.History, &w); err != nil {
		return w.Condition, nil, errors.New("it is not the JSON of a condition")
	}
	c, long := w.Condition, &w.Long
	isTrend := func(trend string) bool {
		return slices.Contains([]string{codec.TrendWorsening, codec.TrendImproving, codec.TrendSteady, codec.TrendUnknown}, trend)
	}
	spans := len(long.Sigma)
	sound := isTrend(c.Trend) && c.Score >= 0 && len(c.Columns) <= monitor.Named && spans > 0 && spans <= mostSpans &&
		len(long.From) == spans && len(long.To) == spans && long.Former >= 0 && long.Former <= spans &&
		!slices.ContainsFunc(slices.Concat(long.From, long.To), func(place float64) bool { return !(math.Abs(place) < 1e15) })
	c.Withheld, c.Columns = true, append([]codec.ColumnCondition{}, c.Columns...)
	dropValues(c.Columns, long)
	for _, column := range c.Columns {
		sound = sound && slices.Contains(s.Columns, column.Column) && isTrend(column.Trend) && (column.Rate != nil || column.Trend != codec.TrendWorsening)
	}
	if !sound {
		return c, nil, errors.New("its condition is out of range")
	}
	return c, long, nil
}
