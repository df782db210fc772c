package pca

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/eigenfleet/eigenfleet/internal/eigen"
)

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
	p := len(m.mean)
	r := &Report{Rows: m.rows, Weight: m.weight, Mean: slices.Clone(m.mean), Variance: make([]float64, p)}
	for j, mean := range m.mean {
		if sd := m.deviation(j); varies(sd, mean) {
			r.Variance[j] = sd * sd
		}
	}
	if s.method() == Pooled {
		r.Covariance = m.matrix(r, lens{indices(p), filled(p, 1)}).pack()
		return r, nil
	}
	r.Uncentered = s.NoCenter
	if err := m.truncate(r, s); err != nil {
		return nil, fmt.Errorf("finding the site's eigenpairs: %w", err)
	}
	return r, nil
}

// truncate gives r its scale and its leading eigenpairs.
func (m *Moments) truncate(r *Report, s Settings) error {
	p := len(r.Mean)
	var live []int
	var spread []float64
	for j := range p {
		if sd := r.stated(j); sd > minSpread {
			live, spread = append(live, j), append(spread, sd)
		}
	}
	if len(live) == 0 {
		return nil
	}
	gain, unit := workingScale(spread, s.Standardize)
	if s.Standardize {
		r.Scale = filled(p, 1)
		for c, j := range live {
			r.Scale[j] = spread[c]
		}
	}
	a := m.matrix(r, lens{live, gain})
	var warm [][]float64
	for _, v := range m.warm {
		warm = append(warm, pick(v, live))
	}
	values, vectors, err := pairsToSend(a, s, warm)
	if err != nil {
		return err
	}
	m.warm = nil
	for i, v := range vectors {
		m.warm = append(m.warm, widen(v, live, p))
		if values[i] > resolution*values[0] && int64(i) < m.directions(s) {
			r.Eigenvalues = append(r.Eigenvalues, values[i]*unit*unit)
			r.Eigenvectors = append(r.Eigenvectors, widen(v, live, p))
		}
	}
	r.Tail = tailShape(a, values, vectors)
	return nil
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

// matrix returns the covariance, or r's second moments, as seen through l.
func (m *Moments) matrix(r *Report, l lens) matrix {
	n := len(l.columns)
	factor := make([]float64, n)
	for c, j := range l.columns {
		if r.Variance[j] > 0 {
			factor[c] = math.Sqrt(r.Variance[j]) * l.gain[c] / math.Sqrt(m.scatter.row(j)[j])
		}
	}
	a, mean := newMatrix(n, n), l.view(rowMatrix(r.Mean)).data
	for c, i := range l.columns {
		from, to := m.scatter.row(i), a.row(c)
		for d := c; d < n; d++ {
			to[d] = from[l.columns[d]] * factor[c] * factor[d]
		}
		if r.Uncentered {
			floats.AddScaled(to[c:], mean[c], mean[c:])
		}
	}
	a.mirror()
	return a
}

// pairsToSend returns as many leading eigenpairs of a as the settings call for.
func pairsToSend(a matrix, s Settings, warm [][]float64) (values []float64, vectors [][]float64, err error) {
	p := a.rows
	if s.Share == 0 {
		count := oversampled(s.rank(p), p)
		if s.method().asPrinted() {
			count = min(s.rank(p), p)
		}
		return eigen.Top(a.data, p, count, warm)
	}
	for count := max(oversampled(1, p), min(len(warm), p)); ; warm = vectors {
		if values, vectors, err = eigen.Top(a.data, p, count, warm); err != nil {
			return nil, nil, err
		}
		k, _ := rankFor(values, s.Share*a.trace())
		needed := oversampled(k, p)
		if needed <= count {
			return values[:needed], vectors[:needed], nil
		}
		count = needed
	}
}

// rankFor returns how many of the values it takes to reach a sum, and whether
// they do reach it.
func rankFor(values []float64, sum float64) (k int, reached bool) {
	missing := sum * (1 - noise)
	for i, v := range values {
		if missing -= v; missing <= 0 {
			return i + 1, true
		}
	}
	return len(values), false
}

func (a matrix) trace() float64 {
	var sum float64
	for i := range a.rows {
		sum += a.row(i)[i]
	}
	return sum
}

// tailShape returns [Report.Tail] for the matrix a, which it may overwrite.
func tailShape(a matrix, values []float64, vectors [][]float64) float64 {
	rest := a.trace() - floats.Sum(values)
	if len(values) == a.rows || rest <= noise*a.trace() {
		return 0
	}
	all := floats.Dot(a.data, a.data)
	squares := all - floats.Dot(values, values)
	if squares < 1e-8*all { // the difference has lost its digits
		for k, v := range vectors {
			for i, x := range v {
				floats.AddScaled(a.row(i), -values[k]*x, v)
			}
		}
		squares = floats.Dot(a.data, a.data)
	}
	return min(squares/(rest*rest), 1)
}
