package condition

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/display"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
)

// The values of codec.Rate.Per.
const perDay, perRow = "day", "row"

// notableSigma is how far off a column must be to be named.
const notableSigma = 0.3

// IsNotable reports whether a site is far enough off, or changing enough, for its sentence to name a column.
func IsNotable(c codec.Condition) bool {
	return len(c.Columns) > 0 && (c.Columns[0].Sigma >= notableSigma || c.Trend == codec.TrendWorsening)
}

// Sentence says what a condition is, such as "AC_POWER is 11% below its peers (275 against 309), and
// falling 0.7% a day (±0.1) since 3 June". Names are in it as they came.
func Sentence(c codec.Condition, zone display.Zone) string {
	switch {
	case c.Rows < leastRows:
		return fmt.Sprintf("it takes %d rows to be judged, and has had %d since its mark began", leastRows, c.Rows)
	case len(c.Columns) == 0:
		return "none of its sensors has both varied and had values in the window"
	case !IsNotable(c):
		return "no sensor is far from where it should be"
	}
	first := c.Columns[0]
	text := first.Column + " is " + distance(first)
	if first.Rate != nil {
		text += ", and " + movement(first, c.To, zone)
	}
	if k := slices.IndexFunc(c.Columns, func(column codec.ColumnCondition) bool { return column.Trend == codec.TrendWorsening }); k > 0 {
		text += "; " + c.Columns[k].Column + " is " + movement(c.Columns[k], c.To, zone)
	}
	return text
}

// inPercent reports whether a column's change reads well as a percentage.
func inPercent(c codec.ColumnCondition) bool {
	return c.Percent != nil && math.Abs(*c.Percent) >= 1 && math.Abs(*c.Percent) <= 100
}

func distance(c codec.ColumnCondition) string {
	from := "above"
	if c.Direction == codec.DirectionLow {
		from = "below"
	}
	if c.Against == codec.AgainstPeers {
		from += " its peers"
	} else {
		from += " its early level"
	}
	if c.Change == nil {
		return figure(c.Sigma, 2) + "σ " + from
	}
	size := figure(*c.Change, 2)
	if inPercent(c) {
		size = figure(*c.Percent, 2) + "%"
	}
	observed, expected := monitor.Apart(*c.Observed, *c.Expected)
	return fmt.Sprintf("%s %s (%s against %s)", size, from, monitor.Thousands(observed), monitor.Thousands(expected))
}

// movement tells of a column's rate, in a unit of time that suits how long that has lasted by now.
func movement(c codec.ColumnCondition, now time.Time, zone display.Zone) string {
	r, verb := c.Rate, "rising"
	if r.Change < 0 {
		verb = "falling"
	}
	factor, period, layout := 1.0, "a day", "2 January"
	switch days := now.Sub(r.Since).Hours() / 24; {
	case r.Per == perRow:
		factor, period = 100, "in 100 rows"
	case days > 90:
		factor, period, layout = 30, "a month", "2 January 2006"
	case days < 1.0/24:
		factor, period, layout = 1.0/24/60, "a minute", "15:04 UTC"
	case days < 1:
		factor, period, layout = 1.0/24, "an hour", "15:04 UTC on 2 January"
	}
	since, unit := zone.Format(r.Since, layout), ""
	if r.Per == perRow {
		since = "row " + monitor.Thousands(strconv.FormatInt(r.SinceRow, 10))
	}
	if c.Change == nil {
		unit = "σ"
	} else if inPercent(c) {
		factor, unit = factor*100 / *c.Expected, "%"
	}
	return fmt.Sprintf("%s %s%s %s (±%s) since %s", verb, figure(factor*r.Change, 2), unit, period, figure(factor*r.Error, 1), since)
}

// figure writes the size of a number with some digits.
func figure(x float64, digits int) string {
	x = monitor.Rounded(math.Abs(x), digits)
	if x != 0 && (x < 1e-5 || x >= 1e12) {
		return strconv.FormatFloat(x, 'g', -1, 64)
	}
	return monitor.Thousands(strconv.FormatFloat(x, 'f', -1, 64))
}

// noteStale adds to the texts of the sites whose rows end long before those of most.
func noteStale(sites []codec.Condition) {
	var ends []time.Time
	for _, c := range sites {
		if !c.To.IsZero() {
			ends = append(ends, c.To)
		}
	}
	slices.SortFunc(ends, time.Time.Compare)
	for i, c := range sites {
		if !c.To.IsZero() && ends[len(ends)/2].Sub(c.To) > max(c.To.Sub(c.From), 24*time.Hour) {
			sites[i].Text += staleNote(c, display.Zone{})
		}
	}
}

func staleNote(c codec.Condition, zone display.Zone) string {
	return "; its rows end on " + zone.Format(c.To, "2 January 2006")
}

// TextIn returns the Text of a ranked site with its times and days in some zone.
func TextIn(c codec.Condition, zone display.Zone) string {
	var utc display.Zone
	return strings.NewReplacer(Sentence(c, utc), Sentence(c, zone), staleNote(c, utc), staleNote(c, zone)).Replace(c.Text)
}
