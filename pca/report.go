package pca

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
)

// Report is what a site tells the fleet about all its rows so far. Rows, Mean,
// Eigenvalues and Eigenvectors are essential; a site that computes its own
// report may leave the rest empty. Variances divide by the weight, not by one
// less.
type Report struct {
	Rows int64 `json:"rows"`
	// Weight is what the rows count for after forgetting. Zero stands for Rows.
	Weight float64   `json:"weight,omitempty"`
	Mean   []float64 `json:"mean"`
	// Variance holds each column's variance about Mean, in the column's own
	// units. If empty, the eigenpairs are taken to be all the variance.
	Variance []float64 `json:"variance,omitempty"`
	// Scale holds what each column was divided by before Eigenvalues,
	// Eigenvectors and Covariance were computed. Empty means 1.
	Scale []float64 `json:"scale,omitempty"`
	// Uncentered says that those three describe second moments about zero.
	Uncentered bool `json:"uncentered,omitempty"`
	// Eigenvalues and Eigenvectors are the leading pairs, each vector of unit
	// length with one entry for each column. There are none if no column
	// varies, or beside Covariance.
	Eigenvalues  []float64   `json:"eigenvalues"`
	Eigenvectors [][]float64 `json:"eigenvectors"`
	// Tail says how unequal the eigenvalues left out are: the sum of their
	// squares over the square of their sum. Zero means unknown.
	Tail float64 `json:"tail,omitempty"`
	// Covariance is the upper triangle of the whole matrix, row after row. It
	// is sent only under Pooled, where a site with far fewer rows than columns
	// sends all its eigenpairs instead.
	Covariance []float64 `json:"covariance,omitempty"`

	// Cells counts the cells behind each column. Empty means Rows for all. A column's
	// mean and variance are those of its cells, and 0 if it has none.
	Cells []int64 `json:"cells,omitempty"`
	// Coverage is each column's share of the weight. Empty means Cells over Rows.
	Coverage []float64 `json:"coverage,omitempty"`
	// Apart lists, two by two and counted from 0, columns that have cells but none in
	// the same row.
	Apart []int64 `json:"apart,omitempty"`
	// PairCoverage, PairMean and PairVariance may accompany Covariance, which then takes a
	// gap for its column's mean and is stretched back to the variances. The first is like
	// Coverage for the rows that have both columns, packed like Covariance. Entry i×p+j of the
	// others is column i's mean less Mean[i], and its variance, over the rows that have j.
	PairCoverage []float64 `json:"pair_coverage,omitempty"`
	PairMean     []float64 `json:"pair_mean,omitempty"`
	PairVariance []float64 `json:"pair_variance,omitempty"`

	// SketchError bounds the variance that a sketch has lost along any one direction, as a
	// share of the site's total in the report's scale. It is 0 if nothing is lost.
	SketchError float64 `json:"sketch_error,omitempty"`
}

// Validate checks shapes and ranges, that the eigenvectors are orthonormal, and
// that the eigenpairs claim no more variance than the columns have. It allows
// for numbers computed in float32, and for pairs in any order. It costs O(pR²).
func (r *Report) Validate() error {
	if r == nil {
		return errors.New("the report is empty")
	}
	p := len(r.Mean)
	if err := checkWidth(p); err != nil {
		return fmt.Errorf("mean: %w", err)
	}
	if r.Rows < 1 {
		return fmt.Errorf("the report counts %d rows", r.Rows)
	}
	err := firstError(
		checkValue("weight", r.weight(), minWeight, float64(r.Rows)*(1+slack)),
		checkValues("mean", r.Mean, p, -maxMagnitude, maxMagnitude),
		checkOptional("variance", r.Variance, p, 0, maxMagnitude*maxMagnitude),
		checkOptional("scale", r.Scale, p, minSpread, 2*maxMagnitude),
		checkValues("eigenvalues", r.Eigenvalues, len(r.Eigenvectors), -slack*r.largest(), math.MaxFloat64/2),
		checkOrthonormal("eigenvectors", r.Eigenvectors, p),
		checkValue("tail", r.Tail, 0, 1+slack),
		checkValue("sketch_error", r.SketchError, 0, 1),
		r.checkGaps(),
	)
	if err == nil && len(r.Covariance) > 0 {
		err = checkTriangle("covariance", r.Covariance, p)
	}
	if err != nil {
		return err
	}
	return r.checkClaims()
}

func (r *Report) checkGaps() error {
	p := len(r.Mean)
	if len(r.Cells) > 0 {
		if err := checkCells(r.Cells, p, r.Rows); err != nil {
			return err
		}
	}
	switch {
	case len(r.Apart)%2 != 0 || len(r.Apart) > 2*mostApart || !allColumns(r.Apart, p):
		return fmt.Errorf("apart: want up to %d pairs of columns between 0 and %d", mostApart, p-1)
	case len(r.PairCoverage)+len(r.PairMean)+len(r.PairVariance) == 0:
		return checkOptional("coverage", r.Coverage, p, 0, 1)
	case len(r.Covariance) == 0 || p > pairColumns:
		return fmt.Errorf("the moments of pairs need a covariance, and at most %d columns", pairColumns)
	}
	return firstError(
		checkOptional("coverage", r.Coverage, p, 0, 1),
		checkValues("pair_coverage", r.PairCoverage, packedLen(p), 0, 1),
		checkValues("pair_mean", r.PairMean, p*p, -2*maxMagnitude, 2*maxMagnitude),
		checkValues("pair_variance", r.PairVariance, p*p, 0, maxMagnitude*maxMagnitude),
	)
}

// coverage returns the share of the weight that has column j.
func (r *Report) coverage(j int) float64 {
	switch {
	case len(r.Coverage) > 0:
		return r.Coverage[j]
	case len(r.Cells) > 0:
		return float64(r.Cells[j]) / float64(r.Rows)
	}
	return 1
}

// CellsIn returns how many cells stand behind column j.
func (r *Report) CellsIn(j int) int64 {
	switch {
	case r.coverage(j) == 0:
		return 0
	case len(r.Cells) > 0:
		return r.Cells[j]
	}
	return r.Rows
}

// checkClaims compares the matrix's diagonal with the variances.
func (r *Report) checkClaims() error {
	// A site may have divided one of the two by n-1.
	allowed := math.Sqrt(1+1/max(r.weight()-1, 1)) + slack
	rounding := slack * math.Sqrt(r.largest())
	for j, claimed := range r.claimed() {
		limit := maxMagnitude
		if len(r.Variance) > 0 {
			limit = r.stated(j)*allowed + rounding*r.scale(j) + minSpread
		} else if r.Uncentered {
			limit *= math.Sqrt2
		}
		if claimed > limit || math.IsInf(claimed, 0) {
			return fmt.Errorf("column %d: the matrix implies a spread of %.4g, but at most %.4g is possible", j+1, claimed, limit)
		}
	}
	return nil
}

func (r *Report) weight() float64 {
	if r.Weight == 0 {
		return float64(r.Rows)
	}
	return r.Weight
}

func (r *Report) scale(j int) float64 {
	if len(r.Scale) == 0 {
		return 1
	}
	return r.Scale[j]
}

// largest returns the largest eigenvalue, or 0.
func (r *Report) largest() float64 {
	if len(r.Eigenvalues) == 0 {
		return 0
	}
	return max(floats.Max(r.Eigenvalues), 0)
}

// stated returns the square root of the diagonal that Variance and Mean give the
// matrix at column j, in the column's own units.
func (r *Report) stated(j int) float64 {
	if r.Uncentered {
		return math.Hypot(math.Sqrt(r.Variance[j]), r.Mean[j])
	}
	return math.Sqrt(r.Variance[j])
}

// claimed returns the square roots of the diagonal of Covariance, or else of the
// eigenpairs' matrix, in the columns' own units.
func (r *Report) claimed() []float64 {
	p := len(r.Mean)
	diagonal := make([]float64, p)
	for i, v := range r.Eigenvectors {
		value := max(r.Eigenvalues[i], 0)
		for j, x := range v {
			diagonal[j] += value * x * x
		}
	}
	for j := range diagonal {
		if len(r.Covariance) > 0 {
			diagonal[j] = r.Covariance[packedAt(j, j, p)]
		}
		diagonal[j] = math.Sqrt(diagonal[j]) * r.scale(j)
	}
	return diagonal
}
