package pca

import "math"

// mostApart bounds the pairs in [Report.Apart].
const mostApart = 8192

// A pair is the moments of two columns over the rows that have both, in the scatter's units.
// The means are measured from the columns' own.
type pair struct {
	weight, covariance float64
	mean, variance     [2]float64
}

func (m *Moments) pair(i, j int) (p pair) {
	s := m.pairs
	if p.weight = s.together(i, j); p.weight == 0 {
		return p
	}
	share := 1 / p.weight
	sumI, squaresI := s.beside(i, j)
	sumJ, squaresJ := s.beside(j, i)
	p.covariance = (m.scatter.row(i)[j] - sumI*share*sumJ) * share
	p.mean = [2]float64{sumI*share - s.all.sum[i]/s.all.weight[i], sumJ*share - s.all.sum[j]/s.all.weight[j]}
	if v := squaresI - sumI*share*sumI; v > noise*s.all.squares[i] {
		p.variance[0] = v * share
	}
	if v := squaresJ - sumJ*share*sumJ; v > noise*s.all.squares[j] {
		p.variance[1] = v * share
	}
	return p
}

func correlation(covariance, first, second float64) float64 {
	if first <= 0 || second <= 0 {
		return 0
	}
	return max(-1, min(covariance/(math.Sqrt(first)*math.Sqrt(second)), 1))
}

// trust returns how far to believe a pair of this weight, among rows of another: a few rows
// correlate by chance.
func trust(weight, among float64) float64 {
	const enough = 20
	return min(weight/min(enough, among/enough), 1)
}

// correlations returns the upper triangle of the pairwise correlations, and notes in r the
// pairs that have none.
func (m *Moments) correlations(r *Report) matrix {
	p, weights := len(m.mean), m.pairs.all.weight
	a := newMatrix(p, p)
	for i := range p {
		row := a.row(i)
		row[i] = 1
		for j := i + 1; j < p && r.coverage(i) > 0; j++ {
			if both := m.pair(i, j); both.weight > 0 {
				row[j] = correlation(both.covariance, both.variance[0], both.variance[1]) * trust(both.weight, min(weights[i], weights[j]))
			} else if r.coverage(j) > 0 && len(r.Apart) < 2*mostApart {
				r.Apart = append(r.Apart, int64(i), int64(j))
			}
		}
	}
	return a
}

// describePairs gives r the moments of every pair. It returns the upper triangle of the
// scatter about the columns' means, with 0 for a gap.
func (m *Moments) describePairs(r *Report) matrix {
	p := len(m.mean)
	a, means, variances := newMatrix(p, p), newMatrix(p, p), newMatrix(p, p)
	r.PairCoverage, r.PairMean, r.PairVariance = make([]float64, 0, packedLen(p)), means.data, variances.data
	for i := range p {
		for j := i; j < p; j++ {
			var both pair
			if r.coverage(i) > 0 && r.coverage(j) > 0 {
				both = m.pair(i, j)
			}
			a.row(i)[j] = both.weight * (both.covariance + both.mean[0]*both.mean[1])
			r.PairCoverage = append(r.PairCoverage, min(both.weight/m.weight, 1))
			means.row(i)[j], variances.row(i)[j] = both.mean[0]/m.gain[i], both.variance[0]/m.gain[i]/m.gain[i]
			means.row(j)[i], variances.row(j)[i] = both.mean[1]/m.gain[j], both.variance[1]/m.gain[j]/m.gain[j]
		}
	}
	return a
}
