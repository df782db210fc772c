package pca

import (
	"math"
	"slices"
	"sync/atomic"

	"gonum.org/v1/gonum/floats"
)

// view is the model as seen through the columns that a row has.
//
// It reads the model as probabilistic PCA: z = P't + noise, where the signal t
// has the eigenvalues less the noise as its variances. Cut down to the observed
// columns, P = L U with orthonormal U, and the coordinates u = U z have the
// covariance C = L' Var(t) L + noise I. T2 is then u' C⁻¹ u and the SPE is
// |z - U'u|². With no cell missing, U is P and these are the usual statistics.
type view struct {
	missing []int
	basis   [][]float64 // U, zero in the missing columns
	mixing  [][]float64 // L', a row for each row of U
	signal  []float64   // Var(t)
	root    [][]float64 // the lower Cholesky factor of C
	seen    quadratic   // the law of this view's SPE; the mean is 0 if it has none

	known atomic.Pointer[[]float64] // the result of diagonal
}

// viewCache remembers a few views, since a dead sensor stays dead for many rows.
type viewCache [16]atomic.Pointer[view]

// lost is the squared length below which what is left of a component, without
// the missing columns and the components before it, counts as nothing.
const lost = 1e-10

func (s *Scorer) viewWithout(missing []int) *view {
	if len(missing) == 0 {
		return s.complete
	}
	var hash uint
	for _, j := range missing {
		hash = 31*hash + uint(j)
	}
	slot := &s.recent[hash%uint(len(s.recent))]
	v := slot.Load()
	if v == nil || !slices.Equal(v.missing, missing) {
		v = s.newView(missing)
		slot.Store(v)
	}
	return v
}

// newView costs O(pK²).
func (s *Scorer) newView(missing []int) *view {
	v := &view{missing: missing}
	v.orthonormalize(s.basis)
	noise := s.noiseWithout(missing)
	if free := len(s.varying) - len(missing) - len(v.basis); free > 0 && s.free > 0 {
		v.seen.mean = noise * float64(free)
		// What correlated residuals add to 1/df stays as columns are taken away.
		v.seen.spreadDF = max(1/(1/s.residual.spreadDF-1/float64(s.free)+1/float64(free)), 1)
	}
	if k := len(s.values); k > 0 {
		noise = min(noise, s.values[k-1])
	}
	for _, value := range s.values {
		v.signal = append(v.signal, value-noise)
	}
	v.factor(noise)
	return v
}

// orthonormalize finds U and L by modified Gram-Schmidt.
func (v *view) orthonormalize(components [][]float64) {
	for c, component := range components {
		length := 1.0
		if len(v.missing) > 0 {
			component = slices.Clone(component)
			for _, j := range v.missing {
				component[j] = 0
			}
			for i, u := range v.basis {
				v.mixing[i][c] = floats.Dot(u, component)
				floats.AddScaled(component, -v.mixing[i][c], u)
			}
			if length = floats.Norm(component, 2); length*length < lost {
				continue
			}
			floats.Scale(1/length, component)
		}
		row := make([]float64, len(components))
		row[c] = length
		v.basis, v.mixing = append(v.basis, component), append(v.mixing, row)
	}
}

// factor finds the Cholesky factor of C. No pivot of C is below the noise, so
// holding the computed ones to that bound makes the factorisation infallible.
func (v *view) factor(noise float64) {
	weighted := make([]float64, len(v.signal))
	for i, mix := range v.mixing {
		floats.MulTo(weighted, mix, v.signal)
		row := make([]float64, i+1)
		for j, above := range v.root {
			row[j] = (floats.Dot(weighted, v.mixing[j]) - floats.Dot(row[:j], above[:j])) / above[j]
		}
		row[i] = math.Sqrt(noise + max(floats.Dot(weighted, mix)-floats.Dot(row[:i], row[:i]), 0))
		v.root = append(v.root, row)
	}
}

// whiten multiplies u in place by the inverse of the Cholesky factor.
func (v *view) whiten(u []float64) {
	for i, row := range v.root {
		u[i] = (u[i] - floats.Dot(row[:i], u[:i])) / row[i]
	}
}

// noiseWithout returns the residual variance for each residual direction that
// remains without the given columns.
func (s *Scorer) noiseWithout(missing []int) float64 {
	noise := s.residual.mean / float64(max(s.free, 1))
	if len(missing) == 0 || len(s.columns) == 0 || s.free == 0 {
		return noise
	}
	total := floats.Sum(s.columns)
	share, room := 1.0, float64(s.free)
	for _, j := range missing {
		share -= s.columns[j] / total
		room--
		for _, component := range s.basis {
			room += component[j] * component[j]
		}
	}
	if rest := s.residual.mean * share / room; room > lost && rest > negligible {
		return rest
	}
	return noise
}
