// Package peer detects columns that are unlike those of the site's group in the same interval.
// It also reviews what the site's own past finds: a column that agrees with the peers is not blamed.
package peer

import (
	"math"
	"slices"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/pack"
	"github.com/eigenfleet/eigenfleet/internal/peers"
)

const (
	// suspect is the residual, in scales, from which a column disagrees with its peers.
	suspect = 2.5
	// The site's own past is heard over doubtIntervals of those in which a column is suspect. If it
	// finds the peers' values stranger than the site's, by a squared distance of mostDoubt on
	// average, then it is the peers who are wrong, until that has fallen to leastDoubt.
	doubtIntervals, mostDoubt, leastDoubt = 4, 4, 0.2
	// mostScore stands for a column whose peers do not differ at all.
	mostScore = 1e6
)

// Kind describes the detector. It must follow the one that it reviews.
func Kind() monitor.Kind {
	return monitor.Kind{Name: "peers", Version: 2, New: func(columns []string) monitor.Detector { return &Detector{columns: columns} }}
}

// A Detector watches one site.
type Detector struct {
	columns []string
	// These are empty until the site has been in a sealed interval.
	Fits   []peers.Fit
	states []column

	start, sites, length int64 // of the latest interval
	seen                 bool  // there has been one
	// doubt is by how much the site's own past has lately found the peers' values the stranger.
	doubt   float64
	vouched bool // its own past says that the peers are wrong
	held    *heldFinding
}

// A column is what the latest intervals have shown of one.
type column struct {
	observed, expected float64
	residual           float64 // in scales, or NaN if it was not judged
	onset              int64   // the first row of its run of suspect intervals
	toldAt             int64   // the row at which it went into alarm
	shared             bool    // the group follows one level in it
	judged             bool    // it was, or would have been with a value
	announced          bool    // a deviation that still lasts was told as its alarm
	told               bool    // it is in alarm
	excused            bool    // it may be out of line: it is an input or an angle, or follows inputs unlike the peers'
}

// Observe judges an interval at its first row.
func (d *Detector) Observe(r *monitor.Row) (found []monitor.Finding) {
	n := r.Interval
	r.Disputed = d.InAlarm()
	if n == nil || d.seen && n.Start == d.start {
		return nil
	}
	if len(d.Fits) == 0 {
		d.Fits, d.states = make([]peers.Fit, len(d.columns)), make([]column, len(d.columns))
	}
	d.start, d.sites, d.length, d.seen = n.Start, n.Sites, n.End-n.Start, true
	untold, suspicious, out, toldOtherwise := false, false, false, d.hasOtherInputs(r)
	for j := range d.Fits {
		f, c, l := &d.Fits[j], &d.states[j], &n.Levels[j]
		if math.IsNaN(l.Median) {
			c.residual = math.NaN()
			continue
		}
		if !(math.Abs(c.residual) > 1) && !f.Out {
			c.onset = r.Offset
		}
		c.observed, c.judged, c.shared = r.Means[j], f.Judged(l), l.Shared
		before := f.Standing
		f.Pinned = r.Frozen || f.Out && r.Verdict == codec.VerdictExpected
		c.expected, c.residual = f.Step(c.observed, l)
		if c.told && !f.Out && f.Standing != before {
			found = append(found, monitor.Finding{Reason: codec.ReasonAccepted})
		}
		c.told = c.told && f.Out
		// The means and medians of an angle are wrong wherever it wraps.
		c.excused = !c.told && (c.excused && f.Out || toldOtherwise || slices.Contains(r.Angles, j) || slices.Contains(r.Inputs, j))
		if c.excused {
			c.residual = math.NaN()
			continue
		}
		out = out || f.Out
		untold = untold || f.Out && !c.told && math.Abs(c.residual) > 1
		suspicious = suspicious || !c.told && math.Abs(c.residual) > suspect
	}
	if suspicious {
		d.hearOwnPast(r)
	} else if !out {
		d.doubt -= d.doubt / (2 * doubtIntervals)
	}
	d.vouched = d.doubt > mostDoubt || d.vouched && d.doubt > leastDoubt
	if !untold || d.vouched {
		return found
	}
	return append(found, d.raise(n, r.Offset)...)
}

// hasOtherInputs reports whether the site is given something else than its peers are, such as a
// command to stop. Its other columns then cannot be expected to be like theirs.
func (d *Detector) hasOtherInputs(r *monitor.Row) bool {
	return slices.ContainsFunc(r.Inputs, func(j int) bool {
		l := &r.Interval.Levels[j]
		expected, scale := d.Fits[j].Expect(l)
		return math.Abs(r.Means[j]-expected) > peers.Band*scale || l.Resting && l.Spread == 0 && (r.Means[j] == 0) != (l.Median == 0)
	})
}

// hearOwnPast weighs the site's row against the same row with its peers' values, where the two differ.
// It has no say on a new column, whose whole past may be wrong.
func (d *Detector) hearOwnPast(r *monitor.Row) {
	theirs := slices.Clone(r.Means)
	for j, c := range d.states {
		if math.Abs(c.residual) > suspect && d.Fits[j].Standing == peers.Following {
			theirs[j] = c.expected
		}
	}
	if stranger := r.Scorer.Distance(theirs) - r.Scorer.Distance(r.Means); monitor.IsFinite(stranger) {
		const most = doubtIntervals * mostDoubt
		d.doubt += (max(-most, min(stranger, most)) - d.doubt) / doubtIntervals
	}
}

// raise tells of the columns that are out of line.
func (d *Detector) raise(n *peers.Interval, row int64) []monitor.Finding {
	finding := monitor.Finding{Reason: codec.ReasonPeers, FirstRow: math.MaxInt64, Limit: 1, Peers: n.Sites - 1}
	blame, further := make([]float64, len(d.columns)), false
	for j := range d.states {
		c, f := &d.states[j], &d.Fits[j]
		if !f.Out || c.told || math.IsNaN(c.residual) {
			continue
		}
		score := min(max(math.Abs(c.residual)/peers.Band, 1), mostScore)
		blame[j], finding.Score = min(math.Abs(c.residual)+1, mostScore), monitor.Rounded(max(finding.Score, score), 6)
		finding.FirstRow = min(finding.FirstRow, c.onset)
		further = further || !c.announced && !d.explainedByTold(j)
	}
	for j, b := range blame {
		if b > 0 {
			d.states[j].told, d.states[j].toldAt = true, row
		}
	}
	if !further {
		return nil
	}
	finding.Columns = d.Describe(blame)
	return []monitor.Finding{finding}
}

// Blame implements [monitor.Blamer].
func (d *Detector) Blame() (blame, _ []float64) {
	for _, c := range d.states {
		squared := 0.0
		if !math.IsNaN(c.residual) {
			squared = min(c.residual*c.residual, mostScore)
		}
		blame = append(blame, squared)
	}
	return blame, nil
}

// Finds implements [monitor.Excusable]. A deviation can stand for the peers' alarm that would follow it.
func (d *Detector) Finds(reason string) bool {
	return reason == codec.ReasonPeers || reason == codec.ReasonDeviation
}

// Describe implements [monitor.Reviewer].
func (d *Detector) Describe(blame []float64) []codec.Contribution {
	columns := monitor.Blamed(d.columns, blame)
	for k := range columns {
		named := &columns[k]
		c := d.states[slices.Index(d.columns, named.Column)]
		named.Observed, named.Expected = new(monitor.Rounded(c.observed, 8)), new(monitor.Beside(c.expected, c.observed))
		named.Direction, named.Sigma = codec.DirectionHigh, monitor.Rounded(min(math.Abs(c.residual), 1000), 3)
		if c.residual < 0 {
			named.Direction = codec.DirectionLow
		}
	}
	return columns
}

// explainedByTold reports whether a column went wrong together with one that is in alarm
// already. It is then part of the same fault, and no news.
func (d *Detector) explainedByTold(j int) bool {
	return slices.ContainsFunc(d.states, func(c column) bool { return c.told && c.toldAt >= d.states[j].onset })
}

// Band implements [monitor.Reviewer].
func (d *Detector) Band(n *peers.Interval, j int) (expected, band float64) {
	if n == nil || len(d.Fits) == 0 {
		return math.NaN(), math.NaN()
	}
	expected, scale := d.Fits[j].Expect(&n.Levels[j])
	return expected, peers.Band * scale
}

// InAlarm reports whether a column is out of line, and that has been told.
func (d *Detector) InAlarm() bool {
	return slices.ContainsFunc(d.states, func(c column) bool { return c.told })
}

// Accept learns the columns that are in alarm again.
func (d *Detector) Accept() {
	for j := range d.states {
		if d.states[j].told {
			d.Fits[j].Relearn()
			d.states[j].told = false
		}
	}
	d.held = nil
}

// Reorder keeps what is known of the columns that stay.
func (d *Detector) Reorder(columns []string, index []int) (relearns bool) {
	if len(d.Fits) > 0 {
		d.Fits, d.states = names.Pick(d.Fits, index, peers.Fit{}), names.Pick(d.states, index, column{residual: math.NaN()})
	}
	if d.held != nil {
		d.held.blame = names.Pick(d.held.blame, index, 0)
	}
	d.columns = columns
	return false
}

// Bytes estimates the memory that the detector holds.
func (d *Detector) Bytes() int64 { return 128 + 264*int64(len(d.Fits)) }

// Fields codes all that the detector needs to carry on.
func (d *Detector) Fields(c *pack.Coder) {
	p := len(d.columns)
	pack.List(c, &d.Fits, p, func(f *peers.Fit) { f.Fields(c) })
	pack.List(c, &d.states, p, func(s *column) {
		c.Floats(&s.observed, &s.expected, &s.residual)
		c.Ints(&s.onset, &s.toldAt)
		c.Bools(&s.judged, &s.shared, &s.announced, &s.told)
		if c.Version() > 1 {
			c.Bools(&s.excused)
		}
	})
	c.Signed(&d.start)
	c.Ints(&d.sites, &d.length)
	c.Bools(&d.seen, &d.vouched)
	c.Floats(&d.doubt)
	c.Require(len(d.Fits) == len(d.states) && (len(d.Fits) == 0 || len(d.Fits) == p), "it does not fit its columns")
	if pack.Optional(c, &d.held, func() *heldFinding { return &heldFinding{blame: make([]float64, p)} }) {
		c.Require(len(d.Fits) == p, "it holds a finding, and has no peers")
		d.held.fields(c)
	}
}
