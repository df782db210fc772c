package evidence

import (
	"cmp"
	"math"
	"slices"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// A point is a head followed by some values. A list of points is one flat slice.
const (
	atRow   = iota
	atTime  // in Unix milliseconds, or NaN
	atScore // or NaN
	headSize
)

type head [headSize]float64

func milliseconds(nanoseconds int64) float64 {
	if nanoseconds == codec.NoTime {
		return math.NaN()
	}
	return float64(nanoseconds/1e6) + float64(nanoseconds%1e6)/1e6
}

// chartOf returns the heads of some points of a size.
func chartOf(points []float64, size int, limit float64) codec.Chart {
	c := codec.Chart{Limit: monitor.Rounded(limit, 4), Rows: []int64{}}
	for p := range slices.Chunk(points, size) {
		c.Rows, c.Times, c.Scores = append(c.Rows, int64(p[atRow])), append(c.Times, p[atTime]), append(c.Scores, monitor.Rounded(p[atScore], 4))
	}
	if !slices.ContainsFunc(c.Times, monitor.IsFinite) {
		c.Times = nil
	}
	return c
}

// thinned keeps one point of every stride rows: that with the highest score, so that no peak
// is lost.
type thinned struct {
	stride int64
	points []float64
}

// add offers the next row. If it is kept, add returns its n values for the caller to fill.
func (t *thinned) add(h head, n int, span Span) []float64 {
	size := headSize + n
	if len(t.points) >= int(span.Points)*size && !t.shares(h[:], size) {
		t.makeRoom(size, span)
	}
	return t.put(h[:], size)
}

// shares reports whether a point is among the same stride rows as the last.
func (t *thinned) shares(p []float64, size int) bool {
	return len(t.points) > 0 && int64(t.points[len(t.points)-size])/t.stride == int64(p[atRow])/t.stride
}

// put copies p, which may be only a head, to its place, unless a higher score is there.
func (t *thinned) put(p []float64, size int) []float64 {
	if !t.shares(p, size) {
		t.points = slices.Grow(t.points, size)[:len(t.points)+size]
	} else if !cmp.Less(t.points[len(t.points)-size+atScore], p[atScore]) {
		return nil
	}
	last := t.points[len(t.points)-size:]
	copy(last, p)
	return last[headSize:]
}

func (t *thinned) makeRoom(size int, span Span) {
	for len(t.points) >= int(span.Points)*size {
		if t.stride > span.Stride/2 {
			t.points = slices.Delete(t.points, 0, size)
			continue
		}
		all := t.points
		t.stride, t.points = 2*t.stride, t.points[:0]
		for p := range slices.Chunk(all, size) {
			t.put(p, size)
		}
	}
}

// tiers says how many rows each ring holds, and one in how many. An onset can lie far back,
// so together they reach over 700 rows, the latest of them in full.
var tiers = [...]struct{ rows, stride int64 }{{48, 1}, {24, 8}, {12, 64}}

// recent holds some of a site's rows, whole.
type recent [len(tiers)]ring

type ring struct {
	next   int64 // the point to write over, once it is full
	points []float64
}

// room returns how many rows a tier holds. Very wide ones would be much of a site's memory.
func room(tier, columns int) int64 {
	if columns > limits.ExactColumns {
		return tiers[tier].rows / 3
	}
	return tiers[tier].rows
}

func (r *recent) add(h head, cells []float64) {
	size := int64(headSize + len(cells))
	for i := range r {
		if int64(h[atRow])%tiers[i].stride != 0 {
			return // each stride divides the next
		}
		ring, most := &r[i], room(i, len(cells))*size
		if n := int64(len(ring.points)); n < most {
			if n+size > int64(cap(ring.points)) {
				ring.points = append(make([]float64, 0, min(2*n+size, most)), ring.points...)
			}
			ring.points = append(append(ring.points, h[:]...), cells...)
			continue
		}
		p := ring.points[ring.next*size:]
		copy(p[copy(p, h[:]):], cells)
		ring.next = (ring.next + 1) % (int64(len(ring.points)) / size)
	}
}

// list returns the points in order, each once.
func (r *recent) list(columns int) (points [][]float64) {
	for _, ring := range r {
		points = slices.AppendSeq(points, slices.Chunk(ring.points, headSize+columns))
	}
	slices.SortFunc(points, func(p, q []float64) int { return cmp.Compare(p[atRow], q[atRow]) })
	return slices.CompactFunc(points, func(p, q []float64) bool { return p[atRow] == q[atRow] })
}

func (r *recent) reorder(columns int, index []int) {
	old := r.list(columns)
	*r = recent{}
	for _, p := range old {
		r.add(head(p), names.Pick(p[headSize:], index, math.NaN()))
	}
}
