// Package manifold averages and compares positive semidefinite (PSD) matrices
// of low rank without losing that rank.
//
// Take a p×p PSD matrix A of rank K, and an ordered set of K row indices, the
// anchors, at which the rows of A are linearly independent. Exactly one p×K
// matrix N has A = NNᵀ and anchor rows that form a lower triangle with a
// positive diagonal. N is the reduced Cholesky factor and that diagonal holds
// its pivots. Replacing each pivot by its logarithm gives the reduced
// log-Cholesky factor, which ranges over a whole vector space. The manifold
// borrows that space's Euclidean geometry, so that distances, geodesics and the
// Karcher mean all have closed forms.
//
// A [Point] is one such matrix, made by [FromFactor] or [FromDense]. [FindIndex]
// proposes anchors. [Mean] averages points, and [Sum] keeps an average current
// while its members change. Points can be combined only if they have the same
// size and the same anchors in the same order. Indices count from zero.
//
// The geometry is the one analysed by Chen, Li and Sun in "Statistical Analysis
// of Karcher Means for Random Restricted PSD Matrices", AISTATS 2023.
package manifold
