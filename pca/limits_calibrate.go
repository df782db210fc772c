package pca

import (
	"fmt"
	"math"
	"slices"
)

// Calibrator sets limits from rows known to be normal, for data that is not
// Gaussian or not independent from row to row. Use rows that the model was not
// made from. Its memory grows by about 1 MB each time the rows double.
type Calibrator struct {
	scorer  *Scorer
	alpha   float64
	rows    int64
	t2, spe upperTail
}

// NewCalibrator returns a calibrator for a false-alarm rate of alpha.
func NewCalibrator(m *Model, alpha float64) (*Calibrator, error) {
	if err := checkAlpha(alpha); err != nil {
		return nil, err
	}
	return &Calibrator{scorer: m.Scorer(), alpha: alpha}, nil
}

// Add takes normal rows. Those with every cell missing are left out.
func (c *Calibrator) Add(rows []float64) error {
	p := len(c.scorer.mean)
	if err := wholeRows(rows, p); err != nil {
		return err
	}
	t2, spe := make([]float64, len(rows)/p), make([]float64, len(rows)/p)
	c.scorer.Statistics(rows, t2, spe)
	for i := range t2 {
		if slices.ContainsFunc(rows[i*p:(i+1)*p], func(x float64) bool { return !isMissing(x) }) {
			c.t2.add(0, t2[i])
			c.spe.add(0, spe[i])
			c.rows++
		}
	}
	return nil
}

// Limits returns each statistic's ⌈alpha n⌉-th highest value over the n rows
// added: the tenth of 960 at alpha 0.01. That is exact up to rank 32,768, and
// within 0.1% of the rank beyond. It is an error if n is less than 1/alpha.
func (c *Calibrator) Limits() (Limits, error) {
	const slack = 1e-9 // 0.07 x 100 is a little over 7 in binary
	rank := c.alpha * float64(c.rows)
	if rank < 1-slack {
		return Limits{}, fmt.Errorf("calibrating at alpha %v takes at least %.0f rows, and there are %d",
			c.alpha, math.Ceil((1-slack)/c.alpha), c.rows)
	}
	nth := int64(math.Ceil(rank * (1 - slack)))
	return Limits{T2: c.t2.highest(nth), SPE: max(c.spe.highest(nth), c.scorer.variance(negligible))}, nil
}

// upperTail is a quantile sketch that is most accurate for the highest values.
// A value at level i stands for 2^i values. A full level keeps its upper half,
// and passes every second value of its lower half on to the next.
type upperTail struct {
	levels [][]float64
}

const tailLevel = 1 << 16

func (t *upperTail) add(level int, x float64) {
	if level == len(t.levels) {
		t.levels = append(t.levels, nil)
	}
	values := append(t.levels[level], x)
	if len(values) == tailLevel {
		slices.Sort(values)
		for i := level % 2; i < tailLevel/2; i += 2 {
			t.add(level+1, values[i])
		}
		values = slices.Delete(values, 0, tailLevel/2)
	}
	t.levels[level] = values
}

// highest returns the nth highest value, counting from 1.
func (t *upperTail) highest(nth int64) float64 {
	levels := slices.Clone(t.levels)
	for _, values := range levels {
		slices.Sort(values)
	}
	var x float64
	for nth > 0 {
		from := 0
		x = math.Inf(-1)
		for level, values := range levels {
			if n := len(values); n > 0 && values[n-1] > x {
				from, x = level, values[n-1]
			}
		}
		levels[from] = levels[from][:len(levels[from])-1]
		nth -= 1 << from
	}
	return x
}
