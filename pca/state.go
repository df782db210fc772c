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
	// row: p(p+1)/2 values. It is empty if Factor stands in for it.
	Scatter []float64 `json:"scatter"`

	// Cells, CellWeight and Variance describe each column over the cells that it has. They
	// are empty beside a Scatter of complete rows.
	Cells      []int64   `json:"cells,omitempty"`
	CellWeight []float64 `json:"cell_weight,omitempty"`
	Variance   []float64 `json:"variance,omitempty"`
	// Factor holds rows of p values, whose products with themselves add up to the scatter,
	// in the columns' own units. Slack is 0 while that is exact. Otherwise it is the most that
	// any direction has lost, over what all have.
	Factor []float64 `json:"factor,omitempty"`
	Slack  float64   `json:"slack,omitempty"`
	// Origin is empty unless gaps are accounted pair by pair. Scatter is then about it, with 0
	// for a gap. Sums holds the columns' weights, sums and sums of squares in the same units:
	// 3p values over all rows, and then as many over the rows that lack each of Gapped.
	Origin []float64 `json:"origin,omitempty"`
	Gapped []int64   `json:"gapped,omitempty"`
	Sums   []float64 `json:"sums,omitempty"`
}

// State returns a copy of everything in m.
func (m *Moments) State() MomentsState {
	s := MomentsState{
		Rows: m.rows, Weight: m.weight, HalfLife: m.halfLife,
		Mean: slices.Clone(m.mean), MeanLow: slices.Clone(m.meanLow), Gain: slices.Clone(m.gain),
		Scatter: m.scatter.pack(),
	}
	if c := m.cells; c != nil {
		s.Cells, s.CellWeight, s.Variance = slices.Clone(c.count), slices.Clone(c.weight), slices.Clone(c.variance)
	}
	if m.sketch != nil {
		s.Factor, s.Slack = slices.Clone(m.sketch.factor.data), m.sketch.slack
	}
	if m.pairs != nil {
		var lists [][]float64
		for _, t := range m.pairs.tables() {
			lists = append(lists, t.lists()...)
		}
		s.Origin, s.Sums = slices.Clone(m.pairs.origin), slices.Concat(lists...)
		for j, t := range m.pairs.lacking {
			if t.sum != nil {
				s.Gapped = append(s.Gapped, int64(j))
			}
		}
	}
	return s
}

// RestoreMoments returns moments that continue exactly where [Moments.State]
// was called. It refuses a state that no rows could have led to. An empty
// MeanLow stands for zeros and an empty Gain for ones.
func RestoreMoments(s MomentsState) (*Moments, error) {
	if err := s.validate(); err != nil {
		return nil, fmt.Errorf("invalid moments: %w", err)
	}
	p := len(s.Mean)
	m := newMoments(p, s.factored())
	m.rows, m.weight = s.Rows, s.Weight
	m.SetHalfLife(s.HalfLife)
	copy(m.mean, s.Mean)
	copy(m.meanLow, s.MeanLow)
	copy(m.gain, s.Gain)
	if len(s.Cells) > 0 {
		m.cells = &cellTally{slices.Clone(s.Cells), slices.Clone(s.CellWeight), slices.Clone(s.Variance)}
	}
	if s.factored() {
		m.sketch = &sketch{matrix{len(s.Factor) / p, p, slices.Clone(s.Factor)}, s.Slack}
		return m, nil
	}
	if len(s.Origin) > 0 {
		tables := matrix{1 + len(s.Gapped), 3 * p, slices.Clone(s.Sums)}
		m.pairs = &pairSums{slices.Clone(s.Origin), sumsIn(tables.row(0)), make([]sums, p)}
		for i, j := range s.Gapped {
			m.pairs.lacking[j] = sumsIn(tables.row(i + 1))
		}
	}
	packed := s.Scatter
	for j := range m.mean {
		packed = packed[copy(m.scatter.row(j)[j:], packed):]
		if err := checkValue("standard deviation", m.deviation(j), 0, maxMagnitude); err != nil {
			return nil, fmt.Errorf("invalid moments: column %d: %w", j+1, err)
		}
	}
	return m, nil
}

func (s MomentsState) factored() bool { return len(s.Scatter) == 0 && len(s.Cells) > 0 }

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
		s.validateCells(),
	)
}

func (s MomentsState) validateCells() error {
	p := len(s.Mean)
	if len(s.Cells)+len(s.CellWeight)+len(s.Variance)+len(s.Factor)+len(s.Origin) == 0 {
		return checkTriangle("scatter", s.Scatter, p)
	}
	err := firstError(
		checkCells(s.Cells, p, s.Rows),
		checkValues("cell_weight", s.CellWeight, p, 0, s.Weight*(1+slack)),
		checkValues("variance", s.Variance, p, 0, maxMagnitude*maxMagnitude),
	)
	switch {
	case err != nil:
		return err
	case s.factored():
		return s.validateFactor()
	case len(s.Origin) == 0:
		return checkTriangle("scatter", s.Scatter, p)
	case !allColumns(s.Gapped, p) || len(s.Gapped) > p:
		return errors.New("gapped: a column does not exist")
	}
	// The origin may have moved, and its rounding error with it, so correlations are not checked.
	const top = math.MaxFloat64 / (1 << 64)
	return firstError(
		checkValues("scatter", s.Scatter, packedLen(p), -top, top),
		checkValues("origin", s.Origin, p, -maxMagnitude, maxMagnitude),
		checkValues("sums", s.Sums, 3*p*(1+len(s.Gapped)), -top, top),
	)
}

func (s MomentsState) validateFactor() error {
	p := len(s.Mean)
	if len(s.Factor)%p != 0 || len(s.Factor)/p > max(2*mostKeptValues/p, p) {
		return fmt.Errorf("factor: %d values are not a sketch of %d columns", len(s.Factor), p)
	}
	reach := make([]float64, p)
	for j, v := range s.Variance {
		reach[j] = 2 * (math.Sqrt(v) + minSpread) * math.Sqrt(s.CellWeight[j])
		if s.CellWeight[j] < 2 { // what is all but forgotten may have been of any size
			reach[j] = 2 * maxMagnitude * math.Sqrt(float64(s.Rows))
		}
	}
	for row := range slices.Chunk(s.Factor, p) {
		for j, x := range row {
			if !(math.Abs(x) <= reach[j]) {
				return fmt.Errorf("factor: %v is too large for the variance of column %d", x, j+1)
			}
		}
	}
	return checkValue("slack", s.Slack, 0, 1)
}
