package peers

import (
	"math"

	"github.com/eigenfleet/eigenfleet/internal/numeric/order"
)

// LeastSites is how many it takes for a median to tell which of them is wrong.
const LeastSites = 3

// A Level is what a group did in one column and one interval.
type Level struct {
	// Median is that of the sites' values, once each one's offset and gain are taken out. It is
	// NaN if too few had a value. Spread is the distance from it within which about a third of
	// them lie, so that it stays small when half are wrong. Sites counts those with a value,
	// and Learned those of them that are not new.
	Median, Spread, Sites, Learned float64
	// These are means over the sites: of their usual residual and drift, of the standard deviation
	// of Median over time, of what their offsets and gains amount to now, and of the intervals learned.
	Usual, Drift, Swing, Apart, Age float64
	// Widening is that of the members.
	Widening float64
	// Shared says that most sites follow the level, so that one which does not stands out.
	// Resting says that most have the same value as in their last interval.
	Shared, Resting bool
}

// Scatter estimates the standard deviation of the sites' own values about the level, apart from
// the noise of those that follow it.
func (l *Level) Scatter() float64 {
	// These suit a normal distribution, of which Apart is the mean size and Spread that of a third.
	const ofApart, ofSpread = 1.25, 2.5
	if l.Shared {
		return ofApart * l.Apart
	}
	return ofSpread * l.Spread
}

// A reading is one site's mean of a column, and its fit.
type reading struct {
	x   float64
	fit *Fit
}

// levelOf returns the level of some readings. It overwrites work, which has room for them all.
//
// A site that is unrelated or out of line has no say while enough others do. So the level stays
// with the healthy sites, however many fail one after another.
func levelOf(readings []reading, work []float64) Level {
	l := Level{Sites: float64(len(readings))}
	var following, resting float64
	votes := work[:0]
	for _, r := range readings {
		f := r.fit
		if r.x == f.last {
			resting++
		}
		if f.Standing != New {
			l.Learned++
		}
		if f.Standing == Following {
			following++
			u := f.calibrated(r.x)
			l.Usual, l.Drift, l.Swing = l.Usual+f.usual, l.Drift+f.usualDrift, l.Swing+f.own.levelVariance
			l.Apart, l.Age = l.Apart+math.Abs(r.x-u), l.Age+f.own.count
			if !f.Out {
				votes = append(votes, u)
			}
		}
	}
	if following > 0 {
		l.Usual, l.Drift, l.Swing, l.Apart = l.Usual/following, l.Drift/following, math.Sqrt(l.Swing/following), l.Apart/following
		l.Age /= following
	}
	l.Shared = following >= LeastSites && 2*following > l.Learned
	l.Resting = 2*resting > float64(len(readings))
	if len(readings) < LeastSites {
		return Level{Median: math.NaN()}
	}
	if !l.Shared || len(votes) < LeastSites {
		votes = work[:0]
		for _, r := range readings {
			if !l.Shared {
				votes = append(votes, r.x)
			} else if r.fit.Standing == Following {
				votes = append(votes, r.fit.calibrated(r.x))
			}
		}
	}
	l.Median = order.Median(votes)
	for i, u := range votes {
		votes[i] = math.Abs(u - l.Median)
	}
	l.Spread = order.Select(votes, min(1+3*(len(votes)-2)/10, len(votes)-1))
	return l
}
