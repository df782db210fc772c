package pca

import (
	"fmt"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/eigenfleet/eigenfleet/internal/numeric/kernel"
)

// rooms holds p×p work space, shared by all sites.
var rooms = sync.Pool{New: func() any { return new(kernel.Buffer) }}

// Report returns what a fleet with these settings needs to know of the site.
// The eigensolver starts from the previous report's answer. Without rows the
// error is a [*WaitingError].
func (m *Moments) Report(s Settings) (*Report, error) {
	if err := s.Validate(); err != nil {
		return nil, err
	}
	if m.rows == 0 {
		return nil, waiting("the site has no rows yet")
	}
	r := m.outline()
	r.Uncentered = s.NoCenter && s.method() != Pooled
	if err := m.describe(r, s); err != nil {
		return nil, fmt.Errorf("finding the site's eigenpairs: %w", err)
	}
	return r, nil
}

// outline returns a report of the columns, each on its own.
func (m *Moments) outline() *Report {
	p := len(m.mean)
	r := &Report{Rows: m.rows, Weight: m.weight, Mean: slices.Clone(m.mean), Variance: make([]float64, p)}
	if m.hasGaps() {
		r.Cells, r.Coverage = slices.Clone(m.cells.count), make([]float64, p)
		for j, w := range m.cells.weight {
			if w >= minWeight {
				r.Coverage[j] = min(w/m.weight, 1)
			}
		}
	}
	for j, mean := range m.mean {
		if sd := m.deviation(j); r.coverage(j) == 0 {
			r.Mean[j] = 0
		} else if varies(sd, mean) {
			r.Variance[j] = sd * sd
		}
	}
	return r
}

// working returns the lens from a report's columns to their working scale, and its unit.
func (r *Report) working(standardize bool) (l lens, unit float64) {
	var spread []float64
	for j := range r.Mean {
		if sd := r.stated(j); sd > minSpread {
			l.columns, spread = append(l.columns, j), append(spread, sd)
		}
	}
	if len(spread) > 0 {
		l.gain, unit = workingScale(spread, standardize)
	}
	return l, unit
}

// describe gives r its covariance, or its scale and its leading eigenpairs.
func (m *Moments) describe(r *Report, s Settings) error {
	p, scatter, pooled := len(r.Mean), m.scatter, s.method() == Pooled
	switch {
	case m.pairs != nil && pooled:
		scatter = m.describePairs(r)
	case m.pairs != nil:
		scatter = m.correlations(r)
	}
	room := rooms.Get().(*kernel.Buffer)
	defer rooms.Put(room)
	if pooled && m.sketch == nil {
		r.Covariance = covariance(scatter, r, lens{indices(p), filled(p, 1)}, room).pack()
		return nil
	}
	// All the pairs are the same matrix in any scale, and the most accurate in this one.
	standardize := s.Standardize || pooled && m.sketch.exact()
	l, unit := r.working(standardize)
	if len(l.columns) == 0 {
		return nil
	}
	if standardize {
		r.Scale = filled(p, 1)
		for _, j := range l.columns {
			r.Scale[j] = r.stated(j)
		}
	}
	switch {
	case m.sketch != nil:
		return m.truncateSketch(r, s, l, unit)
	case len(l.columns) == p && !s.Standardize && !s.NoCenter && m.gains() == nil && m.cells == nil:
		return m.truncate(r, s, scatter, l.columns, 1/math.Sqrt(m.weight)) // the scatter serves as it is
	}
	return m.truncate(r, s, covariance(scatter, r, l, room), l.columns, unit)
}

// truncate gives r the leading eigenpairs of a, which is the matrix of the live columns.
func (m *Moments) truncate(r *Report, s Settings, a matrix, live []int, unit float64) error {
	var warm [][]float64
	for _, v := range m.warm {
		warm = append(warm, pick(v, live))
	}
	p, trace := len(r.Mean), a.trace()
	values, vectors, err := pairsToSend(a, func(values []float64) int { return pairsNeeded(values, trace, a.rows, s, wholeBatches(a.rows)) }, warm)
	if err != nil {
		return err
	}
	m.warm = nil
	for i, v := range vectors {
		m.warm = append(m.warm, widen(v, live, p))
		if values[i] > resolution*values[0] && (int64(i) < m.directions(s) || m.pairs != nil) {
			r.Eigenvalues = append(r.Eigenvalues, values[i]*unit*unit)
			r.Eigenvectors = append(r.Eigenvectors, widen(v, live, p))
		}
	}
	if r.Tail = tailShape(a, values, vectors); m.pairs != nil {
		r.shrinkClaims()
	}
	return nil
}

// shrinkClaims scales down the columns for which the pairs claim more than the variance, as
// they do when pairwise correlations contradict one another.
func (r *Report) shrinkClaims() {
	for j, claimed := range r.claimed() {
		if claimed > r.stated(j)*(1+noise) {
			if r.Scale == nil {
				r.Scale = filled(len(r.Mean), 1)
			}
			r.Scale[j] = max(r.Scale[j]*(r.stated(j)/claimed), minSpread)
		}
	}
}

// resolution is the least share of the first eigenvalue that can be told from 0.
const resolution = 4 * epsilon

// directions returns the most directions that the rows can span.
func (m *Moments) directions(s Settings) int64 {
	if s.NoCenter {
		return m.rows
	}
	return m.rows - 1
}

// workingScale returns the gains that take columns of the given spreads to a
// scale in which no variance exceeds 1, and the length, in the model's scale, of
// one unit of that scale.
func workingScale(spread []float64, standardize bool) (gain []float64, unit float64) {
	if !standardize {
		unit = floats.Max(spread)
		return filled(len(spread), 1/unit), unit
	}
	gain = filled(len(spread), 1)
	floats.Div(gain, spread)
	return gain, 1
}

// covariance returns the upper triangle of the matrix that has the correlations of scatter
// and r's variances, or of r's second moments, as seen through l. The rest of the matrix is
// whatever room held.
func covariance(scatter matrix, r *Report, l lens, room *kernel.Buffer) matrix {
	n := len(l.columns)
	factor := make([]float64, n)
	for c, j := range l.columns {
		if r.Variance[j] > 0 && scatter.row(j)[j] > 0 {
			factor[c] = math.Sqrt(r.Variance[j]) * l.gain[c] / math.Sqrt(scatter.row(j)[j])
		}
	}
	a, mean := matrix{n, n, room.Take(n * n)}, l.view(rowMatrix(r.Mean)).data
	for c, i := range l.columns {
		from, to := scatter.row(i), a.row(c)
		if n == len(from) {
			floats.Mul(floats.ScaleTo(to[c:], factor[c], from[c:]), factor[c:])
		} else {
			for d := c; d < n; d++ {
				to[d] = from[l.columns[d]] * factor[c] * factor[d]
			}
		}
		if r.Uncentered {
			floats.AddScaled(to[c:], mean[c], mean[c:])
		}
	}
	return a
}

func (a matrix) trace() float64 {
	var sum float64
	for i := range a.rows {
		sum += a.row(i)[i]
	}
	return sum
}

// upperSquares returns the sum of the squared entries of a symmetric matrix, from
// its upper triangle.
func (a matrix) upperSquares() float64 {
	var sum float64
	for i := range a.rows {
		row := a.row(i)[i:]
		sum += 2*floats.Dot(row, row) - row[0]*row[0]
	}
	return sum
}

// tailShape returns [Report.Tail] for the matrix whose upper triangle a holds.
func tailShape(a matrix, values []float64, vectors [][]float64) float64 {
	rest := a.trace() - floats.Sum(values)
	if len(values) == a.rows || rest <= noise*a.trace() {
		return 0
	}
	all := a.upperSquares()
	squares := all - floats.Dot(values, values)
	if squares < 1e-8*all { // the difference has lost its digits
		a = stack(a)
		for k, v := range vectors {
			for i, x := range v {
				floats.AddScaled(a.row(i)[i:], -values[k]*x, v[i:])
			}
		}
		squares = a.upperSquares()
	}
	return min(squares/(rest*rest), 1)
}
