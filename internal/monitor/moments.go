package monitor

import (
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/eigenfleet/eigenfleet/internal/kernel"
)

const (
	// smoothRows is about how many rows a smoothed value is the mean of.
	smoothRows = 8
	// halfLife is the number of later rows after which a row counts half.
	halfLife = 4000
	// mostGrowth is the most that one block of wild rows can add to the variance in
	// any direction, as a multiple of that.
	mostGrowth = 30
)

var buffers = sync.Pool{New: func() any { return new(kernel.Buffer) }}

// A trail is what a row's predecessors leave behind: their smoothed signal, then
// the last signal.
type trail []float64

func (t trail) smooth() []float64 { return t[:len(t)/2] }

// advance takes in the next signal.
func (t trail) advance(signal []float64) {
	smoothInto(t.smooth(), signal)
	copy(t[len(signal):], signal)
}

func smoothInto(smooth, x []float64) {
	for j, s := range smooth[:len(x)] {
		smooth[j] = s + (x[j]-s)/smoothRows
	}
}

// A block is consecutive rows that wait to be learned together. Its boundaries
// follow from row counts alone, so shard boundaries cannot change a sum's rounding.
type block struct {
	start trail // before the first row
	// rows holds for each row its squared distance from the reference, its signal,
	// and for a wide site the smoothed cells before it.
	rows []float64
}

func (s shape) blockWidth() int { return 1 + s.rank + s.extra }

func (b block) len(s shape) int64 { return int64(len(b.rows) / s.blockWidth()) }

// largest returns the greatest of the rows' distances.
func (b block) largest(s shape) (most float64) {
	for row := range slices.Chunk(b.rows, s.blockWidth()) {
		most = max(most, row[0])
	}
	return most
}

// weights returns a weight for each row, such that the weighted distances add up to
// no more than budget. Only the farthest rows weigh less than 1.
func (b block) weights(s shape, budget float64) []float64 {
	weights := make([]float64, b.len(s))
	for i := range weights {
		weights[i] = b.rows[i*s.blockWidth()]
	}
	most := math.Inf(1)
	for i, distance := range slices.Sorted(slices.Values(weights)) {
		if share := budget / float64(len(weights)-i); distance > share {
			most = share
			break
		}
		budget -= distance
	}
	for i, distance := range weights {
		if weights[i] = 1; distance > most {
			weights[i] = most / distance
		}
	}
	return weights
}

// moments are the weighted mean and scatter of the vectors [trail, signal], and for
// a wide site those of each smoothed column, alone and with the smoothed signal.
type moments struct {
	weight  float64
	mean    []float64 // 3 x rank + extra
	scatter []float64 // upper triangle, 3 x rank square
	squares []float64 // extra
	cross   []float64 // extra x rank
}

func newMoments(s shape) moments {
	d := 3 * s.rank
	return moments{mean: make([]float64, d+s.extra), scatter: make([]float64, d*d), squares: make([]float64, s.extra), cross: make([]float64, s.extra*s.rank)}
}

func (m moments) clone() moments {
	return moments{m.weight, slices.Clone(m.mean), slices.Clone(m.scatter), slices.Clone(m.squares), slices.Clone(m.cross)}
}

// add learns a block, whose wild rows weigh less if they would add more than growth
// times the variance. If keep is not nil, it is shown how far the block's mean
// lies from the old one, and returns the share of that which counts as spread.
// The rest counts as a move to a new level, and the mean goes there.
func (m *moments) add(s shape, b block, growth float64, keep func(jump []float64) float64) {
	q, d, width := s.rank, 3*s.rank, s.blockWidth()
	n := len(b.rows) / width
	buffer := buffers.Get().(*kernel.Buffer)
	defer buffers.Put(buffer)
	work := buffer.Take((n+1)*(d+s.extra+q) + len(m.cross))
	// The last row of each matrix is for the difference of the two means.
	lagged, work := work[:(n+1)*d], work[(n+1)*d:]
	cells, work := work[:(n+1)*s.extra], work[(n+1)*s.extra:]

	weights := b.weights(s, growth*m.weight+4*float64(n*q))
	t, weight, mean := slices.Clone(b.start), 0.0, make([]float64, d+s.extra)
	for i := range n {
		row, v := b.rows[i*width:][:width], lagged[i*d:][:d]
		copy(v, t)
		copy(v[2*q:], row[1:])
		t.advance(v[2*q:])
		weight += weights[i]
		floats.AddScaled(mean[:d], weights[i], v)
		floats.AddScaled(mean[d:], weights[i], row[1+q:])
	}
	if !(weight > 0) {
		return
	}
	floats.Scale(1/weight, mean)
	for i := range n {
		row, v := b.rows[i*width:][:width], lagged[i*d:][:d]
		centre(v, v, mean[:d], math.Sqrt(weights[i]))
		centre(cells[i*s.extra:][:s.extra], row[1+q:], mean[d:], math.Sqrt(weights[i]))
	}

	decay := math.Exp2(-float64(n) / halfLife)
	old, jump := m.weight*decay, floats.SubTo(mean, mean, m.mean)
	if keep != nil {
		share := keep(jump)
		floats.AddScaled(m.mean, 1-share, jump)
		floats.Scale(share, jump)
	}
	m.weight = old + weight
	floats.AddScaled(m.mean, weight/m.weight, jump)
	floats.Scale(math.Sqrt(old*weight/m.weight), jump)
	copy(lagged[n*d:], jump[:d])
	copy(cells[n*s.extra:], jump[d:])

	floats.Scale(decay, m.scatter)
	kernel.Scatter(m.scatter, d, lagged, nil, nil)
	if s.extra == 0 {
		return
	}
	smooth, product := work[:(n+1)*q], work[(n+1)*q:][:len(m.cross)]
	floats.Scale(decay, m.squares)
	for i := range n + 1 {
		copy(smooth[i*q:][:q], lagged[i*d:])
		for j, x := range cells[i*s.extra:][:len(m.squares)] {
			m.squares[j] += x * x
		}
	}
	kernel.MulTransA(product, cells, smooth, s.extra, n+1, q)
	floats.AddScaledTo(m.cross, product, decay, m.cross)
}

// centre stores (x - mean) x gain.
func centre(dst, x, mean []float64, gain float64) {
	x, mean = x[:len(dst)], mean[:len(dst)]
	for j := range dst {
		dst[j] = (x[j] - mean[j]) * gain
	}
}

// inverseSpread returns 1 over a standard deviation, or 0 for a column that has
// been constant but for rounding.
func inverseSpread(variance, mean float64) float64 {
	if spread := math.Sqrt(variance); spread > 1e-12*math.Abs(mean)+1e-30 {
		return 1 / spread
	}
	return 0
}

// moved reports whether a column that has been constant has left its value.
func moved(x, mean float64) bool { return math.Abs(x-mean) > 1e-9*math.Abs(mean)+1e-27 }
