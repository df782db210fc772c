package monitor

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/numeric/kernel"
	"github.com/eigenfleet/eigenfleet/pca"
)

const (
	// youngRows is how many rows of its own a site needs to be judged as a young one.
	youngRows = 20
	// borrowedRows is how many of those the fleet's covariance counts for.
	borrowedRows = 20
	// youngShrink stands for the directions that a fleet's low-rank mean lacks.
	youngShrink = 0.05
	// A row is far out at a squared distance of farPerColumn for each column, plus
	// farBase. There are no scores yet to learn a limit from, so it is generous.
	farPerColumn, farBase = 10, 100
	// farRows is how many such rows in a row raise an alarm.
	farRows = 5
)

// Typical is the covariance of a typical site of a fleet, in the columns' own units.
type Typical struct{ covariance []float64 }

// TypicalOf returns the Karcher mean of a model, for a site with some of its columns in
// any order. It returns nil if the model has too few rows or no such mean, or is too
// wide to be borrowed.
func TypicalOf(model *pca.Model, columns []string) (*Typical, error) {
	p, rank := len(columns), len(model.Karcher.Anchors)
	index, err := names.Match(columns, model.Columns)
	if slices.Max(index) < 0 {
		return nil, err
	}
	if !CanBorrow(p) || model.Method != pca.LRC || rank == 0 || model.Rows < ReadyRows {
		return nil, nil
	}
	factor := make([]float64, p*rank)
	for j, from := range index {
		if from >= 0 {
			floats.ScaleTo(factor[j*rank:][:rank], model.Scale[from], model.Karcher.Factor[from])
		}
	}
	t := &Typical{make([]float64, p*p)}
	kernel.MulTransB(t.covariance, factor, factor, p, rank, p)
	return t, nil
}

// CanBorrow reports whether a site of so many columns has any use for a [Typical].
func CanBorrow(columns int) bool { return columns <= narrowColumns }

// A young judge stands in until a site's reference is ready. It has the site's own
// mean, and a covariance that starts as the fleet's. The reference never sees it, so
// nothing later depends on when the site joined.
type young struct {
	rows    int64
	mean    []float64 // NaN for a column that the first youngRows have lacked
	scatter []float64 // upper triangle, with the fleet's counted as borrowedRows rows

	alarm     bool
	streak    int64 // the latest rows that speak for a change of state
	alarmRows int64
}

func newYoung(columns int) *young {
	return &young{mean: slices.Repeat([]float64{math.NaN()}, columns), scatter: make([]float64, columns*columns)}
}

func (y *young) borrow(t *Typical) { floats.ScaleTo(y.scatter, borrowedRows, t.covariance) }

func (y *young) reorder(index []int) {
	p, scatter := len(y.mean), make([]float64, len(index)*len(index))
	for c, i := range index {
		for d, j := range index {
			if min(i, j) >= 0 {
				scatter[c*len(index)+d] = y.scatter[min(i, j)*p+max(i, j)]
			}
		}
	}
	y.mean, y.scatter = names.Pick(y.mean, index, math.NaN()), scatter
}

// measure returns a row's squared distance in the cells that it has, and each column's
// surprise. It costs O(p³).
func (y *young) measure(row []float64) (float64, []float64) {
	p, weight := len(row), float64(y.rows)+borrowedRows
	gain, z := make([]float64, p), make([]float64, p)
	for j, x := range row {
		if spread := math.Sqrt(y.scatter[j*p+j] / weight); spread > 1e-12*math.Abs(y.mean[j])+1e-150 && !math.IsNaN(x) {
			gain[j], z[j] = 1/spread, bounded((x-y.mean[j])/spread)
		}
	}
	correlation := make([]float64, p*p)
	for i := range p {
		for j := range i + 1 {
			correlation[i*p+j] = y.scatter[j*p+i] * gain[i] * gain[j] / weight
		}
	}
	w := newWhitener(correlation, p, youngShrink)
	distance, _ := w.surprises(gain, z)
	return distance, gain
}

func (y *young) learn(row []float64) {
	p := len(row)
	y.rows++
	d := floats.SubTo(make([]float64, p), row, y.mean)
	for j, x := range d {
		if math.IsNaN(x) {
			if d[j] = 0; math.IsNaN(y.mean[j]) && y.rows <= youngRows {
				y.mean[j] = row[j]
			}
		}
	}
	floats.AddScaled(y.mean, 1/float64(y.rows), d)
	for i, x := range d {
		floats.AddScaled(y.scatter[i*p:][i:p], x*(1-1/float64(y.rows)), d[i:])
	}
}

// judge takes a row with NaN in its gaps. It reports false while there are too few to judge by.
func (y *young) judge(row []float64, limit float64, frozen bool) (verdict, bool) {
	if slices.ContainsFunc(row, func(x float64) bool { return math.Abs(x) > pca.MaxValue }) {
		return verdict{}, false
	}
	if y.rows < youngRows {
		y.learn(row)
		return verdict{}, false
	}
	distance, blame := y.measure(row)
	// The score is 0 at a tenth of the distance that is far out, and 1 at it.
	far := float64(farPerColumn*floats.Count(func(x float64) bool { return !math.IsNaN(x) }, row) + farBase)
	v := verdict{score: 1 + math.Log10(max(distance, 1)/far), t2: distance, blame: blame}
	contrary := v.score > limit
	if y.alarm {
		contrary = v.score < release*limit
	} else if !contrary {
		y.learn(row)
	}
	if y.streak++; !contrary {
		y.streak = 0
	}
	switch y.alarmRows++; {
	case !y.alarm && y.streak >= farRows:
		y.alarm, y.streak, y.alarmRows, v.change = true, 0, 0, raised
	case y.alarm && y.streak >= calmRows:
		y.alarm, y.streak, v.change = false, 0, healed
	case y.alarm && y.alarmRows >= faultRows && !frozen:
		v.change = settled
	}
	return v, true
}
