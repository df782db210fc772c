package baseline

import (
	"math"
	"slices"
)

const (
	// smoothRows is about how many rows a smoothed value is the mean of.
	smoothRows = 8
	// sampleRows is how many rows give one sample of a wide site's smoothed columns.
	// Closer ones would be nearly the same.
	sampleRows = 4
)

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
	start   trail     // before the first row
	sizes   []float64 // each row's squared distance from the reference
	signals []float64
	// samples holds a wide site's smoothed signal and smoothed cells, after the last
	// of every sampleRows rows.
	samples []float64
}

// add appends a row, whose size is yet to be set.
func (b *block) add(r *framedRow) {
	b.sizes, b.signals = append(b.sizes, 0), append(b.signals, r.signal...)
	if len(r.smoothCells) > 0 && len(b.sizes)%sampleRows == 0 {
		b.samples = append(append(b.samples, r.after.smooth()...), r.smoothCells...)
	}
}

func (b block) len() int64 { return int64(len(b.sizes)) }

func (b block) clone() block {
	return block{b.start, slices.Clone(b.sizes), slices.Clone(b.signals), slices.Clone(b.samples)}
}

func (b block) values() int { return cap(b.sizes) + cap(b.signals) + cap(b.samples) }

// weights returns a weight for each row, such that the weighted sizes add up to no
// more than budget. Only the farthest rows weigh less than 1.
func (b block) weights(budget float64) []float64 {
	weights := slices.Repeat([]float64{1}, len(b.sizes))
	if sum(b.sizes) <= budget {
		return weights
	}
	most := math.Inf(1)
	for i, size := range slices.Sorted(slices.Values(b.sizes)) {
		if share := budget / float64(len(weights)-i); size > share {
			most = share
			break
		}
		budget -= size
	}
	for i, size := range b.sizes {
		if size > most {
			weights[i] = most / size
		}
	}
	return weights
}

// sum adds in order. The rounding of floats.Sum depends on where x lies in memory.
func sum(x []float64) (total float64) {
	for _, v := range x {
		total += v
	}
	return total
}
