package pca

import (
	"fmt"
	"math"
	"sync"

	"github.com/eigenfleet/eigenfleet/internal/numeric/kernel"
)

// Score says how unusual a row is, and which column makes it so.
type Score struct {
	// T2 is Hotelling's statistic: the squared distance from the mean along
	// the components, each in units of its own spread.
	T2 float64
	// SPE is the squared prediction error: the squared distance from the
	// eigenspace, in the model's scale. A column that was constant and has
	// moved, by however little, takes it past every limit.
	SPE float64
	// Contributions holds each column's share of the blame; the shares sum to
	// 1. A share is in proportion to how much nearer to normal the row would
	// be if that cell alone were rebuilt from the others, so a large fault in
	// one sensor gives no other sensor more. A missing cell has no share.
	Contributions []float64
	// Top is the column with the largest share, or -1 if no column has one:
	// the row is the mean, or every cell is missing.
	Top int
}

// Score scores one row. To score many, keep a [Scorer].
func (m *Model) Score(row []float64) (Score, error) {
	if len(row) != len(m.Columns) {
		return Score{}, fmt.Errorf("the row has %d cells and the model %d columns", len(row), len(m.Columns))
	}
	return m.Scorer().Score(row), nil
}

// Scorer is a model made ready for scoring. It is safe for concurrent use.
//
// Rows are row-major, in the model's column order; the methods panic on a
// partial row. A cell that is NaN or infinite is missing. A row with missing
// cells is scored against the model of the cells that it has, and its
// statistics are restated so that the usual limits keep their meaning.
// Statistics are always finite.
type Scorer struct {
	spectrum
	model      *Model
	mean       []float64
	gain       []float64 // takes a centred cell to spectrum units; 0 for a constant column
	basis      [][]float64
	projection *kernel.Projection
	complete   *view
	recent     viewCache
	scratch    sync.Pool
}

const (
	// blockRows is how many rows are projected at a time.
	blockRows = 256
	// farthest bounds a cell in spectrum units, which keeps squares finite.
	farthest = 1e100
	// cancellation is the ratio of |z|² to the mean SPE above which |z|²-|t|²
	// has lost too many digits to serve as the SPE.
	cancellation = 1e6
)

// Scorer prepares a valid model for scoring, in O(pK²).
func (m *Model) Scorer() *Scorer {
	s := &Scorer{spectrum: newSpectrum(m), model: m, mean: m.Mean}
	s.basis = m.Components[:len(s.values)]
	s.gain = make([]float64, len(m.Columns))
	for _, j := range s.varying {
		s.gain[j] = min(1/m.Scale[j]/s.unit, math.MaxFloat64)
	}
	if len(s.basis) > 0 {
		s.projection = kernel.NewProjection(m.Mean, s.gain, s.basis)
	}
	s.complete = s.newView(nil)
	s.scratch.New = func() any {
		scores := make([]float64, blockRows*len(s.basis))
		return &scores
	}
	return s
}

// Statistics stores each row's T2 and SPE, at a cost of O(pK) a row.
func (s *Scorer) Statistics(rows, t2, spe []float64) {
	p, n := len(s.mean), s.count(rows)
	scores := s.scratch.Get().(*[]float64)
	defer s.scratch.Put(scores)
	for from := 0; from < n; from += blockRows {
		to := min(from+blockRows, n)
		s.block(rows[from*p:to*p], (*scores)[:(to-from)*len(s.basis)], t2[from:to], spe[from:to])
	}
}

func (s *Scorer) block(rows, scores, t2, spe []float64) {
	p, k := len(s.mean), len(s.basis)
	if k > 0 {
		s.projection.Apply(rows, scores, spe)
	}
	reach := cancellation * s.residual.mean
	if s.free == 0 {
		reach = farthest
	}
	for i, norm := range spe {
		row := rows[i*p : (i+1)*p]
		var inside, outside float64
		if k > 0 && norm <= reach { // false if a cell is missing
			outside = norm
			for c, t := range scores[i*k : (i+1)*k] {
				inside += t * t / s.values[c]
				outside -= t * t
			}
		} else {
			inside, outside = s.fit(row).statistics()
		}
		t2[i], spe[i] = inside, s.fullSPE(row, outside)
	}
}

// fullSPE adds the constant columns that have moved to the SPE of the varying
// ones, and leaves spectrum units.
func (s *Scorer) fullSPE(row []float64, spe float64) float64 {
	if s.free == 0 || spe < 0 {
		spe = 0
	}
	for _, j := range s.constant {
		if s.moved(row, j) {
			spe += s.jolt()
		}
	}
	return s.variance(spe)
}

// moved reports whether constant column j is off its value by more than rounding.
func (s *Scorer) moved(row []float64, j int) bool {
	return !isMissing(row[j]) && math.Abs(row[j]-s.mean[j]) > 1e-12*math.Abs(s.mean[j])
}

// Score scores one row.
func (s *Scorer) Score(row []float64) Score {
	if s.count(row) != 1 {
		panic("pca: Score takes one row")
	}
	f := s.fit(row)
	score := Score{Contributions: f.contributions(), Top: -1}
	score.T2, score.SPE = f.statistics()
	score.SPE = s.fullSPE(row, score.SPE)
	for _, j := range s.constant {
		if s.moved(row, j) {
			score.Contributions[j] = s.jolt() / s.residual.noise()
		}
	}
	var sum, most float64
	for j, c := range score.Contributions {
		if sum += c; c > most {
			most, score.Top = c, j
		}
	}
	if sum > 0 {
		for j := range score.Contributions {
			score.Contributions[j] /= sum
		}
	}
	return score
}

func (s *Scorer) count(rows []float64) int {
	if len(rows)%len(s.mean) != 0 {
		panic("pca: cells do not fill whole rows")
	}
	return len(rows) / len(s.mean)
}

func isMissing(x float64) bool { return math.IsNaN(x) || math.IsInf(x, 0) }

// wholeRows checks that cells fill rows of the given width.
func wholeRows(cells []float64, width int) error {
	if width == 0 || len(cells)%width != 0 {
		return fmt.Errorf("%d cells do not fill rows of %d", len(cells), width)
	}
	return nil
}
