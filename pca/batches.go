package pca

import (
	"gonum.org/v1/gonum/floats"

	"github.com/eigenfleet/eigenfleet/internal/numeric/eigen"
)

// pairsToSend returns the leading eigenpairs of a, as many as needed asks for given their values.
func pairsToSend(a matrix, needed func(values []float64) int, warm [][]float64) (values []float64, vectors [][]float64, err error) {
	count := min(max(needed(nil), len(warm)), a.rows)
	for {
		if values, vectors, err = eigen.Top(a.data, a.rows, count, warm); err != nil {
			return nil, nil, err
		}
		enough := min(needed(values), a.rows)
		if enough <= count {
			return values[:enough], vectors[:enough], nil
		}
		count, warm = enough, vectors
	}
}

// Under LRC a site whose tail is far from flat, which completion would get wrong,
// sends further batches of R pairs. The tail is flat once the last eigenvalue sent
// exceeds the mean of the rest by neither flatTail of the K-th nor the mean of
// all. The extra pairs end at maxBatches in all, and at maxLoadings numbers.
const (
	flatTail    = 0.2
	maxBatches  = 3
	maxLoadings = 30_000
)

// batches bounds the extra pairs of a matrix that spans so many directions.
type batches struct{ directions, most int }

// Past p/2 pairs the whole covariance would be the smaller message.
func wholeBatches(p int) batches { return batches{p, min(maxLoadings/p, p/2)} }

// Where columns outnumber rows, maxLoadings would allow no extra pair at all.
func factoredBatches(directions int) batches { return batches{directions, directions} }

// pairsNeeded returns how many of p pairs to send, judging by the leading values.
// An answer beyond their number is a lower bound.
func pairsNeeded(values []float64, trace float64, p int, s Settings, extra batches) int {
	k := min(s.rank(p), p)
	if s.Share > 0 {
		k, _ = rankFor(values, s.Share*trace)
	} else if s.method().asPrinted() {
		return k
	}
	batch := oversampled(k, p)
	count := batch
	for most := min(maxBatches*batch, extra.most); s.method() == LRC && count < most && count <= len(values); {
		rest := (trace - floats.Sum(values[:count])) / float64(extra.directions-count)
		if values[count-1]-rest <= min(flatTail*values[k-1], trace/float64(extra.directions))+noise*trace {
			break
		}
		count = min(count+batch, most)
	}
	return count
}

// rankFor returns how many of the values it takes to reach a sum, and whether
// they do reach it.
func rankFor(values []float64, sum float64) (k int, reached bool) {
	missing := sum * (1 - noise)
	for i, v := range values {
		if missing -= v; missing <= 0 {
			return i + 1, true
		}
	}
	return len(values), false
}
