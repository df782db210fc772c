// Package detect turns the scores of a site's rows into debounced alerts.
//
// Each site has a level of evidence, a cumulative sum: a row outside the limits
// raises it, and a row inside lowers it. The site goes into alarm when the level
// reaches a threshold, and recovers when it is back at zero. Everything is
// counted in rows, so how the rows are cut into shards makes no difference.
package detect

import (
	"math"
	"slices"
	"sync"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/pca"
)

const (
	// threshold is the level that raises an alarm.
	threshold = 64
	// farWeight is the evidence in a row far outside the limits, meaning
	// farRarity times as rare as a row on them. Any other row outside gives 1.
	farWeight, farRarity = 4, 1e4
	// alarmWeight multiplies the evidence during an alarm, so that a fault
	// which can just raise one is ample to keep it.
	alarmWeight = 3
	// suspicion is the level from which columns are blamed. Normal rows all but
	// never reach it, and so never pay for contributions.
	suspicion = threshold / 8
	// An alarm within probation times the last one's hold, in rows, is a
	// relapse. Each relapse in a row doubles the hold, up to maxRelapses times.
	probation, maxRelapses = 32, 8
	// chunk is how many rows are scored at a time.
	chunk = 256
)

// Detector judges rows against one model. It is safe for concurrent use.
type Detector struct {
	model       *pca.Model
	scorer      *pca.Scorer
	limits, far pca.Limits
	drain       float64 // what a row inside the limits takes off the level
}

type statistics struct{ t2, spe [chunk]float64 }

var buffers = sync.Pool{New: func() any { return new(statistics) }}

// New returns a detector whose limits a normal row exceeds with probability alpha.
func New(model *pca.Model, alpha float64) (*Detector, error) {
	limits, err := model.Limits(alpha)
	if err != nil {
		return nil, err
	}
	far, err := model.Limits(max(alpha/farRarity, math.SmallestNonzeroFloat64))
	if err != nil {
		return nil, err
	}
	// The drain outweighs the normal rows that are outside by chance.
	inside := (1 - alpha) * (1 - alpha)
	drain := 0.5 + (alarmWeight+1)*(1-inside)/inside
	return &Detector{model: model, scorer: model.Scorer(), limits: limits, far: far, drain: drain}, nil
}

// RowsNeeded returns how many rows a model must have for its limits to be
// trusted. Against a model with fewer, Observe does nothing.
func RowsNeeded(model *pca.Model) int64 {
	return int64(max(200, 20*len(model.Components), 2*min(len(model.Columns), limits.ExactColumns)))
}

// Observe takes a site's next rows, in the model's column order and with NaN
// for a missing cell, updates the site's state and returns the alerts due.
// Unless scores is nil it gets each row's: 1 at the nearer limit, 2 at ten times
// that, and NaN for a row that is not judged.
func (d *Detector) Observe(state *State, site string, firstRow int64, rows, scores []float64) []codec.Alert {
	if d.model.Rows < RowsNeeded(d.model) {
		for i := range scores {
			scores[i] = math.NaN()
		}
		return nil
	}
	buffer := buffers.Get().(*statistics)
	defer buffers.Put(buffer)
	var alerts []codec.Alert
	p := len(d.model.Columns)
	for block := range slices.Chunk(rows, chunk*p) {
		d.scorer.Statistics(block, buffer.t2[:], buffer.spe[:])
		for i := range len(block) / p {
			r := scored{offset: firstRow, cells: block[i*p : (i+1)*p], t2: buffer.t2[i], spe: buffer.spe[i]}
			if scores != nil {
				scores[0], scores = d.score(&r), scores[1:]
			}
			if d.step(state, &r) {
				alerts = append(alerts, d.alert(state, site, firstRow))
				state.turn()
			}
			firstRow++
		}
	}
	return alerts
}

func (d *Detector) score(r *scored) float64 {
	if r.blank() {
		return math.NaN()
	}
	const least, most = 0.01, 1e100
	ratio := max(r.t2/max(d.limits.T2, math.SmallestNonzeroFloat64), r.spe/max(d.limits.SPE, math.SmallestNonzeroFloat64))
	return 1 + math.Log10(min(max(ratio, least), most))
}

// Expect returns the point of the eigenspace that a row's cells imply.
func (d *Detector) Expect(row []float64) []float64 {
	expected, _ := d.model.InverseTransform(d.scorer.Transform(row)) // the scores are this model's
	return expected
}

// scored is a row with its statistics.
type scored struct {
	offset  int64
	cells   []float64
	t2, spe float64
}

func (r *scored) beyond(l pca.Limits) bool { return r.t2 > l.T2 || r.spe > l.SPE }

// blank reports whether every cell is missing or infinite. Such a row is no evidence
// either way.
func (r *scored) blank() bool { return r.t2 == 0 && !slices.ContainsFunc(r.cells, Present) }

// step takes one row, and reports whether the site changes state with it.
func (d *Detector) step(s *State, r *scored) bool {
	switch {
	case r.blank():
		return false
	case s.Alarm:
		return d.stepInAlarm(s, r)
	}
	s.Probation = max(s.Probation-1, 0)
	if !r.beyond(d.limits) {
		if s.Level > 0 {
			if s.Level = max(s.Level-d.drain, 0); s.Level == 0 {
				s.Run, s.Blame = Run{}, nil
			}
		}
		return false
	}
	s.Level += d.evidence(r)
	s.Run.Add(r.offset, r.t2, r.spe)
	if s.Level >= suspicion {
		s.Blame = s.Blame.add(d.model.Columns, d.scorer.Score(r.cells).Contributions)
	}
	return s.Level >= threshold
}

func (d *Detector) stepInAlarm(s *State, r *scored) bool {
	if !r.beyond(d.limits) {
		s.Run.Add(r.offset, r.t2, r.spe)
		s.Level -= d.drain
		return s.Level <= 0
	}
	if s.Level += alarmWeight * d.evidence(r); s.Level >= s.hold() {
		s.Level, s.Run = s.hold(), Run{}
	}
	return false
}

// evidence weighs a row that is outside the limits.
func (d *Detector) evidence(r *scored) float64 {
	if r.beyond(d.far) {
		return farWeight
	}
	return 1
}

// alert describes the change of state that s is about to make.
func (d *Detector) alert(s *State, site string, lastRow int64) codec.Alert {
	alert := codec.Alert{
		Format: codec.Format, Site: site, State: "alarm", Time: time.Now().UTC(), Revision: d.model.Revision,
		FirstRow: s.Run.First, LastRow: lastRow,
		T2: s.Run.T2, SPE: s.Run.SPE, T2Limit: d.limits.T2, SPELimit: d.limits.SPE,
		Columns: s.Blame.leading(),
	}
	if s.Alarm {
		alert.State = "recovered"
	}
	return alert
}
