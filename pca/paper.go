package pca

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/eigenfleet/eigenfleet/internal/numeric/eigen"
	"github.com/eigenfleet/eigenfleet/manifold"
)

// The sums of LRCPaper and Projector are not linear in the covariance, so they
// are rebuilt when standardising moves the scale: at any change in a fleet of up
// to exactSites, and at a change of scaleTolerance in a larger one.
const (
	exactSites     = 256
	scaleTolerance = 0.01
)

// topPairs yields each site's first K eigenpairs in one fixed scale.
type topPairs struct {
	lens     lens
	rank     int
	centered bool
}

// of returns the site's eigenvalues and unit eigenvectors, at most K of them.
func (t topPairs) of(s *site) ([]float64, matrix, error) {
	s = s.wide()
	f := s.factor
	if !t.centered {
		f = stack(f, rowMatrix(s.location))
	}
	f = t.lens.view(f)
	size := floats.Norm(f.data, math.Inf(1))
	if size < minSpread {
		return nil, f.head(0), nil
	}
	floats.Scale(1/size, f.data)
	values, rotation, err := eigen.Top(f.inner(f).data, f.rows, min(t.rank, f.rows), nil)
	if err != nil {
		return nil, matrix{}, err
	}
	least := resolution * values[0]
	values = slices.DeleteFunc(values, func(x float64) bool { return x <= least })
	vectors := matrixOf(rotation[:len(values)], f.rows).times(f)
	for i := range values {
		floats.Scale(1/floats.Norm(vectors.row(i), 2), vectors.row(i))
		values[i] *= size * size
	}
	return values, vectors, nil
}

// serves reports whether pairs taken by t will do for rank k in the snapshot's scale,
// and how many of t's units make a working unit.
func (t topPairs) serves(f *Fleet, v *snapshot, k int) (ratio float64, ok bool) {
	if !f.settings.Standardize {
		return t.lens.gain[0] / v.working.gain[0], t.rank == k
	}
	tolerance := noise
	if len(f.sites) > exactSites {
		tolerance = scaleTolerance
	}
	near := func(a, b float64) bool { return math.Abs(a/b-1) <= tolerance }
	return 1, t.rank == k && slices.EqualFunc(t.lens.gain, v.working.gain, near)
}

// paperSum averages the matrices VΛ²Vᵀ.
type paperSum struct {
	logSum
	topPairs
	leader  *site // the site that chose the anchors
	floored int
}

// factor returns ΛV.
func (p *paperSum) factor(s *site) (matrix, error) {
	values, f, err := p.of(s)
	for i, value := range values {
		floats.Scale(value, f.row(i))
	}
	return f, err
}

func (p *paperSum) update(s *site, sign float64) error {
	f, err := p.factor(s)
	if err != nil {
		return err
	}
	var x *manifold.Point
	if f.rows == p.rank {
		x, err = manifold.FromFactor(f.dense().T(), p.anchors)
	}
	if f.rows < p.rank || isOffManifold(err) {
		p.floored += int(sign)
		x, err = p.flooredPoint(f)
	}
	if err != nil {
		return err
	}
	return p.accumulate(x, s.weight, sign)
}

func isOffManifold(err error) bool {
	_, is := errors.AsType[*manifold.OffManifoldError](err)
	return is
}

// findAnchors runs find_index at the first site that spans K directions.
func (p *paperSum) findAnchors(sites []*site) (anchors []int, err error) {
	for _, s := range sites {
		if s == p.leader {
			return p.anchors, nil
		}
		f, err := p.factor(s)
		if err != nil {
			return nil, err
		}
		if f.rows < p.rank {
			continue
		}
		if anchors, err = manifold.FindIndex(f.dense().T()); !isOffManifold(err) {
			p.leader = s
			return anchors, err
		}
	}
	return nil, waiting("method %s needs a site whose rows span %d directions, and none does yet", LRCPaper, p.rank)
}

// paperMean returns the sum for the anchors that the first site now chooses.
func (f *Fleet) paperMean(v *snapshot, k int) (*paperSum, error) {
	sum, running := v.merger.(*paperSum)
	if running {
		_, running = sum.serves(f, v, k)
	}
	if !running {
		sum = &paperSum{topPairs: topPairs{v.working, k, v.centered}}
	}
	if running && f.first() == sum.leader {
		return sum, nil
	}
	sites := f.sorted()
	anchors, err := sum.findAnchors(sites)
	if err == nil && slices.Equal(anchors, sum.anchors) {
		return sum, nil
	}
	v.merger = nil
	if err != nil {
		return nil, err
	}
	sum.logSum, sum.floored = logSum{anchors: anchors}, 0
	return sum, v.sumSites(sum, sites)
}

// first returns the site whose name sorts first.
func (f *Fleet) first() *site {
	var first *site
	var least string
	for name, s := range f.sites {
		if first == nil || name < least {
			first, least = s, name
		}
	}
	return first
}

func (f *Fleet) lrcPaper(v *snapshot, k int) (estimate, error) {
	sum, err := f.paperMean(v, k)
	if err != nil {
		return estimate{}, err
	}
	mean, err := sum.sum.Mean()
	if err != nil {
		return estimate{}, fmt.Errorf("taking the Karcher mean: %w", err)
	}
	ratio, _ := sum.serves(f, v, k)
	factor := transposeOf(mean.Factor())
	floats.Scale(1/(ratio*ratio), factor.data)
	var svd mat.SVD
	if !svd.Factorize(factor.dense().T(), mat.SVDThinU) {
		return estimate{}, errors.New("the singular values of the Karcher mean did not converge")
	}
	var vectors mat.Dense
	svd.UTo(&vectors)
	e := estimate{vectors: transposeOf(&vectors), values: svd.Values(nil), anchors: sum.anchors, factor: factor, floored: sum.floored}
	for i, a := range sum.anchors {
		e.condition = worseCondition(e.condition, floats.Norm(factor.row(i), math.Inf(1)), factor.row(i)[a])
	}
	for i, x := range factor.data {
		factor.data[i] = math.Copysign(v.toModel(math.Abs(x)), x)
	}
	return e, nil
}

// projectorSum averages the matrices VVᵀ.
type projectorSum struct {
	topPairs
	sum *termSum
}

func (p *projectorSum) update(s *site, sign float64) error {
	_, vectors, err := p.of(s)
	if err == nil {
		p.sum.update(s, term{left: vectors, right: vectors}, sign)
	}
	return err
}

// projector returns the leading subspace of the mean projector. That says nothing
// of variance, so the covariance gives the axes within it and their values.
func (f *Fleet) projector(v *snapshot, k int) (estimate, error) {
	sum, running := v.merger.(*projectorSum)
	if running {
		_, running = sum.serves(f, v, k)
	}
	if !running {
		sum = &projectorSum{topPairs{v.working, k, v.centered}, newTermSum(len(v.columns))}
		if err := v.sumSites(sum, f.sorted()); err != nil {
			return estimate{}, err
		}
	}
	top, err := leading(sum.sum.term().apply, f.previous.on(v.columns), k, solveRounds)
	if err != nil {
		return estimate{}, err
	}
	// A direction that no site has would be arbitrary: the covariance picks it.
	found := top.vectors.head(k)
	if lacking := slices.IndexFunc(top.values[:k], func(x float64) bool { return x <= noise*v.weight }); lacking >= 0 {
		best, err := leading(v.covariance, found, k, refineRounds)
		if err != nil {
			return estimate{}, err
		}
		found = stack(found.head(lacking)).extend(best.vectors, k)
	}
	axes, err := ritz(v.covariance, found, k, 0)
	return estimate{vectors: axes.vectors}, err
}
