// Package fleetmodel detects rows that do not fit the fleet's model.
//
// Each site has a level of evidence, a cumulative sum: a row outside the limits
// raises it, and a row inside lowers it. The site goes into alarm when the level
// reaches a threshold, and recovers when it is back at zero. Everything is
// counted in rows, so how the rows are cut into shards makes no difference.
package fleetmodel

import (
	"cmp"
	"encoding/json"
	"errors"
	"math"
	"slices"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/pack"
	"github.com/eigenfleet/eigenfleet/pca"
)

// Kind describes the detector. All those of one Kind share what they make of a model, so
// they must be given rows by one goroutine, and have the same columns.
func Kind() monitor.Kind {
	latest := new(latestModel)
	return monitor.Kind{Name: "fleetmodel", Version: 1, New: func(columns []string) monitor.Detector {
		return &Detector{columns: columns, latest: latest}
	}}
}

// latestModel holds the judge of the newest model, which is nil if that cannot be used.
type latestModel struct {
	model *pca.Model
	judge *judge
}

func (l *latestModel) update(columns []string, o *monitor.Options) {
	model := o.FleetModel()
	if model == l.model {
		return
	}
	l.model, l.judge = model, nil
	if model == nil || model.Rows < rowsNeeded(model) {
		return
	}
	// The model may be from before a change of columns, or from beyond a leaf node.
	index, err := names.Match(model.Columns, columns)
	if mismatch, differ := errors.AsType[*names.MismatchError](err); differ && 2*len(mismatch.Missing) >= len(index) {
		o.Unusable(errors.New("rows are not scored: the model is of other columns"))
		return
	}
	if l.judge, err = newJudge(model, cmp.Or(o.Alpha, monitor.DefaultAlpha)); err != nil {
		o.Unusable(err)
		return
	}
	l.judge.index = index
}

// A Detector watches one site.
type Detector struct {
	State   State
	columns []string
	latest  *latestModel

	judge *judge   // of the rows below; nil if they cannot be judged
	ahead []scored // rows that have been scored and not yet observed
	score float64
	turn  monitor.Finding // describes the latest change of state
}

// Observe scores a row, and moves the level of evidence.
func (d *Detector) Observe(r *monitor.Row) []monitor.Finding {
	for len(d.ahead) > 0 && d.ahead[0].offset < r.Offset {
		d.ahead = d.ahead[1:]
	}
	if len(d.ahead) == 0 {
		d.scoreAhead(r)
	}
	d.score = math.NaN()
	if d.judge == nil {
		return nil
	}
	s, next := &d.State, &d.ahead[0]
	d.score = d.judge.score(next)
	changed := d.judge.step(s, next)
	if !changed {
		return nil
	}
	d.turn = monitor.Finding{
		Revision: d.judge.model.Revision, FirstRow: s.Run.First, Columns: s.Blame.leading(),
		T2: s.Run.T2, SPE: s.Run.SPE, T2Limit: d.judge.limits.T2, SPELimit: d.judge.limits.SPE,
	}
	s.turn()
	if !s.Alarm {
		return nil
	}
	return []monitor.Finding{d.turn}
}

// scoreAhead scores a row together with some that follow it, which is much faster than one by one.
func (d *Detector) scoreAhead(r *monitor.Row) {
	d.latest.update(d.columns, r.Options)
	d.judge = d.latest.judge
	if d.judge == nil {
		return
	}
	p, width := len(d.columns), len(d.judge.index)
	n := min(len(r.Ahead)/p, chunk)
	cells, t2, spe := r.Ahead[:n*p], make([]float64, n), make([]float64, n)
	if !names.InOrder(d.judge.index, p) {
		cells = names.PickRows(cells, p, d.judge.index)
	}
	d.judge.scorer.Statistics(cells, t2, spe)
	for i := range n {
		d.ahead = append(d.ahead, scored{r.Offset + int64(i), cells[i*width:][:width], t2[i], spe[i]})
	}
}

// DescribeRecovery replaces the alert with one about the rows that have drained the evidence.
func (d *Detector) DescribeRecovery(a *codec.Alert) {
	if d.turn.T2Limit > 0 {
		*a = d.turn.Alert(codec.StateRecovered, a.LastRow)
	}
}

// Score returns that of the row just observed, or NaN if it was not judged, and its limit.
func (d *Detector) Score() (score, limit float64) { return d.score, 1 }

// Expect returns the point of the eigenspace that a row's other cells imply for some columns.
func (d *Detector) Expect(row []float64, hidden []int) []float64 {
	if d.judge == nil {
		return slices.Repeat([]float64{math.NaN()}, len(hidden))
	}
	cells, places := names.Pick(row, d.judge.index, math.NaN()), make([]int, len(hidden))
	for k, j := range hidden {
		places[k] = slices.Index(d.judge.index, j)
		if places[k] >= 0 {
			cells[places[k]] = math.NaN()
		}
	}
	expected, _ := d.judge.model.InverseTransform(d.judge.scorer.Transform(cells)) // the scores are this model's
	return names.Pick(expected, places, math.NaN())
}

// InAlarm reports whether the evidence has reached the threshold and has not yet drained.
func (d *Detector) InAlarm() bool { return d.State.Alarm }

// Accept drops the evidence.
func (d *Detector) Accept() { d.State = State{} }

// Reorder keeps the evidence, which goes by the model's names.
func (d *Detector) Reorder(columns []string, _ []int) (relearns bool) {
	d.columns = columns
	return false
}

// Rest lets go of the latest rows and model.
func (d *Detector) Rest() { d.judge, d.ahead = nil, nil }

// Bytes estimates the memory that the detector holds.
func (d *Detector) Bytes() int64 { return 512 + 64*int64(len(d.State.Blame)) }

// Fields codes the state as JSON.
func (d *Detector) Fields(c *pack.Coder) {
	text, _ := json.Marshal(d.State) // it holds only finite numbers
	c.Bytes(&text)
	c.Require(json.Unmarshal(text, &d.State) == nil, "it is not the JSON of a state")
}

// Distance is not known: the model is the fleet's, and says nothing of the site's own past.
func (d *Detector) Distance([]float64) float64 { return math.NaN() }

// Means is nil, since the detector learns nothing of the site.
func (d *Detector) Means() []float64 { return nil }
