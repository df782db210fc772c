// Package evidence keeps what it takes to explain a site's alarms: its latest rows, their
// times and their scores. From those it gives an alert its incident, its times and each
// column's direction and values, and it follows the leading columns until the incident ends.
//
// Like a monitor, a [Recorder] is a pure function of the rows, and is bounded in size.
package evidence

import (
	"math"
	"slices"

	"github.com/eigenfleet/eigenfleet/codec"
)

// followed is how many of an incident's alarms, the latest, have their evidence extended.
const followed = 4

// A Row is one of a site's rows, and what its monitor has made of it.
type Row struct {
	Offset int64
	Time   int64 // in Unix nanoseconds, or codec.NoTime
	Cells  []float64
	// Score is NaN if the row was not judged.
	Score, Limit float64
}

// A Judge knows how a site's columns usually move together.
type Judge interface {
	// Expect returns what the other cells of a row imply for some columns, with NaN where it
	// cannot tell.
	Expect(row []float64, hidden []int) []float64
	// Band returns what the site's peers imply for a column at a time, and how far from that it
	// may be, or NaN.
	Band(at int64, column int) (expected, band float64)
}

// A Recorder follows one site. It is not safe for concurrent use.
type Recorder struct {
	// AlertsOnly saves the work of following alarms, for a caller who wants no evidence.
	AlertsOnly bool

	site    string
	columns []string
	span    Span

	recent recent
	times  times
	chart  thinned
	limit  float64

	// incident is the open one's ID. That is unknown if an older release raised the alarm.
	incident string
	inAlarm  bool
	open     []*alarmTrace
	closed   []codec.Evidence // until Due hands them out
}

// A Span is the extent of a chart: the most points, and the most rows that one stands for.
// Older points are dropped.
type Span struct{ Points, Stride int64 }

// Live is small enough to go with every report, and Whole covers any history.
var (
	Live  = Span{160, 128}
	Whole = Span{1000, math.MaxInt64}
)

// New returns a recorder that has seen no row of a site, which may be in alarm already.
func New(site string, columns []string, span Span, inAlarm bool) *Recorder {
	return &Recorder{site: site, columns: columns, span: span, inAlarm: inAlarm, chart: thinned{stride: 1}}
}

// Take records the site's next row, and completes the alerts that it has raised.
func (r *Recorder) Take(row Row, raised []codec.Alert, judge Judge) {
	at := head{float64(row.Offset), milliseconds(row.Time), row.Score}
	r.limit = row.Limit
	r.times.add(row.Offset, row.Time)
	r.recent.add(at, row.Cells)
	r.chart.add(at, 0, r.span)
	for _, d := range r.open {
		d.follow(at, row.Cells, judge)
	}
	r.Complete(raised, judge)
}

// Complete gives alerts their site, incident, times and values.
func (r *Recorder) Complete(raised []codec.Alert, judge Judge) {
	for i := range raised {
		a := &raised[i]
		r.place(a)
		if a.State == codec.StateAlarm && !r.inAlarm {
			r.incident = a.ID()
		}
		a.Incident, r.inAlarm = r.incident, a.State == codec.StateAlarm
		if r.inAlarm {
			trace := r.explain(a, judge)
			if !r.AlertsOnly {
				r.open = append(r.open, trace)
			}
			r.close(len(r.open) - followed)
		} else {
			r.close(len(r.open))
			r.incident = ""
		}
	}
}

// Preview returns an alarm as [Recorder.Complete] would, but for its incident, and records nothing.
func (r *Recorder) Preview(a codec.Alert, judge Judge) codec.Alert {
	r.place(&a)
	r.explain(&a, judge)
	return a
}

func (r *Recorder) place(a *codec.Alert) {
	a.Site, a.FirstTime, a.LastTime, a.Step = r.site, r.times.of(a.FirstRow), r.times.of(a.LastRow), r.times.step()
}

// close stops following the n oldest alarms.
func (r *Recorder) close(n int) {
	for ; n > 0; n-- {
		r.closed, r.open = append(r.closed, r.open[0].evidence(r.site, r.limit)), slices.Delete(r.open, 0, 1)
	}
}

// Due returns the evidence that is final, or has grown by an eighth since it was last
// returned. With all, it returns whatever has grown.
func (r *Recorder) Due(all bool) []codec.Evidence {
	due := r.Final()
	for _, d := range r.open {
		if rows := d.rows + 1; rows > d.handedOut && (all || 8*rows >= 9*d.handedOut) {
			due, d.handedOut = append(due, d.evidence(r.site, r.limit)), rows
		}
	}
	return due
}

// Final returns the evidence that has stopped growing since the last call.
func (r *Recorder) Final() []codec.Evidence {
	final := r.closed
	r.closed = nil
	return final
}

// LastTime returns that of the latest row, or codec.NoTime.
func (r *Recorder) LastTime() int64 {
	if n := len(r.times.knots); n > 0 {
		return r.times.knots[n-1].time
	}
	return codec.NoTime
}

// Chart returns the scores over the recorder's span.
func (r *Recorder) Chart() codec.Chart { return chartOf(r.chart.points, headSize, r.limit) }

// Reorder gives the recorder other columns. Column i is what column index[i] was, or a new
// one if that is -1.
func (r *Recorder) Reorder(columns []string, index []int) {
	r.recent.reorder(len(r.columns), index)
	for _, d := range r.open {
		for k := range d.leads {
			if l := &d.leads[k]; l.column >= 0 {
				l.column = slices.Index(index, l.column)
			}
		}
	}
	r.columns = columns
}

// Bytes estimates the memory that the recorder holds.
func (r *Recorder) Bytes() int64 {
	values := cap(r.chart.points) + 2*cap(r.times.knots)
	for _, ring := range r.recent {
		values += cap(ring.points)
	}
	for _, d := range r.open {
		values += cap(d.before) + cap(d.after.points)
	}
	for _, e := range r.closed {
		values += len(e.Rows) * (headSize + 2*len(e.Columns))
	}
	return 8 * int64(values)
}
