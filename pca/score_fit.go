package pca

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// fit is one row split into its parts inside and outside the eigenspace, in
// spectrum units. It is the careful path: it takes missing and huge cells, and
// forms the residual instead of subtracting squares.
type fit struct {
	*Scorer
	view     *view
	white    []float64 // the coordinates inside, each of unit variance
	leftover []float64 // the residual, by column
}

func (s *Scorer) fit(row []float64) fit {
	z := make([]float64, len(row))
	var missing []int
	for _, j := range s.varying {
		if isMissing(row[j]) {
			missing = append(missing, j)
		} else {
			z[j] = min(max((row[j]-s.mean[j])*s.gain[j], -farthest), farthest)
		}
	}
	v := s.viewWithout(missing)
	white := make([]float64, len(v.basis))
	for i, u := range v.basis {
		white[i] = floats.Dot(u, z)
		floats.AddScaled(z, -white[i], u)
	}
	v.whiten(white)
	if v.seen.mean == 0 {
		clear(z)
	}
	return fit{Scorer: s, view: v, white: white, leftover: z}
}

func (f fit) statistics() (t2, spe float64) {
	t2, spe = floats.Dot(f.white, f.white), floats.Dot(f.leftover, f.leftover)
	if f.view == f.complete {
		return t2, spe
	}
	seen, all := float64(len(f.white)), float64(len(f.values))
	t2 = restate(t2, quadratic{mean: seen, spreadDF: seen}, quadratic{mean: all, spreadDF: all})
	return t2, restate(spe, f.view.seen, f.residual)
}

// restate takes a value under one law to a value about as rare under another.
// The cube root of a χ² variable over its mean is nearly normal, with a variance
// in inverse proportion to the degrees of freedom (Wilson and Hilferty).
func restate(x float64, from, to quadratic) float64 {
	if from.mean == 0 {
		return 0
	}
	ratio := x / from.mean
	if ratio > 1 {
		root := 1 + (math.Cbrt(ratio)-1)*math.Sqrt(from.spreadDF/to.spreadDF)
		ratio = root * root * root
	}
	return ratio * to.mean
}

// weights returns C⁻¹ u.
func (f fit) weights() []float64 {
	w := slices.Clone(f.white)
	for i, row := range slices.Backward(f.view.root) {
		w[i] /= row[i]
		floats.AddScaled(w[:i], -w[i], row[:i])
	}
	return w
}

// contributions returns the reconstruction-based contributions to the index
// z'Mz = T2 + SPE/noise: the best change of cell j lowers it by (Mz)ⱼ²/Mⱼⱼ.
func (f fit) contributions() []float64 {
	pull := make([]float64, len(f.leftover))
	floats.AddScaled(pull, f.view.precision(), f.leftover)
	for i, w := range f.weights() {
		floats.AddScaled(pull, w, f.view.basis[i])
	}
	for j, diagonal := range f.view.diagonal(len(pull)) {
		if diagonal > 0 {
			pull[j] *= pull[j] / diagonal
		} else {
			pull[j] = 0
		}
	}
	return pull
}

// precision is the weight of the SPE in the index.
func (v *view) precision() float64 {
	if v.seen.mean == 0 {
		return 0
	}
	return 1 / v.seen.noise()
}

// diagonal returns Mⱼⱼ for each of the p columns, computed on first use.
func (v *view) diagonal(p int) []float64 {
	if known := v.known.Load(); known != nil {
		return *known
	}
	diagonal, u := make([]float64, p), make([]float64, len(v.basis))
	for j := range diagonal {
		for i, direction := range v.basis {
			u[i] = direction[j]
		}
		outside := max(1-floats.Dot(u, u), 0)
		v.whiten(u)
		diagonal[j] = floats.Dot(u, u) + outside*v.precision()
	}
	v.known.Store(&diagonal)
	return diagonal
}
