package incident

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
)

const (
	// toldColumns is the most columns that a sentence about a deviation names, and toldShare the
	// least share of any but the first, as a part of the first one's.
	toldColumns, toldShare = 3, 0.25
)

// Sentence says what an alert does, such as "north, 2024-03-01 14:20:00 UTC: flow is high,
// 9.31 against 3.12 expected". Names are in it as they came: the caller makes them safe for
// wherever it goes.
func Sentence(a codec.Alert) string {
	if a.State != "alarm" {
		return fmt.Sprintf("%s, %s: %s", a.Site, Moment(a.LastTime, a.LastRow), Ending(a))
	}
	return fmt.Sprintf("%s, %s: %s", a.Site, Moment(a.FirstTime, a.FirstRow), Cause(a))
}

// Moment names a row by its own time, or by its number if it has none.
func Moment(t time.Time, row int64) string {
	if t.IsZero() {
		return fmt.Sprintf("row %d", row)
	}
	return t.UTC().Format(time.DateTime) + " UTC"
}

// Cause says what is wrong in an alarm.
func Cause(a codec.Alert) string {
	switch {
	case a.Reason == codec.ReasonSilent:
		return fmt.Sprintf("silent for %v", time.Duration(a.Score)*time.Second)
	case len(a.Columns) == 0:
		return "its rows are unusual"
	case a.Reason == codec.ReasonMissing:
		return listed(a.Columns) + " stopped reporting"
	case a.Reason == codec.ReasonStuck && len(a.Columns) > 1:
		return listed(a.Columns) + " are stuck at one value"
	case a.Reason == codec.ReasonStuck && a.Columns[0].Observed != nil:
		return a.Columns[0].Column + " is stuck at " + strconv.FormatFloat(*a.Columns[0].Observed, 'g', 8, 64)
	case a.Reason == codec.ReasonStuck:
		return a.Columns[0].Column + " is stuck at one value"
	}
	var parts []string
	for i, c := range a.Columns[:min(len(a.Columns), toldColumns)] {
		if i == 0 || c.Share >= toldShare*a.Columns[0].Share && !c.Ordinary() {
			parts = append(parts, deviation(c))
		}
	}
	text := strings.Join(parts, "; ")
	if a.Withheld {
		text += " (the values stay at the site)"
	}
	return text
}

func deviation(c codec.Contribution) string {
	switch {
	case c.Direction != codec.DirectionHigh && c.Direction != codec.DirectionLow:
		return c.Column + " is unusual"
	case c.Observed == nil || c.Expected == nil:
		return c.Column + " is " + c.Direction
	}
	observed, expected := Apart(*c.Observed, *c.Expected)
	return fmt.Sprintf("%s is %s, %s against %s expected", c.Column, c.Direction, observed, expected)
}

// Apart writes two numbers with three digits, or as many as show two of their difference.
func Apart(x, y float64) (string, string) {
	digits := 3
	if ratio := max(math.Abs(x), math.Abs(y)) / math.Abs(x-y); ratio < 1e15 {
		digits = max(digits, 2+int(math.Ceil(math.Log10(ratio))))
	}
	write := func(x float64) string {
		if size := math.Abs(x); size >= math.Pow10(digits)-0.5 && size < 1e12 {
			return strconv.FormatFloat(x, 'f', 0, 64)
		}
		return strconv.FormatFloat(x, 'g', digits, 64)
	}
	return write(x), write(y)
}

// listed names columns that have equal shares.
func listed(columns []codec.Contribution) string {
	var list []string
	var named float64
	for _, c := range columns {
		list, named = append(list, c.Column), named+c.Share
	}
	if named < 0.99 {
		return strings.Join(list, ", ") + " and others"
	}
	return strings.Join(list, ", ")
}

// Ending says why an alarm is over.
func Ending(a codec.Alert) string {
	switch a.Reason {
	case codec.ReasonAccepted:
		return "accepted as the new normal"
	case codec.ReasonReset:
		return "no longer in alarm, because the monitor was changed"
	case codec.ReasonForgotten:
		return "no longer in alarm, because the site was forgotten"
	}
	return "recovered"
}
