package pca

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/numeric/kernel"
)

const (
	// copyRows is how many rows are copied at a time when they must be
	// weighted or shifted. At the least half-life their weights stay normal.
	copyRows = 256
	// maxOffset is how many spreads a mean may lie from zero before rounding
	// the centre of a shard to a float64 would show in the scatter.
	maxOffset = 1e4
	// A column's gain changes when its scaled spread leaves 2^±gainRange, and
	// itself stays within 2^±maxGain.
	gainRange = 200
	maxGain   = 1000
	// smallScatter is the most columns whose scatter is too small to be worth avoiding.
	smallScatter = 256
)

// Moments holds the count, mean and centred scatter of one site's rows. Up to
// rounding, they do not depend on how the rows were divided among calls to Add.
// A Moments is not safe for concurrent use.
//
// Up to 4,096 columns they are exact, in O(p²) memory. Beyond that, means and
// variances are exact and the rest is a sketch in O(pK); see [Report.SketchError].
type Moments struct {
	rows     int64
	weight   float64
	halfLife float64
	mean     []float64
	meanLow  []float64 // the rounding error of mean
	gain     []float64 // powers of two
	scatter  matrix    // upper triangle, of the columns times gain
	warm     [][]float64

	cells  *cellTally // nil while the scatter and the weight say it all
	sketch *sketch    // in place of the scatter
	pairs  *pairSums  // beside a scatter that has met a gap

	settings Settings // for which the sketch is sized and scaled
}

// NewMoments returns the moments of no rows of p columns. It panics unless p is
// positive.
func NewMoments(p int) *Moments { return newMoments(p, p > limits.ExactColumns) }

// NewMomentsFor is [NewMoments] followed by [Moments.Configure], for a site that may
// have many more columns than rows: it holds no p×p matrix until that pays.
func NewMomentsFor(p int, s Settings) *Moments {
	m := newMoments(p, p > smallScatter)
	m.Configure(s)
	return m
}

func newMoments(p int, factored bool) *Moments {
	if p < 1 {
		panic("pca: moments need a column")
	}
	m := &Moments{mean: make([]float64, p), meanLow: make([]float64, p), gain: filled(p, 1)}
	if factored {
		m.cells, m.sketch = newCellTally(p), &sketch{factor: newMatrix(0, p)}
	} else {
		m.scatter = newMatrix(p, p)
	}
	return m
}

// Configure sets the half-life, and fits a sketch to the rank and scale of the
// reports that will be asked for. It applies to the rows added from now on.
func (m *Moments) Configure(s Settings) {
	m.settings = s
	m.SetHalfLife(s.HalfLife)
}

// SetHalfLife makes each row added from now on shrink the weight of all earlier
// rows, by half over the given number of rows (at least 1). Zero, the default,
// never forgets.
func (m *Moments) SetHalfLife(rows float64) {
	m.halfLife = 0
	if rows > 0 && rows <= math.MaxFloat64 {
		m.halfLife = max(rows, 1)
	}
}

// Rows returns how many rows were added, forgotten or not.
func (m *Moments) Rows() int64 { return m.rows }

// Spread returns each column's mean and standard deviation.
func (m *Moments) Spread() (mean, deviation []float64) {
	for j, x := range m.mean {
		mean, deviation = append(mean, x), append(deviation, m.deviation(j))
	}
	return mean, deviation
}

// Bytes returns the memory that m holds.
func (m *Moments) Bytes() int64 {
	values := len(m.scatter.data) + len(m.mean)*(3+len(m.warm))
	if m.cells != nil {
		values += 3 * len(m.mean)
	}
	if m.sketch != nil {
		values += cap(m.sketch.factor.data)
	}
	if m.pairs != nil {
		values += m.pairs.values()
	}
	return 8 * int64(values)
}

// Add counts the rows, given one after another, in O(p²) each, or in O(pK) for a
// sketch. It fails with [ErrNotFinite] or a [*RangeError], and then changes nothing.
func (m *Moments) Add(rows []float64) error {
	p := len(m.mean)
	if len(rows)%p != 0 {
		return fmt.Errorf("%d values do not make rows of %d columns", len(rows), p)
	}
	shard := matrix{len(rows) / p, p, rows}
	if shard.rows == 0 {
		return nil
	}
	work := newMatrix(3, p)
	mean, lo, hi := work.row(0), work.row(1), work.row(2)
	if !kernel.Summarize(rows, p, mean, lo, hi) {
		return ErrNotFinite
	}
	for j := range p {
		if lo[j] < -MaxValue || hi[j] > MaxValue {
			return &RangeError{Column: j}
		}
		if lo[j] == hi[j] {
			mean[j] = lo[j]
		}
	}
	if m.cells != nil {
		m.addCells(shard)
		return nil
	}
	width := floats.SubTo(hi, hi, lo)
	if m.halfLife == 0 && m.nearOrigin(mean, width) {
		center := make([]float64, p)
		m.merge(mean, center, width, float64(shard.rows))
		floats.Add(center, mean)
		kernel.Scatter(m.scatter.data, p, rows, center, m.gains())
	} else {
		for from := 0; from < shard.rows; from += copyRows {
			m.addCopy(shard.slice(from, min(from+copyRows, shard.rows)))
		}
	}
	m.rows += int64(shard.rows)
	return nil
}

// nearOrigin reports whether a shard of this mean and width can be centred
// where it lies, without a copy.
func (m *Moments) nearOrigin(mean, width []float64) bool {
	for j, x := range mean {
		constant := width[j] == 0 && (m.rows == 0 || x == m.mean[j] && m.meanLow[j] == 0)
		if reach := math.Abs(x) / maxOffset; !constant && reach > width[j] && reach > m.deviation(j) {
			return false
		}
	}
	return true
}

// addCopy adds rows by way of their differences from the newest, which are
// exact when the mean dwarfs the spread, and weights each by its age.
func (m *Moments) addCopy(rows matrix) {
	n, p := rows.rows, rows.cols
	origin := rows.row(n - 1)
	work := newMatrix(n+2, p)
	z, center, width := work.head(n), work.row(n), work.row(n+1)
	var weight float64
	for i := range n {
		w := m.decay(n - 1 - i)
		weight += w
		for j, d := range floats.SubTo(z.row(i), rows.row(i), origin) {
			center[j] += w * d
			if size := math.Abs(d); size > width[j] {
				width[j] = size
			}
		}
	}
	floats.Scale(1/weight, center)
	m.forget(m.decay(n))
	m.merge(origin, center, width, weight)
	if m.halfLife > 0 {
		for i := range n {
			floats.Sub(z.row(i), center)
			floats.Scale(math.Sqrt(m.decay(n-1-i)), z.row(i))
		}
		clear(center)
	}
	kernel.Scatter(m.scatter.data, p, z.data, center, m.gains())
}

// decay returns the weight of a row that has age rows after it.
func (m *Moments) decay(age int) float64 {
	if m.halfLife == 0 {
		return 1
	}
	return math.Exp2(-float64(age) / m.halfLife)
}

func (m *Moments) forget(factor float64) {
	if factor == 1 {
		return
	}
	m.weight *= factor
	m.fadeScatter(factor)
}

func (m *Moments) fadeScatter(factor float64) {
	for i := 0; i < m.scatter.rows && factor != 1; i++ {
		floats.Scale(factor, m.scatter.row(i)[i:])
	}
}

// merge moves the weight and the mean to take in a shard whose mean is
// origin+offset, and readies the gains for values that differ by width.
//
// It then moves offset to the point about which the shard's scatter is all that
// the total lacks. With δ the difference of the two means and s the old rows'
// share of the weight, that point lies δ√s short of the shard's mean.
func (m *Moments) merge(origin, offset, width []float64, weight float64) {
	total := m.weight + weight
	old, root := m.weight/total, math.Sqrt(m.weight/total)
	for j := range m.mean {
		delta := (origin[j] - m.mean[j]) + (offset[j] - m.meanLow[j])
		if old > 0.5 {
			m.mean[j], m.meanLow[j] = twoSum(m.mean[j], m.meanLow[j]+delta*(weight/total))
		} else {
			m.mean[j], m.meanLow[j] = twoSum(origin[j], offset[j]-delta*old)
		}
		offset[j] -= delta * root
		m.fitGain(j, max(width[j], math.Abs(delta*root)))
	}
	m.weight = total
}

// twoSum returns a+b and its rounding error.
func twoSum(a, b float64) (sum, low float64) {
	sum = a + b
	part := sum - a
	return sum, (a - (sum - part)) + (b - part)
}

// fitGain rescales column j, exactly, if its scatter or deviations of the given
// size are near the ends of the float64 range.
func (m *Moments) fitGain(j int, size float64) {
	size = max(size, math.Sqrt(m.scatter.row(j)[j])/m.gain[j])
	const high, low = 1 << gainRange, 1.0 / (1 << gainRange)
	if scaled := size * m.gain[j]; size == 0 || scaled > low && scaled < high {
		return
	}
	exponent := min(-math.Ilogb(size), maxGain)
	shift := exponent - math.Ilogb(m.gain[j])
	m.gain[j] = math.Ldexp(1, exponent)
	for i := range m.mean {
		entry := &m.scatter.row(min(i, j))[max(i, j)]
		*entry = math.Ldexp(*entry, shift)
	}
	m.scatter.row(j)[j] = math.Ldexp(m.scatter.row(j)[j], shift)
	if m.pairs != nil {
		m.pairs.rescale(j, shift)
	}
}

// gains returns the gains, or nil if all are 1.
func (m *Moments) gains() []float64 {
	for _, g := range m.gain {
		if g != 1 {
			return m.gain
		}
	}
	return nil
}

// deviation returns the standard deviation of column j.
func (m *Moments) deviation(j int) float64 {
	if m.cells != nil {
		return math.Sqrt(m.cells.variance[j])
	}
	if m.weight == 0 {
		return 0
	}
	return math.Sqrt(m.scatter.row(j)[j]/m.weight) / m.gain[j]
}
