package mode

import (
	"math"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/pack"
)

// Distances here are in spreads, which are mean absolute deviations.
const (
	// Two states are distinct if their means differ by distinctSpreads, of both together, in some
	// column. A row is in a new one at newSpreads from the old.
	distinctSpreads, newSpreads = 4, 8
	// mostSpreads is the most that a column's distance counts for.
	mostSpreads = 10
	// A row is plainly nearer to another state if it has under nearerShare of the way left to go.
	nearerShare = 0.35
	// stateRows is about how many rows a state's levels are the means of.
	// Once it has had half as many, it learns one in sampleRows, which saves time.
	stateRows, sampleRows = 2000, 7
)

// A state is a set of levels at which a site has run.
type state struct {
	id           int64
	rows         int64
	mean, spread []float64 // the mean is NaN for a column that has had no value
	schedule
	// known says that it has come back on the clock, and is normal whenever it is due.
	known bool
	// noticed is the share of its latest rows that the site's baseline took for a fault.
	noticed float64
}

func newState(id int64, columns int) *state {
	return &state{id: id, mean: slices.Repeat([]float64{math.NaN()}, columns), spread: make([]float64, columns)}
}

// learn takes in a row. Later rows count for more, so the way into the state is soon forgotten.
func (s *state) learn(row, noise []float64) {
	s.rows++
	rate, mean, spread := 2/float64(min(s.rows, 2*stateRows)+1), s.mean[:len(row)], s.spread[:len(row)]
	if s.rows > stateRows/2 {
		if s.rows%sampleRows != 0 {
			return
		}
		rate *= sampleRows
	}
	for j, x := range row {
		step := x - mean[j]
		if size := math.Abs(step); size <= distinctSpreads*spread[j] {
			mean[j], spread[j] = mean[j]+step*rate, spread[j]+(size-spread[j])*rate
		} else {
			s.learnFar(j, x, rate, noise)
		}
	}
}

func (s *state) learnFar(j int, x, rate float64, noise []float64) {
	if !monitor.IsFinite(x * x) {
		return
	}
	if math.IsNaN(s.mean[j]) {
		s.mean[j] = x
		return
	}
	step, spread := x-s.mean[j], s.spread[j]+entry(noise, j)
	if s.rows > settleRows && spread > 0 {
		step = max(-mostSpreads*spread, min(step, mostSpreads*spread))
	}
	s.mean[j], s.spread[j] = s.mean[j]+step*rate, s.spread[j]+(math.Abs(step)-s.spread[j])*rate
}

// farthest returns the distance of a row's farthest cell, or 0 if that is under distinctSpreads.
func (s *state) farthest(row, noise []float64) (distance float64) {
	mean, spread := s.mean[:len(row)], s.spread[:len(row)]
	for j, x := range row {
		if size := math.Abs(x - mean[j]); size > distinctSpreads*spread[j] && size > distinctSpreads*entry(noise, j) {
			distance = max(distance, size/(spread[j]+entry(noise, j)))
		}
	}
	return distance
}

// entry returns list[j], or 0 if the list is empty.
func entry(list []float64, j int) float64 {
	if len(list) == 0 {
		return 0
	}
	return list[j]
}

// apart returns the distance between two states in one column, or NaN.
func (s *state) apart(other *state, j int, noise []float64) float64 {
	return math.Abs(s.mean[j]-other.mean[j]) / (s.spread[j] + other.spread[j] + 2*entry(noise, j))
}

func (s *state) distinct(other *state, noise []float64) bool {
	for j := range s.mean {
		if s.apart(other, j, noise) >= distinctSpreads {
			return true
		}
	}
	return false
}

// wayLeft returns 0 for a row that is at another state, and 1 for one that is still at s. Only
// the columns in which the row or the other state is distinct from s have a say.
func (s *state) wayLeft(row []float64, other *state, noise []float64) float64 {
	var left, total float64
	for j, x := range row {
		gone, remains := math.Abs(x-s.mean[j]), math.Abs(x-other.mean[j])
		size := max(gone, math.Abs(other.mean[j]-s.mean[j])) / (s.spread[j] + other.spread[j] + 2*entry(noise, j))
		if size >= distinctSpreads && monitor.IsFinite(gone+remains) {
			weight := min(size, mostSpreads) * min(size, mostSpreads)
			left, total = left+weight*remains/(gone+remains), total+weight
		}
	}
	if total == 0 {
		return 1
	}
	return left / total
}

// nearest returns the state among some that a row is plainly nearer to than it is to s, or else s.
func (s *state) nearest(row []float64, others []*state, noise []float64) *state {
	nearest, least := s, nearerShare
	for _, other := range others {
		if other == s {
			continue
		}
		if left := s.wayLeft(row, other, noise); left < least {
			nearest, least = other, left
		}
	}
	return nearest
}

// absorb takes in a state that has turned out to be the same.
func (s *state) absorb(other *state) {
	own := float64(min(s.rows, stateRows))
	share := float64(other.rows) / (own + float64(other.rows))
	for j, mean := range other.mean {
		if step := mean - s.mean[j]; !math.IsNaN(step) {
			s.mean[j] += share * step
			s.spread[j] += share*(other.spread[j]-s.spread[j]) + 2*share*(1-share)*math.Abs(step)
		}
	}
	s.rows += other.rows
	s.add(other.visits...)
}

func (s *state) fields(c *pack.Coder) {
	c.Ints(&s.id, &s.rows)
	c.Fixed(s.mean)
	c.Fixed(s.spread)
	s.schedule.fields(c)
	c.Bools(&s.known)
	c.Floats(&s.noticed)
}
