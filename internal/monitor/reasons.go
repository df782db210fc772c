package monitor

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
)

const (
	// namedColumns is the most columns that a sentence about a deviation names, and namedShare the
	// least share of any but the first, as a part of the first one's.
	namedColumns, namedShare = 3, 0.25
)

// A Reason is what there is to know about one value of [codec.Alert.Reason].
type Reason struct {
	Name string
	// Sentence says what is wrong, or why the alarm is over. Names are in it as they came.
	Sentence func(codec.Alert) string
	// Common, unless it is empty, stands for the sentence where many sites' alarms are counted.
	Common string
	// SensorFault, unless it is empty, says what the columns do that makes their values
	// worthless. They then have no direction.
	SensorFault string
	// ByArrival marks an alarm that the broker's clock raises, whatever the rows' times were.
	ByArrival bool
}

// AlarmReasons lists why an alarm is raised, and recoveryReasons why one ends.
var AlarmReasons, recoveryReasons = []Reason{
	{Name: codec.ReasonDeviation, Sentence: deviations},
	{Name: codec.ReasonPeers, Sentence: deviations},
	{Name: codec.ReasonStuck, Sentence: stuck, SensorFault: "stuck at one value"},
	{Name: codec.ReasonMissing, Sentence: missing, SensorFault: "stopped reporting"},
	{Name: codec.ReasonSilent, Sentence: silent, Common: "the rows stopped", ByArrival: true},
}, []Reason{
	{Name: codec.ReasonNormal, Sentence: say("recovered")},
	{Name: codec.ReasonAccepted, Sentence: say("accepted as the new normal")},
	{Name: codec.ReasonExcused, Sentence: say("no longer in alarm, because of a verdict")},
	{Name: codec.ReasonReset, Sentence: say("no longer in alarm, because the monitor was changed")},
	{Name: codec.ReasonForgotten, Sentence: say("no longer in alarm, because the site was forgotten")},
}

// ReasonOf returns that of an alert. One that is not listed, such as a later release's or the
// fleet monitor's empty one, reads as the first that is: a deviation, or a plain recovery.
func ReasonOf(a codec.Alert) Reason {
	reasons := AlarmReasons
	if a.State == codec.StateRecovered {
		reasons = recoveryReasons
	}
	return reasons[max(slices.IndexFunc(reasons, func(r Reason) bool { return r.Name == a.Reason }), 0)]
}

// Cause says what is wrong in an alarm, or why it is over in a recovery.
func Cause(a codec.Alert) string {
	reason := ReasonOf(a)
	if len(a.Columns) == 0 && a.State != codec.StateRecovered && !reason.ByArrival {
		return "its rows are unusual"
	}
	return reason.Sentence(a)
}

func say(text string) func(codec.Alert) string { return func(codec.Alert) string { return text } }

func silent(a codec.Alert) string {
	return fmt.Sprintf("silent for %v", time.Duration(a.Score)*time.Second)
}

func missing(a codec.Alert) string { return listed(a.Columns) + " stopped reporting" }

func stuck(a codec.Alert) string {
	switch first := a.Columns[0]; {
	case len(a.Columns) > 1:
		return listed(a.Columns) + " are stuck at one value"
	case first.Observed != nil:
		return first.Column + " is stuck at " + strconv.FormatFloat(*first.Observed, 'g', 8, 64)
	default:
		return first.Column + " is stuck at one value"
	}
}

func deviations(a codec.Alert) string {
	var parts []string
	for i, c := range a.Columns[:min(len(a.Columns), namedColumns)] {
		if i == 0 || c.Share >= namedShare*a.Columns[0].Share && !c.Ordinary() {
			parts = append(parts, deviation(a, i))
		}
	}
	text := strings.Join(parts, "; ")
	if a.Withheld {
		text += " (the values stay at the site)"
	}
	if a.Shared {
		text += ", as at its peers"
	}
	return text
}

// deviation tells of an alarm's column i. In an alarm for ReasonPeers, the first counts the peers.
func deviation(a codec.Alert, i int) string {
	c, against, source := a.Columns[i], "", "expected"
	if a.Reason == codec.ReasonPeers && i == 0 {
		against, source = " against "+itsPeers(a.Peers), "at "+itsPeers(a.Peers)
	}
	switch {
	case c.Direction != codec.DirectionHigh && c.Direction != codec.DirectionLow:
		return c.Column + " is unusual" + against
	case c.Observed == nil || c.Expected == nil:
		return c.Column + " is " + c.Direction + against
	}
	observed, expected := Apart(*c.Observed, *c.Expected)
	if a.Reason == codec.ReasonPeers {
		observed, expected = Thousands(observed), Thousands(expected)
	}
	return fmt.Sprintf("%s is %s, %s against %s %s", c.Column, c.Direction, observed, expected, source)
}

func itsPeers(n int64) string {
	switch {
	case n < 1:
		return "its peers"
	case n == 1:
		return "its peer"
	}
	return "its " + Thousands(strconv.FormatInt(n, 10)) + " peers"
}

// Thousands puts commas into the whole part of a number that strconv has written.
func Thousands(number string) string {
	digits := strings.TrimPrefix(number, "-")
	first, end := len(number)-len(digits), len(number)-len(strings.TrimLeft(digits, "0123456789"))
	for i := end - 3; i > first; i -= 3 {
		number = number[:i] + "," + number[i:]
	}
	return number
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
