package dashboard

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

const (
	// bandAlarms is for how many of a site's alarms, the latest, its peers' band is given.
	bandAlarms = 100
	// bandDigits is how many the band's edges keep, so that 18.556 - 13.1 is not 5.456000000000001.
	bandDigits = 12
)

// A scoreRow is a point of a site's chart.
type scoreRow struct {
	Site  string    `json:"site"`
	Time  timestamp `json:"time,omitempty" jsonschema:"The row's own time, if it has one"`
	Row   int64     `json:"row"`
	Score *float64  `json:"score" jsonschema:"The highest among up to 128 neighbouring rows. Null while the site was learning"`
	Limit *float64  `json:"limit" jsonschema:"The site's present limit"`
}

func (d *Dashboard) scoreRows(ctx context.Context, site string) (rows []scoreRow, err error) {
	chart, err := d.source.Chart(ctx, site)
	if err != nil {
		return nil, fmt.Errorf("cannot read the chart: %w", err)
	}
	for i, row := range chart.Rows {
		rows = append(rows, scoreRow{site, timestampAt(valueAt(chart.Times, i)), row, number(chart.Scores[i]), number(chart.Limit)})
	}
	return rows, nil
}

// A bandRow is one sensor at one row near an alarm.
type bandRow struct {
	Site     string    `json:"site"`
	Time     timestamp `json:"time,omitempty"`
	Row      int64     `json:"row"`
	Alarm    string    `json:"alarm" jsonschema:"The alarm's id"`
	Column   string    `json:"column"`
	Observed *float64  `json:"observed"`
	Expected *float64  `json:"expected" jsonschema:"What the peers did, allowing for the site's own offset and gain"`
	Low      *float64  `json:"low"`
	High     *float64  `json:"high"`
}

// bandRows has the oldest alarm first. It passes over those whose evidence has expired.
func (d *Dashboard) bandRows(ctx context.Context, site string) (rows []bandRow, err error) {
	var alarms []codec.Alert
	for _, n := range d.board.snapshot().digest.records {
		if n.Site == site {
			alarms = append(alarms, n.Alarms...)
		}
	}
	alarms = slices.DeleteFunc(alarms, func(a codec.Alert) bool { return a.Reason != codec.ReasonPeers })
	slices.SortFunc(alarms, func(a, b codec.Alert) int { return a.LastTime.Compare(b.LastTime) })
	for _, alarm := range alarms[max(len(alarms)-bandAlarms, 0):] {
		e, err := d.source.Evidence(ctx, site, alarm.ID())
		if err != nil && !errors.Is(err, pipeline.ErrNoEvidence) {
			return nil, fmt.Errorf("cannot read the evidence: %w", err)
		}
		for _, c := range e.Columns {
			for i, row := range e.Rows {
				expected, band := c.Expected[i], valueAt(c.Band, i)
				low, high := monitor.Rounded(expected-band, bandDigits), monitor.Rounded(expected+band, bandDigits)
				rows = append(rows, bandRow{
					site, timestampAt(valueAt(e.Times, i)), row, e.Alarm, c.Column, number(c.Observed[i]), number(expected), number(low), number(high),
				})
			}
		}
	}
	return rows, nil
}

// A trendRow is the mean of one sensor over one span of a site's life.
type trendRow struct {
	Site     string    `json:"site"`
	Time     timestamp `json:"time,omitempty" jsonschema:"When the span begins"`
	Until    timestamp `json:"until,omitempty"`
	FirstRow *int64    `json:"first_row,omitempty" jsonschema:"Given in place of the time if the rows have none"`
	LastRow  *int64    `json:"last_row,omitempty"`
	Former   bool      `json:"before_reset" jsonschema:"Whether the span is from before the last overhaul"`
	Column   string    `json:"column"`
	Against  string    `json:"against" jsonschema:"What is expected: the level of the peers, or the mark, which is the site's own early level"`
	Observed *float64  `json:"observed"`
	Expected *float64  `json:"expected"`
	Sigma    *float64  `json:"sigma" jsonschema:"For the leading sensor, how far off it was, in standard deviations"`
}

func (d *Dashboard) trendRows(ctx context.Context, site string) (rows []trendRow, err error) {
	c, err := d.conditionOf(ctx, site)
	if c == nil || c.Long == nil || len(c.Columns) == 0 {
		return nil, err
	}
	long, traces := c.Long, c.Long.Columns
	if len(traces) == 0 { // the values stay behind a leaf node
		traces = []codec.LongTrace{{Trace: codec.Trace{Column: c.Columns[0].Column}, Against: c.Columns[0].Against}}
	}
	for k, trace := range traces {
		for i := range long.From {
			row := trendRow{
				Site: site, Former: i < long.Former, Column: trace.Column, Against: trace.Against,
				Observed: number(valueAt(trace.Observed, i)), Expected: number(valueAt(trace.Expected, i)),
			}
			if long.Timed {
				row.Time, row.Until = timestampAt(long.From[i]), timestampAt(long.To[i])
			} else {
				row.FirstRow, row.LastRow = new(int64(long.From[i])), new(int64(long.To[i]))
			}
			if k == 0 {
				row.Sigma = number(valueAt(long.Sigma, i))
			}
			rows = append(rows, row)
		}
	}
	return rows, nil
}

// valueAt returns NaN for a series that is absent.
func valueAt(s codec.Series, i int) float64 {
	if i >= len(s) {
		return math.NaN()
	}
	return s[i]
}
