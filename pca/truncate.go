package pca

import (
	"fmt"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/eigenfleet/eigenfleet/internal/numeric/eigen"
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
	p := len(m.mean)
	r := &Report{Rows: m.rows, Weight: m.weight, Mean: slices.Clone(m.mean), Variance: make([]float64, p)}
	for j, mean := range m.mean {
		if sd := m.deviation(j); varies(sd, mean) {
			r.Variance[j] = sd * sd
		}
	}
	room := rooms.Get().(*kernel.Buffer)
	defer rooms.Put(room)
	if s.method() == Pooled {
		r.Covariance = m.matrix(r, lens{indices(p), filled(p, 1)}, room).pack()
		return r, nil
	}
	r.Uncentered = s.NoCenter
	if err := m.truncate(r, s, room); err != nil {
		return nil, fmt.Errorf("finding the site's eigenpairs: %w", err)
	}
	return r, nil
}

// truncate gives r its scale and its leading eigenpairs.
func (m *Moments) truncate(r *Report, s Settings, room *kernel.Buffer) error {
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
	a := m.scatter
	if len(live) == p && !s.Standardize && !s.NoCenter && m.gains() == nil {
		unit = 1 / math.Sqrt(m.weight) // the scatter serves as it is
	} else {
		a = m.matrix(r, lens{live, gain}, room)
	}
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

// matrix returns the upper triangle of the covariance, or of r's second moments,
// as seen through l. The rest of the matrix is whatever room held.
func (m *Moments) matrix(r *Report, l lens, room *kernel.Buffer) matrix {
	n := len(l.columns)
	factor := make([]float64, n)
	for c, j := range l.columns {
		if r.Variance[j] > 0 {
			factor[c] = math.Sqrt(r.Variance[j]) * l.gain[c] / math.Sqrt(m.scatter.row(j)[j])
		}
	}
	a, mean := matrix{n, n, room.Take(n * n)}, l.view(rowMatrix(r.Mean)).data
	for c, i := range l.columns {
		from, to := m.scatter.row(i), a.row(c)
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

// pairsToSend returns as many leading eigenpairs of a as the settings call for.
func pairsToSend(a matrix, s Settings, warm [][]float64) (values []float64, vectors [][]float64, err error) {
	p, trace := a.rows, a.trace()
	count := max(pairsNeeded(nil, trace, p, s), min(len(warm), p))
	for {
		if values, vectors, err = eigen.Top(a.data, p, count, warm); err != nil {
			return nil, nil, err
		}
		needed := pairsNeeded(values, trace, p, s)
		if needed <= count {
			return values[:needed], vectors[:needed], nil
		}
		count, warm = needed, vectors
	}
}

// Under LRC a site whose tail is far from flat, which completion would get wrong,
// sends further batches of R pairs. The tail is flat once the last eigenvalue sent
// exceeds the mean of the rest by neither flatTail of the K-th nor the mean of
// all. The extra pairs end at maxBatches in all, and at maxLoadings numbers.
const (
	flatTail    = 0.2
	maxBatches  = 3
	maxLoadings = 30_000
)

// pairsNeeded returns how many of p pairs to send, judging by the leading values.
// An answer beyond their number is a lower bound.
func pairsNeeded(values []float64, trace float64, p int, s Settings) int {
	k := min(s.rank(p), p)
	if s.Share > 0 {
		k, _ = rankFor(values, s.Share*trace)
	} else if s.method().asPrinted() {
		return k
	}
	batch := oversampled(k, p)
	count := batch
	// Past p/2 pairs the whole covariance would be the smaller message.
	for most := min(maxBatches*batch, maxLoadings/p, p/2); s.method() == LRC && count < most && count <= len(values); {
		rest := (trace - floats.Sum(values[:count])) / float64(p-count)
		if values[count-1]-rest <= min(flatTail*values[k-1], trace/float64(p))+noise*trace {
			break
		}
		count = min(count+batch, most)
	}
	return count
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
