package pca

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

const (
	// completionSteps is how often the fit of a completion is refined.
	completionSteps = 3
	// maxLevel bounds an entry of Δ, in units of the last reported eigenvalue.
	// No eigenvalue left out exceeds 1 in those units.
	maxLevel = 4
)

// completion estimates the part of a site's covariance that its report left out.
//
// Two things are known of that part: it is orthogonal to the reported vectors V,
// and its diagonal is the variance that they do not explain. The estimate is
// QΔQ, with Q = I - VᵀV and a diagonal Δ fitted to give that diagonal. It is exact
// if the eigenvalues left out are equal, or if only one is.
//
// With F = Λ^½V the site's factor, FᵀF + QΔQ = FᵀH + HᵀF + Δ, where
// H = core·F - Λ⁻¹FΔ.
type completion struct {
	core  matrix    // (I + Λ^-½ VΔVᵀ Λ^-½) / 2
	level []float64 // Δ over the last eigenvalue
	delta []float64 // Δ in the columns' own units
	ratio []float64 // the last eigenvalue over each
	// structure is the Frobenius norm, over the trace, of what the estimate
	// misses beyond sampling noise. It is 0 if the report does not say.
	structure float64
}

// complete fits a completion in O(pR²), given the report's pairs in descending
// order and the unreported variances in the columns' own units.
func complete(r *Report, values []float64, v matrix, unreported []float64) *completion {
	if v.rows == 0 || v.rows == v.cols {
		return nil
	}
	last := values[v.rows-1]
	leverage := v.columnDots(v)
	target, level := make([]float64, v.cols), make([]float64, v.cols)
	for j, rest := range unreported {
		root := math.Sqrt(rest) / r.scale(j) / math.Sqrt(last)
		target[j] = min(root*root, maxLevel)
		level[j] = min(target[j]/max(1-leverage[j], noise), maxLevel)
	}
	inner, diagonal := project(v, leverage, level)
	for range completionSteps {
		for j, got := range diagonal {
			if got > 0 {
				level[j] = min(level[j]*target[j]/got, maxLevel)
			}
		}
		inner, diagonal = project(v, leverage, level)
	}

	c := &completion{core: inner, level: level, delta: make([]float64, v.cols), ratio: filled(v.rows, last)}
	floats.Div(c.ratio, values)
	for j, x := range level {
		root := math.Sqrt(x) * math.Sqrt(last) * r.scale(j)
		c.delta[j] = root * root
	}
	for i, a := range c.ratio {
		row := c.core.row(i)
		for k, b := range c.ratio {
			row[k] *= math.Sqrt(a*b) / 2
		}
		row[i] += 0.5
	}
	if trace, freedom := floats.Sum(target), r.weight()-float64(v.rows)-1; trace > noise && freedom > 0 {
		fitted := floats.Dot(level, diagonal) / (trace * trace)
		c.structure = math.Sqrt(max(r.Tail-fitted-1/freedom, 0))
	}
	return c
}

// project returns VΔVᵀ and the diagonal of QΔQ. The diagonal of VᵀV is leverage.
func project(v matrix, leverage, delta []float64) (inner matrix, diagonal []float64) {
	inner = v.scaled(delta).inner(v)
	diagonal = inner.times(v).columnDots(v)
	for j, d := range delta {
		diagonal[j] += d * (1 - 2*leverage[j])
	}
	return inner, diagonal
}

// term returns the completed covariance, given the site's factor f as seen through l.
func (c *completion) term(f matrix, l lens) term {
	h := c.core.times(f)
	for i, ratio := range c.ratio {
		from, to := f.row(i), h.row(i)
		for at, j := range l.columns {
			to[at] -= ratio * c.level[j] * from[at]
		}
	}
	return term{left: stack(f, h), right: stack(h, f), diagonal: l.variances(c.delta)}
}
