package evidence

import (
	"cmp"
	"math"
	"slices"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
)

const (
	// A column is a suspect if its share is at least suspectShare of the largest. Suspects have
	// no say in what is expected of any column.
	suspectShare = 0.25
	// leastTraces is how many of an alarm's columns are followed, if it has fewer suspects.
	leastTraces = 3
	// leadRows is the least that a trace reaches back before the onset.
	leadRows = 96
	// directionRows is how many of the latest rows give a column's direction. A monitor blames
	// by about as many, even for an alarm of one row.
	directionRows = 8
	// restRows is how many rows before the onset show where a column was resting.
	restRows = 16
	// mostSigma stands for a column that had not strayed at all.
	mostSigma = 1000
)

// afterwards is the extent of the evidence from its alarm on.
var afterwards = Span{128, math.MaxInt64}

// A lead is a column that an alarm names.
type lead struct {
	name    string
	column  int // -1 once it has been dropped
	suspect bool
	// offset is added to what the judge expects; see [lead.anchor].
	offset float64
}

// An alarmTrace is the evidence of an alarm as it grows. A point's values are what was observed
// and what was expected, for each lead in turn. Against the peers, each lead's band follows those.
type alarmTrace struct {
	incident, alarm string
	leads           []lead
	peers           bool
	before          []float64 // up to the row that raised the alarm
	after           thinned
	rows, handedOut int64 // since that row; and one more than that, when it was last handed out
}

func (d *alarmTrace) size() int {
	if d.peers {
		return headSize + 3*len(d.leads)
	}
	return headSize + 2*len(d.leads)
}

// explain opens the trace of an alarm, and gives its columns their directions and values.
func (r *Recorder) explain(a *codec.Alert, judge Judge) *alarmTrace {
	a.Columns = slices.Clone(a.Columns) // the monitor keeps its own
	d := &alarmTrace{incident: cmp.Or(a.Incident, a.ID()), alarm: a.ID(), after: thinned{stride: 1}}
	for _, c := range a.Columns {
		d.leads = append(d.leads, lead{name: c.Column, column: slices.Index(r.columns, c.Column), suspect: c.Share >= suspectShare*a.Columns[0].Share})
	}
	rows := r.recent.list(len(r.columns))
	if a.Reason == codec.ReasonPeers {
		d.peers, d.leads = true, d.leads[:min(leastTraces, len(d.leads))]
		for _, row := range rows[min(find(rows, a.FirstRow-leadRows), len(rows)-1):] {
			d.before = append(append(d.before, row[:headSize]...), make([]float64, d.size()-headSize)...)
			d.compare(d.before[len(d.before)-d.size()+headSize:], row[atTime], row[headSize:], judge)
		}
		return d
	}
	points, onset := d.assess(a, rows, judge)
	// A column can be blamed only for its tie to the faulty one. It is then the best witness.
	traces, cleared := min(leastTraces, len(d.leads)), false
	for k := 1; k < len(d.leads); k++ {
		if l := &d.leads[k]; l.suspect && a.Columns[k].Ordinary() {
			l.suspect, cleared = false, true
		} else if l.suspect {
			traces = max(traces, k+1)
		}
	}
	if cleared {
		points, onset = d.assess(a, rows, judge)
	}
	d.leads = d.leads[:traces]
	for _, p := range points[min(find(points, a.FirstRow-max(leadRows, a.LastRow-a.FirstRow)), max(onset-4, 0)):] {
		d.before = append(d.before, p[:d.size()]...)
	}
	return d
}

// find returns the index of the first point from a row on.
func find(points [][]float64, row int64) int {
	i, _ := slices.BinarySearchFunc(points, float64(row), func(p []float64, row float64) int { return cmp.Compare(p[atRow], row) })
	return i
}

// assess describes the alarm's columns. It returns the points of some rows, and how many of
// them come before the onset.
func (d *alarmTrace) assess(a *codec.Alert, rows [][]float64, judge Judge) (points [][]float64, onset int) {
	for k := range d.leads {
		d.leads[k].offset = 0
	}
	for _, row := range rows {
		p := append(make([]float64, 0, d.size()), row[:headSize]...)[:d.size()]
		d.measure(p[headSize:], row[headSize:], judge)
		points = append(points, p)
	}
	onset = find(points, min(a.FirstRow, a.LastRow-directionRows+1))
	latest := points[find(points, a.LastRow-directionRows+1):]
	for k := range d.leads {
		l, c, at := &d.leads[k], &a.Columns[k], headSize+2*k
		if *c = (codec.Contribution{Column: c.Column, Share: c.Share}); monitor.ReasonOf(*a).SensorFault != "" {
			describe(c, latest[max(len(latest)-1, 0):], at, 0)
			continue
		}
		usual := l.anchor(excesses(points[:onset], at), excesses(latest, at))
		for _, p := range points {
			p[at+1] += l.offset
		}
		if far := describe(c, latest, at, mean(excesses(latest, at))); far > 0 && monitor.IsFinite(far) && usual >= 0 {
			c.Sigma = monitor.Rounded(min(far/usual, mostSigma), 3)
		}
	}
	return points, onset
}

// measure stores what a row has, and should have, in each lead.
func (d *alarmTrace) measure(values, cells []float64, judge Judge) {
	var suspects []int
	for _, l := range d.leads {
		if l.suspect && l.column >= 0 {
			suspects = append(suspects, l.column)
		}
	}
	var expected []float64
	if len(suspects) > 0 {
		expected = judge.Expect(cells, suspects)
	}
	for k, l := range d.leads {
		switch pair := values[2*k:]; {
		case l.column < 0:
			pair[0], pair[1] = math.NaN(), math.NaN()
		case l.suspect:
			pair[0], pair[1] = cells[l.column], expected[slices.Index(suspects, l.column)]+l.offset
		default:
			pair[0], pair[1] = cells[l.column], judge.Expect(cells, append(suspects, l.column))[len(suspects)]+l.offset
		}
	}
}

// compare stores what a row at some time has in each lead, and what the peers then had.
func (d *alarmTrace) compare(values []float64, milliseconds float64, cells []float64, judge Judge) {
	for k, l := range d.leads {
		observed, expected, band := math.NaN(), math.NaN(), math.NaN()
		if l.column >= 0 {
			observed = cells[l.column]
		}
		if l.column >= 0 && !math.IsNaN(milliseconds) {
			expected, band = judge.Band(int64(math.Round(milliseconds*1e3))*1e3, l.column)
		}
		values[2*k], values[2*k+1], values[2*len(d.leads)+k] = observed, expected, band
	}
}

// excesses lists how far a lead was above what was expected, where both are known.
func excesses(points [][]float64, at int) (list []float64) {
	for _, p := range points {
		if x := p[at] - p[at+1]; monitor.IsFinite(x) {
			list = append(list, x)
		}
	}
	return list
}

// anchor sets the offset, from the excesses before the onset and in the latest rows. It
// returns the standard deviation of the former about that offset, or NaN if they are too few.
//
// A column that wanders slowly, such as a temperature, rests for long well away from what
// the others imply. Its fault is then a step from where it rested, and may even be towards
// the mean. So if the latest rows stand out much more clearly from the resting ones than
// from the judge's values, it is the resting level that is expected.
func (l *lead) anchor(before, latest []float64) float64 {
	if len(before) < restRows || len(latest) == 0 {
		return math.NaN()
	}
	resting := before[len(before)-restRows:]
	level, now := mean(resting), mean(latest)
	if math.Abs(now-level)*spread(before, 0) > 2*math.Abs(now)*spread(resting, level) {
		l.offset, before = level, resting
	}
	return spread(before, l.offset) * math.Sqrt(math.Pi/2)
}

// describe gives a column the direction of an excess, unless that is 0, and the values of
// the point that is farthest that way. It returns how far that is.
func describe(c *codec.Contribution, points [][]float64, at int, excess float64) float64 {
	if len(points) == 0 {
		return 0
	}
	if excess > 0 {
		c.Direction = codec.DirectionHigh
	} else if excess < 0 {
		c.Direction = codec.DirectionLow
	}
	sign := math.Copysign(1, excess)
	p := slices.MaxFunc(points, func(p, q []float64) int { return cmp.Compare(sign*(p[at]-p[at+1]), sign*(q[at]-q[at+1])) })
	if monitor.IsFinite(p[at]) {
		c.Observed = new(p[at])
	}
	if expected := monitor.Beside(p[at+1], p[at]); monitor.IsFinite(expected) {
		c.Expected = &expected
	}
	return sign * (p[at] - p[at+1])
}

// follow offers a row after the alarm.
func (d *alarmTrace) follow(h head, cells []float64, judge Judge) {
	d.rows++
	switch values := d.after.add(h, d.size()-headSize, afterwards); {
	case len(values) > 0 && d.peers:
		d.compare(values, h[atTime], cells, judge)
	case len(values) > 0:
		d.measure(values, cells, judge)
	}
}

func (d *alarmTrace) evidence(site string, limit float64) codec.Evidence {
	points := slices.Concat(d.before, d.after.points)
	e := codec.Evidence{Format: codec.Format, Site: site, Incident: d.incident, Alarm: d.alarm, Chart: chartOf(points, d.size(), limit), Columns: []codec.Trace{}}
	for k, l := range d.leads {
		trace := codec.Trace{Column: l.name}
		for p := range slices.Chunk(points, d.size()) {
			observed, expected := p[headSize+2*k], p[headSize+2*k+1]
			if !monitor.IsFinite(observed) {
				observed = math.NaN()
			}
			trace.Observed, trace.Expected = append(trace.Observed, observed), append(trace.Expected, monitor.Beside(expected, observed))
			if d.peers {
				trace.Band = append(trace.Band, monitor.Rounded(p[headSize+2*len(d.leads)+k], 3))
			}
		}
		e.Columns = append(e.Columns, trace)
	}
	return e
}

// mean is 0 for no numbers, and so are median and spread.
func mean(x []float64) (m float64) {
	for _, v := range x {
		m += v / float64(len(x))
	}
	return m
}

func median(x []float64) float64 {
	if len(x) == 0 {
		return 0
	}
	return slices.Sorted(slices.Values(x))[len(x)/2]
}

// spread returns the mean distance from a level.
func spread(x []float64, level float64) (s float64) {
	for _, v := range x {
		s += math.Abs(v-level) / float64(len(x))
	}
	return s
}
