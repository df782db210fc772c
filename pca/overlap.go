package pca

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// overlap holds, for each pair of columns, running sums over the fleet's rows that have both.
// They are in the frame's coordinates, and entry (i, j) of sum and squares is of column i.
//
// A site that sends only eigenpairs is taken to have its gaps at random: a pair has the
// product of its columns' coverages, and each column its own mean and variance.
type overlap struct {
	weight, sum, squares matrix
	product              matrix // less the sites' own covariances
}

func newOverlap(p int) *overlap {
	return &overlap{newMatrix(p, p), newMatrix(p, p), newMatrix(p, p), newMatrix(p, p)}
}

// update is like [termSum.update], given the site's mean and variances in the frame.
func (o *overlap) update(s *site, l lens, offset, variance []float64, sign float64) {
	if s.gaps != nil && len(s.gaps.pairMean) > 0 {
		o.updateExactly(s, l, offset, sign)
		return
	}
	coverage := make([]float64, len(offset))
	for c, j := range l.columns {
		coverage[c] = s.coverage(j)
	}
	add := func(c, from, to int, sign float64) {
		w := sign * s.weight * coverage[c]
		for d, share := range coverage[from:to] {
			o.add(c, from+d, w*share, offset[c], variance[c], offset[c]*offset[from+d])
		}
	}
	for c := range coverage {
		add(c, 0, len(coverage), sign)
	}
	if s.gaps == nil {
		return
	}
	for two := range slices.Chunk(s.gaps.apart, 2) {
		if at := positions([]int{int(two[0]), int(two[1])}, l.columns); at != nil {
			add(at[0], at[1], at[1]+1, -sign)
			add(at[1], at[0], at[0]+1, -sign)
		}
	}
}

func (o *overlap) updateExactly(s *site, l lens, offset []float64, sign float64) {
	g, p := s.gaps, len(s.location)
	for c, i := range l.columns {
		for d, j := range l.columns {
			own, other := g.pairMean[i*p+j]*l.gain[c], g.pairMean[j*p+i]*l.gain[d]
			product := offset[c]*offset[d] + offset[c]*other + offset[d]*own
			o.add(c, d, sign*s.weight*g.pairCoverage[packedAt(i, j, p)], offset[c]+own, g.pairVariance[i*p+j]*l.gain[c]*l.gain[c], product)
		}
	}
}

func (o *overlap) add(c, d int, weight, mean, variance, product float64) {
	at := c*o.weight.cols + d
	o.weight.data[at] += weight
	o.sum.data[at] += weight * mean
	o.squares.data[at] += weight * (variance + mean*mean)
	o.product.data[at] += weight * product
}

// together returns the weight of the rows that have two of the snapshot's columns.
func (v *snapshot) together(c, d int) float64 {
	if weight := v.overlap.weight.row(c)[d]; weight > unseen*min(v.peakCells[c], v.peakCells[d]) {
		return weight
	}
	return 0
}

// pairwise returns the matrix whose every entry comes from the rows that have both its
// columns, in the working scale: their correlation if it is standardised, else their
// covariance. It takes a sum of the sites' covariances.
func (v *snapshot) pairwise(within term) matrix {
	o, p := v.overlap, len(v.columns)
	moments := func(c, d int, weight float64) (mean, variance float64) {
		if v.centered {
			mean = o.sum.row(c)[d] / weight
		}
		if variance = o.squares.row(c)[d]/weight - mean*mean; variance <= noise {
			return mean, 0
		}
		return mean, variance
	}
	a := newMatrix(p, p)
	for c := range p {
		for d := c; d < p; d++ {
			weight := v.together(c, d)
			if weight == 0 {
				continue
			}
			meanC, varianceC := moments(c, d, weight)
			meanD, varianceD := moments(d, c, weight)
			entry := (within.whole.row(c)[d]+o.product.row(c)[d])/weight - meanC*meanD
			if d == c {
				entry += within.diagonal[c] / weight
			}
			if v.standardized {
				entry = correlation(entry, varianceC, varianceD)
			} else {
				entry *= v.fromFrame[c] * v.fromFrame[d]
			}
			if a.row(c)[d] = entry; d != c {
				a.row(c)[d] *= trust(weight, v.weight)
			}
		}
	}
	a.mirror()
	return a
}

// clip raises the negative eigenvalues of the symmetric a to 0, which changes no other
// eigenpair. Pairs that were seen in different rows can contradict one another.
func (a matrix) clip() {
	var all mat.EigenSym
	if !all.Factorize(mat.NewSymDense(a.rows, slices.Clone(a.data)), true) {
		return
	}
	values := all.RawValues()
	for k := 0; values[k] < -noise*math.Abs(values[a.rows-1]) && k < a.rows-1; k++ {
		v := mat.Col(nil, k, all.RawQ())
		for i, x := range v {
			floats.AddScaled(a.row(i), -values[k]*x, v)
		}
	}
}
