package pca

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/mathext"
)

// Limits holds the values above which a row's statistics raise an alarm.
type Limits struct {
	T2  float64 `json:"t2"`
	SPE float64 `json:"spe"`
}

// Limits returns the limits that a new row exceeds with probability alpha, each,
// if rows are independent and Gaussian. For other data use a [Calibrator].
//
// The T2 limit comes from the F law. The SPE limit comes from the χ² law that
// has the first three moments of the SPE, so the residual eigenvalues may be
// unequal; a model without [Residual] has them taken as equal. Both limits allow
// for the model being an estimate, and both are positive even where the
// components explain everything.
func (m *Model) Limits(alpha float64) (Limits, error) {
	if err := checkAlpha(alpha); err != nil {
		return Limits{}, err
	}
	s := newSpectrum(m)
	return Limits{T2: s.t2Limit(alpha), SPE: s.variance(s.speLimit(alpha))}, nil
}

func checkAlpha(alpha float64) error {
	if alpha > 0 && alpha < 1 {
		return nil
	}
	return fmt.Errorf("alpha is %v, but must lie between 0 and 1", alpha)
}

// spare returns the rows beyond those that fitting the components used up: at
// least 2, and infinite if they are unknown or too many to matter.
func (s *spectrum) spare() float64 {
	if s.rows == 0 || s.rows > 1e7 {
		return math.Inf(1)
	}
	return max(s.rows-float64(len(s.values)), 2)
}

func (s *spectrum) t2Limit(alpha float64) float64 {
	k, spare := float64(max(len(s.values), 1)), s.spare()
	if math.IsInf(spare, 1) {
		return chiSquaredAbove(k, alpha)
	}
	// With covariances divided by n, (n+1)/(n+1+T2) has a beta law.
	x := mathext.InvRegIncBeta(spare/2, k/2, alpha)
	return min((spare+k+1)*(1-x)/x, farthest)
}

func (s *spectrum) speLimit(alpha float64) float64 {
	q := s.residual
	// Standard deviations above the mean, then the SPE's own mean and spread.
	above := (chiSquaredAbove(q.skewDF, alpha) - q.skewDF) / math.Sqrt(2*q.skewDF)
	limit := q.mean * (1 + above*math.Sqrt(2/q.spreadDF))
	// The components fit their own rows better than new ones.
	limit *= 1 + 2*float64(len(s.values)+1)/s.spare()
	return max(limit, negligible)
}

// chiSquaredAbove returns the value that χ² exceeds with probability alpha.
func chiSquaredAbove(df, alpha float64) float64 {
	return 2 * mathext.GammaIncRegCompInv(df/2, alpha)
}
