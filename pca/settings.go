package pca

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/limits"
)

// Method is a way to merge the reports of a fleet. The empty Method means LRC.
type Method string

const (
	// LRC takes the Karcher mean of the sites' covariances and refines its
	// directions against everything that the sites reported.
	LRC Method = "lrc"
	// LRCPaper is LRC-dPCA exactly as Chen, Li and Sun print it.
	LRCPaper Method = "lrc-paper"
	// Euclidean averages the sites' truncated covariances and adds the
	// scatter of their means.
	Euclidean Method = "euclidean"
	// Projector averages the projectors onto the sites' leading subspaces.
	Projector Method = "projector"
	// Pooled is exact PCA of all rows. Each site sends its whole covariance.
	Pooled Method = "pooled"
)

// Methods returns every method, the default first.
func Methods() []Method {
	return []Method{LRC, LRCPaper, Euclidean, Projector, Pooled}
}

// ParseMethod returns the method of that name.
func ParseMethod(name string) (Method, error) {
	if !slices.Contains(Methods(), Method(name)) {
		return "", fmt.Errorf("unknown method %q: choose from %v", name, Methods())
	}
	return Method(name), nil
}

// defaultRank is the rank when neither a rank nor a share is set.
const defaultRank = 5

// Settings says what model to fit. The zero value is a centred LRC model of
// rank 5, or of lower rank if fewer columns vary.
type Settings struct {
	Method Method `json:"method"`
	// Rank is the number of components, K.
	Rank int `json:"rank,omitempty"`
	// Share, between 0 and 1, asks instead for the fewest components that
	// explain this share of the variance.
	Share float64 `json:"share,omitempty"`
	// Standardize divides each column by its standard deviation over the
	// fleet, or by its root mean square under NoCenter.
	Standardize bool `json:"standardize,omitempty"`
	// NoCenter analyses second moments about zero, not about the mean.
	NoCenter bool `json:"no_center,omitempty"`
	// HalfLife is the number of later rows at its site after which a row
	// counts half. Zero never forgets. See [Moments.SetHalfLife].
	HalfLife float64 `json:"half_life,omitempty"`
}

// Validate reports the first setting that is out of range.
func (s Settings) Validate() error {
	if _, err := ParseMethod(string(s.method())); err != nil {
		return err
	}
	switch {
	case s.Rank < 0 || s.Rank > limits.ExactColumns:
		return fmt.Errorf("rank %d is not between 1 and %d", s.Rank, limits.ExactColumns)
	case !(s.Share >= 0 && s.Share < 1):
		return fmt.Errorf("share of variance %v is not between 0 and 1", s.Share)
	case s.Rank != 0 && s.Share != 0:
		return errors.New("give a rank or a share of variance, not both")
	case s.HalfLife != 0 && !(s.HalfLife >= 1 && s.HalfLife <= math.MaxFloat64):
		return fmt.Errorf("half-life %v is neither 0 nor a finite number of rows from 1 up", s.HalfLife)
	}
	return nil
}

func (s Settings) method() Method {
	if s.Method == "" {
		return LRC
	}
	return s.Method
}

// rank returns K when no share is set, given how many columns vary.
func (s Settings) rank(varying int) int {
	if s.Rank > 0 {
		return s.Rank
	}
	return min(defaultRank, varying)
}

// asPrinted reports whether the method uses only K pairs from each site.
func (m Method) asPrinted() bool { return m == LRCPaper || m == Projector }

// oversampled returns R, the number of pairs behind a model of rank k.
func oversampled(k, varying int) int { return min(2*k+10, varying) }
