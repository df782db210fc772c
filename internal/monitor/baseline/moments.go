package baseline

import (
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/eigenfleet/eigenfleet/internal/numeric/kernel"
)

const (
	// halfLife is the number of later rows after which a row counts half.
	halfLife = 4000
	// mostGrowth is the most that one block of wild rows can add to the variance in
	// any direction, as a multiple of that.
	mostGrowth = 30
)

var buffers = sync.Pool{New: func() any { return new(kernel.Buffer) }}

// A centre is a weighted mean that forgets.
type centre struct {
	weight float64
	mean   []float64
}

// A batch is vectors on their way into a centre. They are the rows of a matrix that
// has one more, and the matrix ends up with all that they add to the scatter.
type batch struct {
	into   *centre
	matrix []float64
	weight float64
	jump   []float64 // the last row: their mean less the centre's
}

// newBatch centres and weighs the rows of matrix, in place.
func newBatch(into *centre, matrix, weights []float64) batch {
	d := len(into.mean)
	b := batch{into, matrix, sum(weights), matrix[len(weights)*d:]}
	clear(b.jump)
	for i, w := range weights {
		floats.AddScaled(b.jump, w/b.weight, matrix[i*d:][:d])
	}
	for i, w := range weights {
		row := matrix[i*d:][:d]
		floats.Sub(row, b.jump)
		if w != 1 {
			floats.Scale(math.Sqrt(w), row)
		}
	}
	floats.Sub(b.jump, into.mean)
	return b
}

// merge updates the centre. Only the given share of the jump counts as spread; the
// rest counts as a move to a new level.
func (b batch) merge(decay, share float64) {
	c, old := b.into, b.into.weight*decay
	c.weight = old + b.weight
	floats.AddScaled(c.mean, 1-share+share*b.weight/c.weight, b.jump)
	floats.Scale(share*math.Sqrt(old*b.weight/c.weight), b.jump)
}

// moments are the mean and scatter of a site's vectors [trail, signal].
type moments struct {
	centre
	scatter []float64 // upper triangle, 3 x rank square

	// For a wide site, the same of its samples, [smoothed signal, smoothed cells].
	samples centre
	squares []float64 // of each entry
	cross   []float64 // of each entry with the smoothed signal
}

// sampleWidth is 0 for a site that is not wide.
func (s shape) sampleWidth() int {
	if s.extra == 0 {
		return 0
	}
	return s.rank + s.extra
}

func newMoments(s shape) moments {
	d, w := 3*s.rank, s.sampleWidth()
	return moments{
		centre: centre{mean: make([]float64, d)}, scatter: make([]float64, d*d),
		samples: centre{mean: make([]float64, w)}, squares: make([]float64, w), cross: make([]float64, w*s.rank),
	}
}

func (m moments) clone() moments {
	for _, list := range []*[]float64{&m.mean, &m.scatter, &m.samples.mean, &m.squares, &m.cross} {
		*list = slices.Clone(*list)
	}
	return m
}

// add learns a block, whose wild rows weigh less if they would add more than growth
// times the variance. If keep is not nil, it is shown how far the block's signals and
// samples lie from their means, and returns the share for [batch.merge].
func (m *moments) add(s shape, b block, growth float64, keep func(signal, sample []float64) float64) {
	q, d, w, n := s.rank, 3*s.rank, s.sampleWidth(), len(b.sizes)
	if n == 0 {
		return
	}
	buffer := buffers.Get().(*kernel.Buffer)
	defer buffers.Put(buffer)
	work := buffer.Take((n+1)*(d+q) + len(b.samples) + w + len(m.cross))
	take := func(size int) (part []float64) {
		part, work = work[:size], work[size:]
		return part
	}
	// Ordinary rows have a size of about the rank. They weigh 1 whatever the growth,
	// and so does a short and mild excursion.
	budget := growth*m.weight + 4*holdRows*float64(q)
	for _, size := range b.sizes {
		budget += min(size, 2*float64(q))
	}
	weights, decay := b.weights(budget), math.Exp2(-float64(n)/halfLife)

	lagged, t := take((n+1)*d), slices.Clone(b.start)
	for i := range n {
		signal := b.signals[i*q:][:q]
		copy(lagged[i*d:], t)
		copy(lagged[i*d+2*q:], signal)
		t.advance(signal)
	}
	rows, samples := newBatch(&m.centre, lagged, weights), batch{}
	if len(b.samples) > 0 {
		for i := range n / sampleRows {
			weights[i] = weights[(i+1)*sampleRows-1]
		}
		matrix := take(len(b.samples) + w)
		copy(matrix, b.samples)
		samples = newBatch(&m.samples, matrix, weights[:n/sampleRows])
	}
	share := 1.0
	if keep != nil {
		share = keep(rows.jump[2*q:], samples.jump)
	}
	rows.merge(decay, share)
	floats.Scale(decay, m.scatter)
	kernel.Scatter(m.scatter, d, lagged, nil, nil)
	if samples.matrix == nil {
		return
	}
	samples.merge(decay, share)
	count := len(samples.matrix) / w
	smooth, product := take(count*q), take(len(m.cross))
	floats.Scale(decay, m.squares)
	for i := range count {
		sample := samples.matrix[i*w:][:len(m.squares)]
		copy(smooth[i*q:][:q], sample)
		for j, x := range sample {
			m.squares[j] += x * x
		}
	}
	kernel.MulTransA(product, samples.matrix, smooth, w, count, q)
	floats.AddScaledTo(m.cross, product, decay, m.cross)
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
