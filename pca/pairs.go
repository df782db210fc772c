package pca

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/eigenfleet/eigenfleet/internal/numeric/kernel"
)

const (
	// farOrigin is how many spreads a mean may lie from its origin before that is moved.
	farOrigin = 100
	// cacheColumns is how many columns of a batch stay in the second-level cache.
	cacheColumns = 256
	// unseen is the share of a weight that may be what rounding has left of nothing.
	unseen = 1e-10
)

// sums holds, for each column, the weight of its cells in some rows, their weighted sum
// and that of their squares. A cell is measured from the origin, times the gain.
type sums struct{ weight, sum, squares []float64 }

func newSums(p int) sums { return sumsIn(make([]float64, 3*p)) }

func sumsIn(values []float64) sums {
	a := matrix{3, len(values) / 3, values}
	return sums{a.row(0), a.row(1), a.row(2)}
}

func (s sums) lists() [][]float64 { return [][]float64{s.weight, s.sum, s.squares} }

// shift moves the origin of column i by d, where its cells have the given weight.
func (s sums) shift(i int, d, weight float64) {
	s.squares[i] += d * (d*weight - 2*s.sum[i])
	s.sum[i] -= d * weight
}

// pairSums turns a scatter into the moments of each pair of columns over the rows that
// have both. The scatter is then about origin, with 0 for a gap.
type pairSums struct {
	origin []float64
	all    sums
	// lacking holds the sums over the rows that lack a column, so a sensor without gaps costs
	// nothing. Nor does one that has had no value. Weights are kept for later columns only.
	lacking []sums
}

func newPairSums(origin []float64, weight float64) *pairSums {
	p := len(origin)
	s := &pairSums{slices.Clone(origin), newSums(p), make([]sums, p)}
	floats.AddConst(weight, s.all.weight)
	return s
}

// tables returns all and those of lacking that exist.
func (s *pairSums) tables() []sums {
	return slices.DeleteFunc(append([]sums{s.all}, s.lacking...), func(t sums) bool { return t.sum == nil })
}

func (s *pairSums) values() int { return len(s.origin) * (10 + 3*len(s.tables())) }

func (s *pairSums) rescale(j, shift int) {
	for _, t := range s.tables() {
		t.sum[j], t.squares[j] = math.Ldexp(t.sum[j], shift), math.Ldexp(t.squares[j], 2*shift)
	}
}

// together returns the weight of the rows that have both columns.
func (s *pairSums) together(i, j int) float64 {
	i, j = min(i, j), max(i, j)
	weight := min(s.all.weight[i], s.all.weight[j])
	if i != j && s.lacking[i].sum != nil && weight > 0 {
		weight = s.all.weight[j] - s.lacking[i].weight[j]
	}
	if weight <= unseen*s.all.weight[j] {
		return 0
	}
	return weight
}

// beside returns the sum and the squares of column i over the rows that have j, if any do.
func (s *pairSums) beside(i, j int) (sum, squares float64) {
	if t := &s.lacking[j]; t.sum != nil {
		return s.all.sum[i] - t.sum[i], s.all.squares[i] - t.squares[i]
	}
	return s.all.sum[i], s.all.squares[i]
}

// moveOrigin measures column i from its mean.
func (m *Moments) moveOrigin(i int) {
	s := m.pairs
	d := (m.mean[i] - s.origin[i]) * m.gain[i]
	if s.origin[i] = m.mean[i]; s.all.weight[i] == 0 {
		return
	}
	for j, t := range s.lacking {
		shared := s.together(i, j)
		if j != i && shared > 0 {
			sum, _ := s.beside(j, i)
			m.scatter.row(min(i, j))[max(i, j)] -= d * sum
		}
		if t.sum != nil {
			t.shift(i, d, s.all.weight[i]-shared)
		}
	}
	s.all.shift(i, d, s.all.weight[i])
	s.all.squares[i] = max(s.all.squares[i], 0)
	m.scatter.row(i)[i] = s.all.squares[i]
}

// addPairs adds up to copyRows rows, with z as work space.
func (m *Moments) addPairs(rows, z matrix) {
	s, n, p := m.pairs, rows.rows, rows.cols
	earlier, before := m.rows, slices.Clone(m.cells.count)
	for i := range n {
		m.follow(rows.row(i), z.row(i))
	}
	m.fadePairs(m.decay(n))
	for j, mean := range m.mean {
		if before[j] == 0 {
			s.origin[j] = mean
		}
		offset, sd := math.Abs(mean-s.origin[j]), m.deviation(j)
		if m.fitGain(j, offset+sd*math.Sqrt(m.cells.weight[j])); offset > farOrigin*sd {
			m.moveOrigin(j)
		}
	}
	roots, gaps := m.measure(rows, z)
	kernel.Scatter(m.scatter.data, p, z.data, nil, nil)

	var gapped []int
	for j, count := range m.cells.count {
		if count > 0 && count < m.rows && s.lacking[j].sum == nil {
			if s.lacking[j] = newSums(p); before[j] < earlier { // so all earlier rows lack it
				s.lacking[j] = sumsIn(slices.Concat(s.all.lists()...))
			}
		}
		if count > 0 && gaps[j] != (rowSet{}) {
			gapped = append(gapped, j)
		}
	}
	s.addWeights(gaps, gapped, roots)
	picks := make([][]int, len(gapped))
	for c, j := range gapped {
		picks[c] = gaps[j].rows()
	}
	for from, every := 0, indices(n); from < p; from += cacheColumns {
		to := min(from+cacheColumns, p)
		kernel.AddRows(s.all.sum[from:to], s.all.squares[from:], z.data[from:], roots, p, every)
		for c, j := range gapped {
			kernel.AddRows(s.lacking[j].sum[from:to], s.lacking[j].squares[from:], z.data[from:], roots, p, picks[c])
		}
	}
}

func (m *Moments) fadePairs(factor float64) {
	if m.fadeScatter(factor); factor == 1 {
		return
	}
	for _, t := range m.pairs.tables() {
		for _, list := range t.lists() {
			floats.Scale(factor, list)
		}
	}
}

// measure stores in z the rows as the scatter takes them: times the roots of their weights.
// It returns those, and the rows that lack each column.
func (m *Moments) measure(rows, z matrix) (roots []float64, gaps []rowSet) {
	p := rows.cols
	gaps = make([]rowSet, p)
	origin, gain := m.pairs.origin[:p], m.gain[:p]
	for i := range rows.rows {
		root, to := math.Sqrt(m.decay(rows.rows-1-i)), z.row(i)[:p]
		roots = append(roots, root)
		for j, x := range rows.row(i)[:p] {
			// Gaps fall at random, so this takes no branch.
			gap := (math.Float64bits(x)>>52&0x7ff + 1) >> 11
			to[j] = math.Float64frombits(math.Float64bits((x-origin[j])*gain[j]*root) & (gap - 1))
			gaps[j][i/64] |= gap << (i % 64)
		}
	}
	return roots, gaps
}

// addWeights adds the weights of a batch, in which the listed columns have gaps.
func (s *pairSums) addWeights(gaps []rowSet, gapped []int, roots []float64) {
	var every rowSet
	for i := range roots {
		every[i/64] |= 1 << (i % 64)
	}
	weights := newByteWeights(roots)
	every.addWeights(s.all.weight, gaps, weights)
	for _, j := range gapped {
		gaps[j].addWeights(s.lacking[j].weight[j+1:], gaps[j+1:], weights)
	}
}
