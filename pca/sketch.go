package pca

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/numeric/eigen"
	"github.com/eigenfleet/eigenfleet/internal/numeric/kernel"
)

const (
	// A sketch keeps leastKept directions, or keptPerPair for each of a report's R pairs,
	// as far as mostKeptValues allow.
	leastKept, keptPerPair, mostKeptValues = 128, 4, leastKept * limits.Columns
	// One in shrunkShare of those, the weakest, gives way to new directions.
	shrunkShare = 4
	// A factor of one row for every expandShare columns gives way to an exact scatter.
	expandShare = 4
)

// A sketch holds a scatter as factorᵀfactor, in the columns' own units. Each row of the site
// adds a row to the factor, so it is exact until it is full.
//
// Then it keeps the stronger half of its directions, and takes the variance δ of the best one
// that it drops off the weakest that it keeps, so that a direction which comes late can catch
// up with them. This is the parameterised Frequent Directions of Ghashami, Desai and Phillips
// (2014). No direction loses more than the sum of the δ.
type sketch struct {
	factor matrix
	// slack is that sum over all the variance that has been lost, which makes it free of units.
	slack float64
}

func (s *sketch) exact() bool { return s.slack == 0 }

// kept returns how many directions outlast a compression.
func (m *Moments) kept() int {
	p := len(m.mean)
	return min(max(leastKept, keptPerPair*oversampled(m.settings.rank(p), p)), mostKeptValues/p)
}

// addToSketch adds as many of the rows as there is room for, and returns their number.
func (m *Moments) addToSketch(rows matrix) int {
	f, p := &m.sketch.factor, rows.cols
	full, expands := 2*m.kept(), p <= limits.ExactColumns && m.sketch.exact()
	if expands {
		full = p / expandShare
	}
	n := min(rows.rows, max(full-f.rows, 1), copyRows)
	if m.halfLife > 0 {
		floats.Scale(math.Sqrt(m.decay(n)), f.data)
	}
	if need := (f.rows + n) * p; need > cap(f.data) {
		f.data = append(make([]float64, 0, max(need, min(2*len(f.data), full*p))), f.data...)
	}
	f.rows, f.data = f.rows+n, f.data[:(f.rows+n)*p]
	m.surprises(rows.head(n), f.slice(f.rows-n, f.rows))
	switch {
	case f.rows < full:
	case expands:
		m.expand()
	default:
		m.compress()
	}
	return n
}

// expand turns an exact sketch into a scatter.
func (m *Moments) expand() {
	factor, p := m.sketch.factor, len(m.mean)
	m.sketch, m.scatter = nil, newMatrix(p, p)
	if m.addFactor(factor); !m.hasGaps() {
		m.cells = nil
	}
}

// factorGains takes a factor to the scale of a lens, and its scatter to a covariance.
func (m *Moments) factorGains(l lens) []float64 {
	gain := make([]float64, len(m.mean))
	for c, j := range l.columns {
		if w := m.cells.weight[j]; w > 0 {
			gain[j] = l.gain[c] / math.Sqrt(w)
		}
	}
	return gain
}

// compress frees half of the sketch.
func (m *Moments) compress() {
	s, kept, r := m.sketch, m.kept(), m.outline()
	l, _ := r.working(m.settings.Standardize)
	gram := s.factor.gram(m.factorGains(l))
	values, vectors, err := eigen.Top(gram.data, gram.rows, kept+1, nil)
	if err != nil {
		panic("pca: a sketch in its working scale is not finite: " + err.Error())
	}
	delta, total := values[kept], floats.Sum(l.variances(r.Variance))
	if delta <= noise*total {
		delta = 0 // the rows span no more than is kept
	}
	remains := floats.Sum(values[:kept])
	for i := kept - kept/shrunkShare; i < kept && delta > 0; i++ {
		floats.Scale(math.Sqrt(max(1-delta/values[i], 0)), vectors[i])
		remains -= delta
	}
	if delta > 0 {
		s.slack = min((s.slack*max(total-gram.trace(), 0)+delta)/max(total-remains, delta), 1)
	}
	room := rooms.Get().(*kernel.Buffer)
	defer rooms.Put(room)
	next := room.Take(kept * s.factor.cols)
	kernel.Mul(next, slices.Concat(vectors[:kept]...), s.factor.data, kept, s.factor.rows, s.factor.cols)
	s.factor.rows, s.factor.data = kept, append(s.factor.data[:0], next...)
}

// gram returns the upper triangle of the products of a's rows, with each column times its gain.
func (a matrix) gram(gain []float64) matrix {
	const block = 256
	n := a.rows
	g, turned := newMatrix(n, n), make([]float64, block*n)
	for from := 0; from < a.cols && n > 0; from += block {
		gain := gain[from:min(from+block, a.cols)]
		kernel.Transpose(turned, a.data[from:], gain, n, a.cols)
		kernel.Scatter(g.data, n, turned[:len(gain)*n], nil, nil)
	}
	return g
}

// directions turns eigenpairs of a's gram into those of the scaled aᵀa, as far as they can
// be told from nothing.
func (a matrix) directions(gain, values []float64, rotation [][]float64) ([]float64, [][]float64) {
	if i := slices.IndexFunc(values, func(x float64) bool { return x <= resolution*values[0]*float64(a.rows) }); i >= 0 {
		values = values[:i]
	}
	found := matrixOf(rotation[:len(values)], a.rows).times(a)
	vectors := make([][]float64, len(values))
	for i := range vectors {
		vectors[i] = found.row(i)
		floats.Mul(vectors[i], gain)
		// Rounding leaves a trace of the strong directions in a weak one.
		earlier := found.head(0)
		if values[i] < 1e-5*values[0] {
			earlier = found.head(i)
		}
		if !earlier.orthonormalize(vectors[i]) {
			return values[:i], vectors[:i]
		}
	}
	return values, vectors
}

// truncateSketch gives r the leading eigenpairs of the sketch, in the scale of l.
func (m *Moments) truncateSketch(r *Report, s Settings, l lens, unit float64) error {
	factor, gain, p := m.sketch.factor, m.factorGains(l), len(l.columns)
	if r.Uncentered {
		mean := make([]float64, len(r.Mean))
		for j, w := range m.cells.weight {
			mean[j] = r.Mean[j] * math.Sqrt(w)
		}
		factor = stack(factor, rowMatrix(mean))
	}
	var trace float64
	for c, j := range l.columns {
		trace += math.Pow(r.stated(j)*l.gain[c], 2)
	}
	gram, directions := factor.gram(gain), int(min(m.directions(s), int64(p)))
	count := func(values []float64) int { return pairsNeeded(values, trace, p, s, factoredBatches(directions)) }
	// Pairs that are the whole site need no completion, which costs as much as they do.
	if few := maxBatches * oversampled(s.rank(p), p); s.method() == Pooled || s.method() == LRC && directions <= few {
		count = func([]float64) int { return gram.rows }
	}
	values, rotation, err := pairsToSend(gram, count, nil)
	if err != nil {
		return err
	}
	lost := max(trace-gram.trace(), 0)
	r.SketchError = min(m.sketch.slack*lost/trace, 1)
	if rest := trace - floats.Sum(values); rest > noise*trace && len(values) < gram.rows {
		// What the sketch has lost is taken to be noise.
		squares := max(gram.upperSquares()-floats.Dot(values, values), 0) + lost*(2*rest-lost)*(1/float64(p)+1/m.weight)
		r.Tail = min(squares/(rest*rest), 1)
	}
	r.Eigenvalues, r.Eigenvectors = factor.directions(gain, values[:min(len(values), directions)], rotation)
	for i, value := range r.Eigenvalues {
		r.Eigenvalues[i] = min(value*unit*unit, math.MaxFloat64/2)
	}
	if m.sketch.exact() && len(values) >= min(gram.rows, directions) && !r.Uncentered {
		r.claimAll()
	}
	return nil
}

// claimAll keeps rounding from passing for variance that the pairs leave out.
func (r *Report) claimAll() {
	for j, claimed := range r.claimed() {
		if v := claimed * claimed; math.Abs(v-r.Variance[j]) <= 1e-9*r.Variance[j] && r.Variance[j]-v > noise/2*v {
			r.Variance[j] = v
		}
	}
}
