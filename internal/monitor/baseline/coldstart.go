package baseline

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/numeric/kernel"
	"github.com/eigenfleet/eigenfleet/pca"
)

const (
	// coldRows is how many rows of its own a site needs before its cold start judges any.
	coldRows = 20
	// borrowedRows is how many of those the fleet's covariance counts for.
	borrowedRows = 20
	// coldShrink stands for the directions that a fleet's low-rank mean lacks.
	coldShrink = 0.05
	// A row is far out at a squared distance of farPerColumn for each column, plus
	// farBase. There are no scores yet to learn a limit from, so it is generous.
	farPerColumn, farBase = 10, 100
	// farRows is how many such rows in a row raise an alarm.
	farRows = 5
)

// typicalCovariance returns the Karcher mean of a model in the columns' own units, for a site
// with some of its columns in any order. It is nil if the model has too few rows or no such mean.
func typicalCovariance(model *pca.Model, columns []string) ([]float64, error) {
	p, rank := len(columns), len(model.Karcher.Anchors)
	index, err := names.Match(columns, model.Columns)
	if slices.Max(index) < 0 {
		return nil, err
	}
	if model.Method != pca.LRC || rank == 0 || model.Rows < ReadyRows {
		return nil, nil
	}
	factor := make([]float64, p*rank)
	for j, from := range index {
		if from >= 0 {
			floats.ScaleTo(factor[j*rank:][:rank], model.Scale[from], model.Karcher.Factor[from])
		}
	}
	covariance := make([]float64, p*p)
	kernel.MulTransB(covariance, factor, factor, p, rank, p)
	return covariance, nil
}

// CanBorrow reports whether a site of so many columns starts from the fleet's model.
func CanBorrow(columns int) bool { return columns <= narrowColumns }

// A coldStart judges a new site until its reference is ready. It has the site's own mean, and
// a covariance that starts as the fleet's. The reference takes nothing from it, so nothing
// later depends on when the site joined.
type coldStart struct {
	rows    int64
	mean    []float64 // NaN for a column that the first coldRows have lacked
	scatter []float64 // upper triangle, with the fleet's counted as borrowedRows rows

	alarm     bool
	streak    int64 // the latest rows that speak for a change of state
	alarmRows int64
}

func newColdStart(columns int) *coldStart {
	return &coldStart{mean: slices.Repeat([]float64{math.NaN()}, columns), scatter: make([]float64, columns*columns)}
}

func (s *coldStart) borrow(covariance []float64) { floats.ScaleTo(s.scatter, borrowedRows, covariance) }

func (s *coldStart) reorder(index []int) {
	p, scatter := len(s.mean), make([]float64, len(index)*len(index))
	for c, i := range index {
		for d, j := range index {
			if min(i, j) >= 0 {
				scatter[c*len(index)+d] = s.scatter[min(i, j)*p+max(i, j)]
			}
		}
	}
	s.mean, s.scatter = names.Pick(s.mean, index, math.NaN()), scatter
}

// measure returns a row's squared distance in the cells that it has, and each column's
// surprise. It costs O(p³).
func (s *coldStart) measure(row []float64) (float64, []float64) {
	p, weight := len(row), float64(s.rows)+borrowedRows
	gain, z := make([]float64, p), make([]float64, p)
	for j, x := range row {
		if spread := math.Sqrt(s.scatter[j*p+j] / weight); spread > 1e-12*math.Abs(s.mean[j])+1e-150 && !math.IsNaN(x) {
			gain[j], z[j] = 1/spread, bounded((x-s.mean[j])/spread)
		}
	}
	correlation := make([]float64, p*p)
	for i := range p {
		for j := range i + 1 {
			correlation[i*p+j] = s.scatter[j*p+i] * gain[i] * gain[j] / weight
		}
	}
	w := newWhitener(correlation, p, coldShrink)
	distance, _ := w.surprises(gain, z)
	return distance, gain
}

func (s *coldStart) learn(row []float64) {
	p := len(row)
	s.rows++
	d := floats.SubTo(make([]float64, p), row, s.mean)
	for j, x := range d {
		if math.IsNaN(x) {
			d[j] = 0
			if math.IsNaN(s.mean[j]) && s.rows <= coldRows {
				s.mean[j] = row[j]
			}
		}
	}
	floats.AddScaled(s.mean, 1/float64(s.rows), d)
	for i, x := range d {
		floats.AddScaled(s.scatter[i*p:][i:p], x*(1-1/float64(s.rows)), d[i:])
	}
}

// judge takes a row with NaN in its gaps. It reports false while there are too few to judge by.
func (s *coldStart) judge(row []float64, limit float64, frozen bool) (verdict, bool) {
	if slices.ContainsFunc(row, func(x float64) bool { return math.Abs(x) > pca.MaxValue }) {
		return verdict{}, false
	}
	if s.rows < coldRows {
		s.learn(row)
		return verdict{}, false
	}
	distance, blame := s.measure(row)
	// The score is 0 at a tenth of the distance that is far out, and 1 at it.
	far := float64(farPerColumn*floats.Count(func(x float64) bool { return !math.IsNaN(x) }, row) + farBase)
	v := verdict{score: 1 + math.Log10(max(distance, 1)/far), t2: distance, blame: blame}
	contrary := v.score > limit
	if s.alarm {
		contrary = v.score < release*limit
	} else if !contrary {
		s.learn(row)
	}
	s.streak++
	if !contrary {
		s.streak = 0
	}
	s.alarmRows++
	switch {
	case !s.alarm && s.streak >= farRows:
		s.alarm, s.streak, s.alarmRows, v.change = true, 0, 0, raised
	case s.alarm && s.streak >= calmRows:
		s.alarm, s.streak, v.change = false, 0, healed
	case s.alarm && s.alarmRows >= faultRows && !frozen:
		v.change = settled
	}
	return v, true
}
