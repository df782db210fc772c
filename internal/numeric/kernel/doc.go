// Package kernel holds the dense float64 loops that every row passes through.
//
// Matrices are row-major. Six inner loops do the arithmetic: a tile of a
// matrix product, the packing of its operands, column extents, a sweep of four
// rows against two vectors, sums over a subset of rows, and a strip of a product
// with one vector. They exist in plain Go, for AVX2 with FMA and, but for the
// last, for AVX-512. The widest
// that the processor runs is chosen at start-up.
// Results differ between those paths by rounding, but never with the number of
// threads.
//
// A slice that is too short for the stated shape causes a panic before any
// assembly runs. Work space is pooled, so steady use allocates nothing.
package kernel
