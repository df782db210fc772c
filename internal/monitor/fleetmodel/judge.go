package fleetmodel

import (
	"math"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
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

// A judge scores rows against one model, for all sites.
type judge struct {
	model       *pca.Model
	index       []int // of the model's columns among the sites', or -1
	scorer      *pca.Scorer
	limits, far pca.Limits
	drain       float64 // what a row inside the limits takes off the level
}

// newJudge returns one whose limits a normal row exceeds with probability alpha.
func newJudge(model *pca.Model, alpha float64) (*judge, error) {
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
	return &judge{model: model, scorer: model.Scorer(), limits: limits, far: far, drain: drain}, nil
}

// rowsNeeded returns how many rows a model must have for its limits to be trusted.
func rowsNeeded(model *pca.Model) int64 {
	return int64(max(200, 20*len(model.Components), 2*min(len(model.Columns), limits.ExactColumns)))
}

// score is 1 at the nearer limit, 2 at ten times that, and NaN for a row without cells.
func (j *judge) score(r *scored) float64 {
	if r.blank() {
		return math.NaN()
	}
	const least, most = 0.01, 1e100
	ratio := max(r.t2/max(j.limits.T2, math.SmallestNonzeroFloat64), r.spe/max(j.limits.SPE, math.SmallestNonzeroFloat64))
	return 1 + math.Log10(min(max(ratio, least), most))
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
func (r *scored) blank() bool { return r.t2 == 0 && !slices.ContainsFunc(r.cells, monitor.IsFinite) }

// step takes one row, and reports whether the site changes state with it.
func (j *judge) step(s *State, r *scored) bool {
	switch {
	case r.blank():
		return false
	case s.Alarm:
		return j.stepInAlarm(s, r)
	}
	s.Probation = max(s.Probation-1, 0)
	if !r.beyond(j.limits) {
		if s.Level > 0 {
			s.Level = max(s.Level-j.drain, 0)
			if s.Level == 0 {
				s.Run, s.Blame = monitor.Run{}, nil
			}
		}
		return false
	}
	s.Level += j.evidence(r)
	s.Run.Add(r.offset, r.t2, r.spe)
	if s.Level >= suspicion {
		s.Blame = s.Blame.add(j.model.Columns, j.scorer.Score(r.cells).Contributions)
	}
	return s.Level >= threshold
}

func (j *judge) stepInAlarm(s *State, r *scored) bool {
	if !r.beyond(j.limits) {
		s.Run.Add(r.offset, r.t2, r.spe)
		s.Level -= j.drain
		return s.Level <= 0
	}
	s.Level += alarmWeight * j.evidence(r)
	if s.Level >= s.hold() {
		s.Level, s.Run = s.hold(), monitor.Run{}
	}
	return false
}

// evidence weighs a row that is outside the limits.
func (j *judge) evidence(r *scored) float64 {
	if r.beyond(j.far) {
		return farWeight
	}
	return 1
}
