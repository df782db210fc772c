// Package pca computes the principal components of rows that are spread over
// many sites, from a small report by each. It touches no network, disk or clock.
//
// A site adds its rows to a [Moments], and from time to time takes a [Report] of
// all its rows so far: their count, mean, variances and leading eigenpairs. A
// [Fleet] holds the latest report of each site in running sums, and merges them
// into a [Model] by the [Method] in its [Settings]. The model then transforms
// and scores rows, and says how far each site is from the rest.
//
// Rows are passed one after another in a flat slice. Covariances divide by the
// number of rows, and every tolerance is relative, so results do not depend on
// units for spreads between 1e-153 and [MaxValue].
//
// The default method builds on LRC-dPCA, from Chen, Li and Sun, "Statistical
// Analysis of Karcher Means for Random Restricted PSD Matrices", AISTATS 2023.
package pca
