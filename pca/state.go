package pca

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

// MomentsState is everything in a [Moments], as plain data for a checkpoint.
type MomentsState struct {
	Rows int64 `json:"rows"`
	// Weight is the sum of the rows' weights: Rows, unless some are forgotten.
	Weight   float64 `json:"weight"`
	HalfLife float64 `json:"half_life"`
	// Mean + MeanLow is each column's mean, to twice the precision of a float64.
	Mean    []float64 `json:"mean"`
	MeanLow []float64 `json:"mean_low"`
	// Gain holds the power of two that each column is multiplied by in Scatter,
	// to keep it from overflow and underflow. It is 1 for ordinary units.
	Gain []float64 `json:"gain"`
	// Scatter is the upper triangle of the centred scatter matrix, row after
	// row: p(p+1)/2 values.
	Scatter []float64 `json:"scatter"`
}

// State returns a copy of everything in m.
func (m *Moments) State() MomentsState {
	return MomentsState{
		Rows: m.rows, Weight: m.weight, HalfLife: m.halfLife,
		Mean: slices.Clone(m.mean), MeanLow: slices.Clone(m.meanLow), Gain: slices.Clone(m.gain),
		Scatter: m.scatter.pack(),
	}
}

// RestoreMoments returns moments that continue exactly where [Moments.State]
// was called. It refuses a state that no rows could have led to. An empty
// MeanLow stands for zeros and an empty Gain for ones.
func RestoreMoments(s MomentsState) (*Moments, error) {
	if err := s.validate(); err != nil {
		return nil, fmt.Errorf("invalid moments: %w", err)
	}
	m := NewMoments(len(s.Mean))
	m.rows, m.weight = s.Rows, s.Weight
	m.SetHalfLife(s.HalfLife)
	copy(m.mean, s.Mean)
	copy(m.meanLow, s.MeanLow)
	copy(m.gain, s.Gain)
	packed := s.Scatter
	for j := range m.mean {
		packed = packed[copy(m.scatter.row(j)[j:], packed):]
		if err := checkValue("standard deviation", m.deviation(j), 0, maxMagnitude); err != nil {
			return nil, fmt.Errorf("invalid moments: column %d: %w", j+1, err)
		}
	}
	return m, nil
}

func (s MomentsState) validate() error {
	p := len(s.Mean)
	if err := checkWidth(p); err != nil {
		return err
	}
	if s.Rows < 0 {
		return errors.New("the row count is negative")
	}
	rows := float64(s.Rows)
	return firstError(
		checkValue("weight", s.Weight, min(rows, minWeight), rows*(1+slack)),
		checkValue("half-life", s.HalfLife, 0, math.MaxFloat64),
		checkValues("mean", s.Mean, p, -maxMagnitude, maxMagnitude),
		checkOptional("mean_low", s.MeanLow, p, -maxMagnitude*epsilon, maxMagnitude*epsilon),
		checkOptional("gain", s.Gain, p, math.Ldexp(1, -maxGain), math.Ldexp(1, maxGain)),
		checkTriangle("scatter", s.Scatter, p),
	)
}
