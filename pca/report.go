package pca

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
	// varies, or under Pooled.
	Eigenvalues  []float64   `json:"eigenvalues"`
	Eigenvectors [][]float64 `json:"eigenvectors"`
	// Tail says how unequal the eigenvalues left out are: the sum of their
	// squares over the square of their sum. Zero means unknown.
	Tail float64 `json:"tail,omitempty"`
	// Covariance is the upper triangle of the whole matrix, row after row. It
	// is sent only under Pooled.
	Covariance []float64 `json:"covariance,omitempty"`
}
