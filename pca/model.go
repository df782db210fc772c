package pca

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"time"
)

// Model is the PCA of a fleet. It describes rows in the model's scale,
// z = (row - Mean) / Scale. Treat a Model as read-only once it is shared.
type Model struct {
	// Format, Pipeline, Revision, Time and the counts of what was skipped or left
	// out are left to whoever publishes the model.
	Format   int       `json:"format"`
	Pipeline string    `json:"pipeline"`
	Revision uint64    `json:"revision"`
	Time     time.Time `json:"time"`

	Method      Method `json:"method"`
	Sites       int    `json:"sites"`
	Rows        int64  `json:"rows"`
	RowsSkipped int64  `json:"rows_skipped"`
	// RowsLeftOut counts the rows that a robust pipeline has left out: wild ones,
	// and all those of the SitesLeftOut, which are unlike the other sites.
	RowsLeftOut  int64 `json:"rows_left_out,omitempty"`
	SitesLeftOut int   `json:"sites_left_out,omitempty"`
	// Weight is what the rows count for after forgetting: Rows, unless a
	// half-life is set. Zero stands for Rows.
	Weight float64 `json:"weight,omitempty"`

	Columns []string `json:"columns"`
	// Cells counts the cells behind each column. Empty means Rows for all. A column
	// without any has mean 0, scale 1 and no loadings, and is not scored.
	Cells []int64 `json:"cells,omitempty"`
	// Mean is zero in a model that is not centred.
	Mean []float64 `json:"mean"`
	// Scale is 1 for a constant column and in a model that is not standardised.
	Scale []float64 `json:"scale"`
	// Eigenvalues holds the variance along each component, descending. One is
	// exactly 0 if the rows span fewer directions than the rank.
	Eigenvalues []float64 `json:"eigenvalues"`
	// Components holds K orthonormal vectors with one entry for each column.
	Components    [][]float64 `json:"components"`
	TotalVariance float64     `json:"total_variance"`

	Karcher  Karcher  `json:"karcher"`
	Health   Health   `json:"health"`
	Drift    Drift    `json:"drift"`
	Residual Residual `json:"residual"`
	Warnings []string `json:"warnings"`
}

// Karcher is the Karcher mean of the sites' matrices in the model's scale. Both
// fields are empty unless the method is LRC or LRCPaper.
type Karcher struct {
	// Anchors names the columns whose rows of Factor, in this order, form a
	// lower triangle with a positive diagonal.
	Anchors []string `json:"anchors"`
	// Factor is the reduced Cholesky factor: a row for each column, an entry
	// for each anchor, and beyond 4,096 columns for the first K. Times its transpose it is a covariance under LRC, and a
	// squared covariance under LRCPaper.
	Factor [][]float64 `json:"factor"`
}

// Health says how well the reports determine the model.
type Health struct {
	// Eigengap is 1 - λ(K+1)/λ(K). Near 0 the last component is arbitrary.
	Eigengap float64 `json:"eigengap"`
	// AnchorCondition is the worst ratio, over the first K anchors, of a size to
	// the anchor's pivot in the Karcher mean. The size is the anchor's spread
	// within sites under LRC, and the largest entry in the pivot's column of the
	// factor under LRCPaper. Near 1 is ideal; 0 means a method without anchors.
	AnchorCondition float64 `json:"anchor_condition"`
	// SketchError bounds the variance that the sites' sketches have lost along any one
	// direction, in the units of the eigenvalues. It is 0 if nothing is lost.
	SketchError float64 `json:"sketch_error,omitempty"`
}

// Drift holds principal angles between eigenspaces, in degrees, largest first.
type Drift struct {
	// Previous holds the angles to the model before; none for a first model.
	Previous []float64 `json:"previous,omitempty"`
	// Baseline holds the angles to the pinned model; none if there is none.
	Baseline []float64 `json:"baseline,omitempty"`
	// BaselineRevision is the revision of the pinned model.
	BaselineRevision uint64 `json:"baseline_revision,omitempty"`
}

// Residual describes the covariance that the components leave unexplained, in
// the model's scale. With θi the sum of the i-th powers of its eigenvalues, θ2
// and θ3 are held as ratios, which have no unit and cannot overflow. All is
// zero if the components explain everything.
type Residual struct {
	// Variance is θ1, the mean squared prediction error.
	Variance float64 `json:"variance"`
	// Theta2 is θ2/θ1², at most 1.
	Theta2 float64 `json:"theta2"`
	// Theta3 is θ3/θ1³, between Theta2² and Theta2^1.5.
	Theta3 float64 `json:"theta3"`
	// Columns holds each column's residual variance. They sum to Variance.
	Columns []float64 `json:"columns,omitempty"`
}

// Validate checks a model that came from outside: shapes, finite numbers and
// orthonormal components. Karcher, Health, Drift and Residual may be absent.
func (m *Model) Validate() error {
	p, k := len(m.Columns), len(m.Components)
	switch {
	case checkWidth(p) != nil:
		return fmt.Errorf("the model has %w", checkWidth(p))
	case k == 0 || k > p:
		return fmt.Errorf("the model has %d components for %d columns", k, p)
	case m.Rows < 0 || m.RowsSkipped < 0 || m.Sites < 0 || m.RowsLeftOut < 0 || m.SitesLeftOut < 0:
		return errors.New("the model has a negative count")
	case len(m.Cells) > 0 && (len(m.Cells) != p || slices.Min(m.Cells) < 0):
		return fmt.Errorf("cells: want %d counts that are not negative", p)
	}
	const top = math.MaxFloat64
	err := firstError(
		checkValues("mean", m.Mean, p, -top, top),
		checkValues("scale", m.Scale, p, minNormal, top),
		checkValues("eigenvalues", m.Eigenvalues, k, 0, top),
		checkOrthonormal("components", m.Components, p),
		checkValue("weight", m.Weight, 0, top),
		checkValue("total_variance", m.TotalVariance, 0, top),
		checkValue("eigengap", m.Health.Eigengap, 0, 1),
		checkValue("anchor_condition", m.Health.AnchorCondition, 0, top),
		checkValue("sketch_error", m.Health.SketchError, 0, top),
		checkOptional("drift", m.Drift.Previous, len(m.Drift.Previous), 0, 90),
		checkOptional("baseline drift", m.Drift.Baseline, len(m.Drift.Baseline), 0, 90),
		checkValue("residual variance", m.Residual.Variance, 0, top),
		checkValue("theta2", m.Residual.Theta2, 0, 1),
		checkValue("theta3", m.Residual.Theta3, 0, 1),
		checkOptional("residual columns", m.Residual.Columns, p, 0, top),
		m.Karcher.validate(m.Columns),
	)
	if err == nil && !slices.IsSortedFunc(m.Eigenvalues, descending) {
		return errors.New("eigenvalues are not in descending order")
	}
	return err
}

// HasGaps reports whether some column has fewer cells than there are rows.
func (m *Model) HasGaps() bool { return len(m.Cells) > 0 && slices.Min(m.Cells) < m.Rows }

// CellsIn returns how many cells stand behind column j.
func (m *Model) CellsIn(j int) int64 {
	if len(m.Cells) == 0 {
		return m.Rows
	}
	return m.Cells[j]
}

func (k Karcher) validate(columns []string) error {
	if len(k.Anchors) == 0 && len(k.Factor) == 0 {
		return nil
	}
	if len(k.Factor) != len(columns) || len(k.Anchors) > len(columns) {
		return fmt.Errorf("the Karcher factor has %d rows and %d anchors for %d columns", len(k.Factor), len(k.Anchors), len(columns))
	}
	for _, row := range k.Factor {
		if err := checkValues("a row of the Karcher factor", row, len(k.Anchors), -math.MaxFloat64, math.MaxFloat64); err != nil {
			return err
		}
	}
	for _, anchor := range k.Anchors {
		if !slices.Contains(columns, anchor) {
			return fmt.Errorf("anchor %q is not a column", anchor)
		}
	}
	return nil
}
