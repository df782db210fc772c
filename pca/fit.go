package pca

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/eigenfleet/eigenfleet/internal/limits"
)

// estimate is what a method makes of a snapshot, in its working scale.
type estimate struct {
	vectors matrix    // the K components
	values  []float64 // nil stands for the variance along each
	// best holds the leading pairs of the snapshot's covariance, which are the
	// measure of any method.
	best pairs

	anchors   []int  // among the columns that vary
	factor    matrix // of the Karcher mean, in the model's scale
	condition float64
	floored   int // sites that are off the manifold
}

// Model returns the model of the reports so far. It holds no NaN or infinity.
// The error is a [*WaitingError] while the reports are too few for the rank.
//
// The model continues the last one: each component keeps its sign, and Drift
// measures the change. The cost does not grow with the number of sites, except
// when the running sums are rebuilt because the fleet's scale, the rank or the
// anchors have changed, and beyond 4,096 columns.
func (f *Fleet) Model() (*Model, error) {
	v, err := f.snapshot()
	if err != nil {
		return nil, err
	}
	k, err := f.rank(v)
	if err != nil {
		return nil, err
	}
	e, err := f.estimate(v, k)
	if err != nil {
		return nil, err
	}
	m := f.describe(v, e)
	if err := m.Validate(); err != nil {
		return nil, fmt.Errorf("the reports give no sound model: %w", err)
	}
	f.previous = &eigenspace{components: matrixOf(m.Components, len(f.columns))}
	f.anchors = pick(v.columns, e.anchors)
	return m, nil
}

// rank returns K.
func (f *Fleet) rank(v *snapshot) (int, error) {
	p := len(v.columns)
	if f.settings.Share == 0 {
		k := f.settings.rank(p)
		if err := f.enoughRows(k); err != nil {
			return 0, err
		}
		if k > p {
			return 0, waiting("too few columns vary: rank %d needs %d, and %d of the %d do", k, k, p, len(f.columns))
		}
		return k, nil
	}
	start := f.previous.on(v.columns)
	for guess := min(max(start.rows, defaultRank), p); ; {
		best, err := leading(v.covariance, start, guess, refineRounds)
		if err != nil {
			return 0, err
		}
		k, reached := rankFor(best.values, f.settings.Share*floats.Sum(v.diagonal))
		if reached && k <= guess || guess == p {
			return k, nil
		}
		guess, start = k, best.vectors
	}
}

func (f *Fleet) estimate(v *snapshot, k int) (e estimate, err error) {
	switch f.settings.method() {
	case LRC:
		return f.lrc(v, k)
	case Pooled:
		e.best, err = leading(v.covariance, f.previous.on(v.columns), k, solveRounds)
		e.vectors = e.best.vectors.head(k)
		return e, err
	case LRCPaper:
		e, err = f.lrcPaper(v, k)
	case Projector:
		e, err = f.projector(v, k)
	case Euclidean:
		e, err = f.euclidean(v, k)
	}
	if err == nil {
		e.best, err = leading(v.covariance, e.vectors, k, refineRounds)
	}
	return e, err
}

func (f *Fleet) euclidean(v *snapshot, k int) (estimate, error) {
	reported := v.withSiteMeans(v.reported.term())
	if v.overlap != nil {
		reported = term{whole: v.pairwise(v.reported.term())}.apply
	}
	top, err := leading(reported, f.previous.on(v.columns), k, solveRounds)
	if err != nil {
		return estimate{}, err
	}
	vectors := top.vectors.head(k)
	return estimate{vectors: vectors, values: quotients(reported, vectors)}, nil
}

// describe turns an estimate into a model in the model's scale.
func (f *Fleet) describe(v *snapshot, e estimate) *Model {
	p, k := len(f.columns), e.vectors.rows
	m := &Model{
		Method: f.settings.method(), Sites: len(f.sites), Rows: f.rowCount(), Weight: v.weight,
		Columns: slices.Clone(f.columns), Cells: f.cells(), Mean: v.mean, Scale: filled(p, 1),
		TotalVariance: v.toModel(floats.Sum(v.diagonal)),
		Karcher:       f.karcher(v, e),
		Health:        Health{Eigengap: eigengap(e.best.values, k), AnchorCondition: e.condition, SketchError: v.toModel(v.meanTrace(v.sketched))},
		Residual:      v.residual(e),
	}
	if f.settings.Standardize {
		for c, j := range v.columns {
			m.Scale[j] = v.spread[c]
		}
	}
	explained := quotients(v.covariance, e.vectors)
	values := e.values
	if values == nil {
		values = slices.Clone(explained)
	}
	for i := range values {
		// Rounding leaves a trace of the columns' variance along any direction.
		row := e.vectors.slice(i, i+1)
		if values[i] <= noise*floats.Dot(row.scaled(v.diagonal).data, row.data) {
			values[i] = 0
		}
	}
	for _, i := range descendingOrder(values) {
		m.Eigenvalues = append(m.Eigenvalues, v.toModel(values[i]))
		m.Components = append(m.Components, widen(e.vectors.row(i), v.columns, p))
	}
	if v.overlap != nil { // the residual has been kept from falling below 0
		m.TotalVariance = min(max(m.TotalVariance, v.toModel(floats.Sum(explained))+m.Residual.Variance), math.MaxFloat64)
	}
	f.previous.align(m.Components)
	m.Drift = Drift{Previous: f.previous.angles(m.Components), Baseline: f.baseline.angles(m.Components)}
	if f.baseline != nil {
		m.Drift.BaselineRevision = f.baseline.revision
	}
	if m.Eigenvalues[k-1] == 0 {
		m.Health.Eigengap = 0
	}
	m.Warnings = f.warnings(m, v, e, floats.Sum(explained))
	return m
}

// toModel converts a variance from the working scale to the model's.
func (v *snapshot) toModel(x float64) float64 { return min(x*v.unit*v.unit, math.MaxFloat64) }

func (f *Fleet) karcher(v *snapshot, e estimate) Karcher {
	if len(e.anchors) == 0 {
		return Karcher{Anchors: []string{}, Factor: [][]float64{}}
	}
	// The first K columns of the factor are the mean of rank K. The rest would double a wide event.
	if len(f.columns) > limits.ExactColumns {
		e.anchors = e.anchors[:min(len(e.anchors), e.vectors.rows)]
	}
	factor := newMatrix(len(f.columns), len(e.anchors))
	for i := range e.anchors {
		for c, x := range e.factor.row(i) {
			factor.row(v.columns[c])[i] = x
		}
	}
	karcher := Karcher{Anchors: pick(f.columns, pick(v.columns, e.anchors))}
	for j := range factor.rows {
		karcher.Factor = append(karcher.Factor, factor.row(j))
	}
	return karcher
}

func eigengap(values []float64, k int) float64 {
	switch {
	case values[k-1] <= 0:
		return 0
	case k == len(values):
		return 1
	}
	return min(max(1-values[k]/values[k-1], 0), 1)
}
