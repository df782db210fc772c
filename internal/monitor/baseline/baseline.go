// Package baseline detects rows that are unlike a site's own past, and says which column is
// to blame. docs/contributing/internals.md gives the method.
//
// A row passes through these parts:
//
//	columnMap       picks the columns that the site has, and follows new ones apart
//	frame           scales the row, and takes a wide one to a subspace
//	fit, view       measure it against the site's moments, in level and in dynamics
//	reference       turns that into statistics, and compares them with their own past
//	episode         keeps an alarm open, and accepts a lasting change
//	faultReference  finds further faults during an alarm
//	keptReference   is what was normal before an operator accepted a change
//	coldStart       stands in for the last five while the site has no history
package baseline

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
)

// Kind describes the detector. It must follow the sensor detector, which finds the gaps in a row.
func Kind() monitor.Kind {
	return monitor.Kind{Name: "baseline", Version: 5, New: func(columns []string) monitor.Detector { return New(columns) }}
}

// A Detector watches one site.
type Detector struct {
	Progress
	columns   []string
	columnMap columnMap
	shape     shape     // of the learner
	first     []float64 // the rows from which the learner will start
	learner   *learner
	coldStart *coldStart
	noise     []float64 // see [monitor.Row]

	// Of the latest row.
	judged bool
	latest verdict
	limit  float64
	cells  []float64
	lost   []int
}

// Progress is how far a detector has come.
type Progress struct {
	Rows     int64 // observed
	Deviated bool  // it was in alarm after the last row that it judged
	// Run is the latest rows that speak for a change of state: suspect ones, or during an alarm
	// calm ones.
	Run monitor.Run
}

// New returns the detector of a site that has sent no row.
func New(columns []string) *Detector {
	return &Detector{columns: columns, shape: shapeOf(len(columns))}
}

// Observe scores a row, and learns it unless it is part of a fault.
func (d *Detector) Observe(r *monitor.Row) (found []monitor.Finding) {
	if d.Rows == 0 && CanBorrow(len(d.columns)) {
		d.borrow(r.Options)
	}
	d.Rows++
	d.judged, d.limit, d.lost = false, r.Limit(), r.Lost
	if r.Afresh {
		d.restart()
		d.Run, d.Deviated = monitor.Run{}, false
	}
	if !slices.Equal(d.noise, r.Noise) {
		d.noise = slices.Clone(r.Noise)
		d.applyNoise()
	}
	if len(r.Gaps) < len(r.Cells) && (!r.Quiet || d.learner != nil && d.learner.normal.ready()) {
		d.judge(r)
	}
	r.Suspect = d.InAlarm()
	if d.learner != nil && d.learner.episode != nil {
		r.Suspect, r.Untold = true, len(d.learner.episode.untold) > 0
	}
	if !d.judged {
		return nil
	}
	d.extendRun(r.Offset)
	switch {
	case d.latest.change == raised:
		found = append(found, d.deviation(r.Alpha))
		d.Run = monitor.Run{}
	case d.latest.change == settled && d.Deviated:
		found = append(found, monitor.Finding{Reason: codec.ReasonAccepted})
	}
	d.Deviated = d.InAlarm()
	return found
}

// borrow gives a new site a cold start, if the fleet has a model to lend.
func (d *Detector) borrow(o *monitor.Options) {
	model := o.FleetModel()
	if model == nil {
		return
	}
	if covariance, err := typicalCovariance(model, d.columns); err != nil {
		o.Unusable(err)
	} else if covariance != nil {
		d.coldStart = newColdStart(len(d.columns))
		d.coldStart.borrow(covariance)
	}
}

// extendRun adds the row just judged to the run, or ends that.
func (d *Detector) extendRun(offset int64) {
	v := &d.latest
	continues := v.score > d.limit/4
	if d.Deviated {
		continues = v.score <= release*d.limit
	}
	if !continues || d.Deviated && v.change != unchanged && v.change != healed {
		d.Run = monitor.Run{}
	}
	if continues || v.change == raised {
		d.Run.Add(offset, v.t2, v.spe)
	}
}

// deviation describes the run that has raised an alarm.
func (d *Detector) deviation(alpha float64) monitor.Finding {
	limit := rounded(distuv.ChiSquared{K: float64(d.shape.rank)}.Quantile(1 - max(cmp.Or(alpha, monitor.DefaultAlpha), 1e-12)))
	return monitor.Finding{
		Reason: codec.ReasonDeviation, FirstRow: d.Run.First, Score: rounded(d.latest.score), Limit: rounded(d.limit),
		Columns: monitor.Blamed(d.columns, d.latest.blame), T2: rounded(d.Run.T2), SPE: rounded(d.Run.SPE), T2Limit: limit, SPELimit: limit,
	}
}

// DescribeRecovery adds the calm rows that have ended a deviation.
func (d *Detector) DescribeRecovery(a *codec.Alert) {
	if a.T2Limit > 0 && d.Run.Rows > 0 {
		a.FirstRow, a.T2, a.SPE = d.Run.First, rounded(d.Run.T2), rounded(d.Run.SPE)
	}
	d.Run, d.Deviated = monitor.Run{}, false
}

// rounded keeps the digits that an alert has.
func rounded(x float64) float64 { return monitor.Rounded(x, 6) }

// isLost reports whether column j is known to be stuck or missing.
func (d *Detector) isLost(j int) bool {
	_, found := slices.BinarySearch(d.lost, j)
	return found
}

// judge gives a row that has some cells to the cold start and to the learner.
func (d *Detector) judge(r *monitor.Row) {
	row := r.Values
	if len(r.Gaps) > 0 {
		d.cells = append(d.cells[:0], row...)
		for _, j := range r.Gaps {
			d.cells[j] = math.NaN()
		}
		row = d.cells
	}
	if cold := d.coldStart; cold != nil {
		d.latest, d.judged = cold.judge(row, d.limit, r.Frozen)
		if d.judged && d.latest.change == settled {
			d.restart()
			return
		}
		if cold.alarm {
			return
		}
	}
	if d.learner == nil {
		d.first = append(d.first, row...)
		if len(d.first) == firstRows*len(row) {
			d.start()
		}
		return
	}
	d.learn(row, r)
}

// learn gives a row to the learner, and to the columns that are new to it.
func (d *Detector) learn(row []float64, r *monitor.Row) {
	if d.Rows%firstRows == 0 && d.learner.episode == nil {
		d.adoptNewColumns()
		if d.learner == nil {
			return
		}
	}
	for i := range d.columnMap.newcomers {
		n := &d.columnMap.newcomers[i]
		n.take(row[n.column])
	}
	cells, gaps := d.columnMap.narrow(row, r.Gaps)
	if len(gaps) == len(cells) {
		return
	}
	if e := d.learner.episode; e != nil && d.isLost(d.columnMap.place(int(e.lead))) {
		e.doubt = doubtRows
	}
	normal := d.learner.normal
	d.learner.unlearn(r.Verdicts)
	ready := normal.ready()
	if r.Switched && len(gaps) > 0 && d.learner.episode != nil && len(d.learner.episode.untold) > 0 {
		d.learner.forgetTrail()
	}
	d.learner.take(cells, gaps)
	v := d.learner.judge(r, d.limit)
	r.Renewed = d.learner.normal != normal
	if ready {
		v.blame = d.columnMap.widen(v.blame, len(row))
		d.latest, d.judged = v, true
	} else if d.learner.normal.ready() {
		d.coldStart = nil
	}
}

// restart forgets the behaviour of a site.
func (d *Detector) restart() {
	d.first, d.learner, d.coldStart, d.columnMap, d.shape = nil, nil, nil, columnMap{}, shapeOf(len(d.columns))
}

// InAlarm reports whether the site deviates from its past.
func (d *Detector) InAlarm() bool {
	if d.coldStart != nil {
		return d.coldStart.alarm
	}
	return d.learner != nil && d.learner.inAlarm()
}

// Relearning reports whether the site has had enough rows to be judged, and yet cannot be.
func (d *Detector) Relearning() bool {
	return d.Rows > ReadyRows && d.coldStart == nil && (d.learner == nil || !d.learner.normal.ready())
}

// Frozen reports whether the reference was frozen for the last row.
func (d *Detector) Frozen() bool { return d.learner != nil && d.learner.frozen }

// Score returns that of the row just observed, or NaN if it was not judged, and its limit.
func (d *Detector) Score() (score, limit float64) {
	if !d.judged {
		return math.NaN(), d.limit
	}
	return d.latest.score, d.limit
}

// Blame implements [monitor.Blamer].
func (d *Detector) Blame() (blame, sizes []float64) {
	if !d.judged {
		return nil, nil
	}
	l := d.learner
	if l == nil || l.view.fit == nil || !l.normal.ready() {
		return d.latest.blame, nil // that of the cold start
	}
	return d.columnMap.widen(l.view.blame(&l.row), len(d.columns)), d.columnMap.widen(l.view.displacements(&l.row), len(d.columns))
}

// MostToBlame returns the column that adds most to the score of a row that was just judged.
func (d *Detector) MostToBlame() int {
	if d.latest.blame != nil {
		return floats.MaxIdx(d.latest.blame)
	}
	return floats.MaxIdx(d.columnMap.widen(d.learner.view.blame(&d.learner.row), len(d.columns)))
}

// Finds implements [monitor.Excusable]. The peers can make a deviation their own alarm.
func (d *Detector) Finds(reason string) bool {
	return reason == codec.ReasonDeviation || reason == codec.ReasonPeers
}

// Accept takes whatever the site is doing now as normal.
func (d *Detector) Accept() {
	if d.InAlarm() && d.coldStart != nil {
		d.restart()
	} else if d.InAlarm() {
		d.learner.episode.accepted = true
	}
	d.Run = monitor.Run{}
}
